package client

import (
	"bytes"
	"errors"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A rowWrite is what a transaction does to one feature. A nil row is its absence.
type rowWrite struct {
	ref           feature.Ref
	before, after *record.Row
}

type rowWrites struct {
	inOrder []*rowWrite
	byRef   map[feature.Ref]*rowWrite
}

func (rows *rowWrites) add(w *rowWrite) {
	if rows.byRef == nil {
		rows.byRef = map[feature.Ref]*rowWrite{}
	}
	rows.byRef[w.ref], rows.inOrder = w, append(rows.inOrder, w)
}

func (w *rowWrite) unchanged() bool {
	return w.before == w.after || w.before != nil && w.after != nil &&
		bytes.Equal(w.before.Geometry, w.after.Geometry) && bytes.Equal(w.before.Attributes, w.after.Attributes)
}

// current returns the feature as the transaction has left it, or nil.
func (w *rowWrite) current(l feature.Layer) (*feature.Feature, error) { return decodeRow(l, w.after) }

func decodeRow(l feature.Layer, row *record.Row) (*feature.Feature, error) {
	if row == nil {
		return nil, nil
	}
	f, err := record.NewSchema(l.Fields).Decode(*row)
	return &f, err
}

// encodeRow is the inverse of decodeRow, and refuses a feature that does not suit the layer.
func encodeRow(l feature.Layer, f *feature.Feature) (*record.Row, error) {
	if f == nil {
		return nil, nil
	}
	schema, row := record.NewSchema(l.Fields), &record.Row{}
	err := schema.Encode(row, conformed(*f, l.Fields))
	if err == nil {
		err = schema.Validate(*row)
	}
	if err != nil {
		return nil, fault.New(feature.ErrInvalid, "layer %q: %w", l.Name, err)
	}
	return row, nil
}

// Insert adds a feature, whatever its ID and Version, and returns its id.
func (tx *Tx) Insert(layer string, f feature.Feature) (feature.ID, error) {
	l, err := tx.writable(layer)
	if err != nil {
		return 0, err
	}
	if f.ID, err = tx.newID(l.ID); err != nil {
		return 0, err
	}
	f.Version = 0
	return f.ID, tx.write(l, f.ID, nil, &f)
}

// Update replaces the geometry and attributes of the feature with f's ID. To
// change a part, Get it first.
func (tx *Tx) Update(layer string, f feature.Feature) error { return tx.replace(layer, f.ID, &f) }

// Delete removes a feature.
func (tx *Tx) Delete(layer string, id feature.ID) error { return tx.replace(layer, id, nil) }

func (tx *Tx) replace(layer string, id feature.ID, after *feature.Feature) error {
	l, err := tx.writable(layer)
	if err != nil {
		return err
	}
	found, err := tx.getAll(l, []feature.ID{id})
	if err != nil {
		return err
	}
	if found[0] == nil {
		return fault.New(feature.ErrNotFound, "the layer %q has no feature %d", layer, id)
	}
	if after != nil {
		after.Version = found[0].Version
	}
	return tx.write(l, id, found[0], after)
}

func (tx *Tx) mayWrite() error {
	switch {
	case tx.ended:
		return errEnded
	case tx.readOnly:
		return fault.New(feature.ErrInvalid, "the transaction is read-only")
	case tx.txn == nil && tx.draft == nil:
		return errNeedsServer("writing")
	}
	return nil
}

func (tx *Tx) writable(layer string) (feature.Layer, error) {
	if err := tx.mayWrite(); err != nil {
		return feature.Layer{}, err
	}
	return tx.Layer(layer)
}

// write buffers a change to a feature that is now as given.
func (tx *Tx) write(l feature.Layer, id feature.ID, now, after *feature.Feature) error {
	row, err := encodeRow(l, after)
	if err != nil {
		return err
	}
	ref := feature.Ref{Layer: l.ID, ID: id}
	if tx.rows.byRef[ref] == nil {
		before, err := encodeRow(l, now)
		if err != nil {
			return err
		}
		tx.rows.add(&rowWrite{ref: ref, before: before})
	}
	tx.rows.byRef[ref].after = row
	return nil
}

// conformed converts the values that have an exact form in their field's type, such as 3.0 for an integer.
func conformed(f feature.Feature, fields []feature.Field) feature.Feature {
	f.Attributes = slices.Clone(f.Attributes)
	for i, a := range f.Attributes {
		at := slices.IndexFunc(fields, func(field feature.Field) bool { return field.Name == a.Name })
		if at >= 0 {
			f.Attributes[i].Value = record.Convert(a.Value, fields[at].Type)
		}
	}
	return f
}

// writes returns what there is to commit, or nil.
func (tx *Tx) writes() (*cairnv1.Writes, error) {
	writes := &cairnv1.Writes{Layers: tx.layerChanges()}
	for _, w := range tx.rows.inOrder {
		if !w.unchanged() && !tx.dropped(w.ref.Layer) {
			writes.Rows = append(writes.Rows, wire.FromRowChange(w.ref, w.before, w.after))
		}
	}
	switch {
	case proto.Size(writes) > wire.MaxCommitBytes:
		return nil, wire.ErrTooLarge
	case len(writes.GetRows())+len(writes.GetLayers()) == 0:
		return nil, nil
	}
	return writes, nil
}

// An idBlock is reserved ids that have not been used yet.
type idBlock struct {
	next, end feature.ID
	size      int
}

// newID reserves ids in ever larger blocks, so that few are wasted and few inserts wait.
func (tx *Tx) newID(layer feature.LayerID) (feature.ID, error) {
	if tx.draft != nil {
		return tx.draft.newID(), nil
	}
	if w := tx.layerWrite(layer); w != nil && w.before == nil {
		w.lastID++
		return w.lastID, nil
	}
	const largestBlock = math.MaxUint16
	c := tx.client
	for {
		c.mu.Lock()
		block := c.ids[layer]
		if block == nil {
			block = &idBlock{}
			c.ids[layer] = block
		}
		id, size := block.next, min(max(4*block.size, 1), largestBlock)
		available := id < block.end
		if available {
			block.next++
		}
		c.mu.Unlock()
		if available {
			return id, nil
		}
		c.roundTrips.Add(1)
		first, err := c.bridge.ReserveIDs(tx.ctx, layer, size)
		if tx.interrupted = errors.Is(err, feature.ErrUnavailable); err != nil {
			return 0, tx.check(err)
		}
		c.mu.Lock()
		if block.next == block.end {
			*block = idBlock{first, first + feature.ID(size), size}
		}
		c.mu.Unlock()
	}
}
