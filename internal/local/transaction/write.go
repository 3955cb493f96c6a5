package transaction

import (
	"bytes"
	"cmp"
	"slices"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/truth"
	"cairn/internal/local/session"
	"cairn/internal/query/rules"
	cairnv1 "cairn/proto/cairn/v1"
)

// A RowWrite is what a transaction does to one feature. A nil row is its absence.
type RowWrite struct {
	Ref           feature.Ref
	Before, After *record.Row
}

// overwritten returns the ids of what wins in a layer's rows if the server merges them.
func (tx *Tx) overwritten(layer feature.LayerID) (ids []uint32) {
	if tx.overwrites.geometry {
		ids = append(ids, record.SourceField)
	}
	if len(tx.overwrites.fields) == 0 {
		return ids
	}
	l, _ := tx.manager.session.CatalogFor(true).Layer(layer)
	for _, field := range l.Fields {
		if slices.Contains(tx.overwrites.fields, field.Name) {
			ids = append(ids, field.ID)
		}
	}
	return ids
}

type rowWrites struct {
	inOrder []*RowWrite
	byRef   map[feature.Ref]*RowWrite
	// layers has those that a draft has written to, as it saw them.
	layers []feature.Layer
}

func (rows *rowWrites) add(w *RowWrite) {
	if rows.byRef == nil {
		rows.byRef = map[feature.Ref]*RowWrite{}
	}
	rows.byRef[w.Ref], rows.inOrder = w, append(rows.inOrder, w)
}

// Unchanged reports whether the feature is left as it was.
func (w *RowWrite) Unchanged() bool {
	return w.Before == w.After || w.Before != nil && w.After != nil &&
		bytes.Equal(w.Before.Geometry, w.After.Geometry) && bytes.Equal(w.Before.Attributes, w.After.Attributes)
}

// current returns the feature as the transaction has left it, or nil.
func (w *RowWrite) current(l feature.Layer) (*feature.Feature, error) { return DecodeRow(l, w.After) }

// DecodeRow returns the feature in a row of a layer, or nil for none.
func DecodeRow(l feature.Layer, row *record.Row) (*feature.Feature, error) {
	if row == nil {
		return nil, nil
	}
	f, err := record.NewSchema(l.Fields).Decode(*row)
	return &f, err
}

// EncodeRow is the inverse of DecodeRow, and refuses a feature that does not suit the layer.
func EncodeRow(l feature.Layer, f *feature.Feature) (*record.Row, error) {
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
	return f.ID, tx.Write(l, f.ID, nil, &f)
}

// InsertNew is Insert for a feature that has yet to get its defaults.
func (tx *Tx) InsertNew(layer string, f feature.Feature) (feature.ID, error) {
	l, err := tx.writable(layer)
	if err != nil {
		return 0, err
	}
	if f, err = rules.WithDefaults(l, f, tx.manager.author); err != nil {
		return 0, fault.New(feature.ErrInvalid, "layer %q: %w", l.Name, err)
	}
	return tx.Insert(layer, f)
}

// Update replaces the geometry and attributes of the feature with f's ID.
func (tx *Tx) Update(layer string, f feature.Feature) error { return tx.replace(layer, f.ID, &f) }

// Delete removes a feature.
func (tx *Tx) Delete(layer string, id feature.ID) error { return tx.replace(layer, id, nil) }

func (tx *Tx) replace(layer string, id feature.ID, after *feature.Feature) error {
	l, err := tx.writable(layer)
	if err != nil {
		return err
	}
	found, err := tx.Lookup(l, []feature.ID{id})
	if err != nil {
		return err
	}
	if found[0] == nil {
		return fault.New(feature.ErrNotFound, "the layer %q has no feature %d", layer, id)
	}
	if after != nil {
		after.Version = found[0].Version
	}
	return tx.Write(l, id, found[0], after)
}

// MayWrite says why the transaction cannot write, if it cannot.
func (tx *Tx) MayWrite() error {
	switch {
	case tx.ended:
		return errEnded
	case tx.readOnly:
		return fault.New(feature.ErrInvalid, "the transaction is read-only")
	case tx.txn == nil && tx.draft == nil:
		return session.ErrNeedsServer("writing")
	}
	return nil
}

func (tx *Tx) writable(layer string) (feature.Layer, error) {
	if err := tx.MayWrite(); err != nil {
		return feature.Layer{}, err
	}
	l, err := tx.Layer(layer)
	if err == nil && tx.draft != nil && !slices.ContainsFunc(tx.rows.layers, func(seen feature.Layer) bool { return seen.ID == l.ID }) {
		tx.rows.layers = append(tx.rows.layers, l)
	}
	return l, err
}

// Write buffers a change to a feature that is now as given.
func (tx *Tx) Write(l feature.Layer, id feature.ID, now, after *feature.Feature) error {
	if after != nil && (after.Source != nil || now != nil && now.Source != nil) {
		if err := after.Geometry.Validate(); err != nil {
			return fault.New(feature.ErrInvalid, "layer %q: %w", l.Name, err)
		}
		after = new(*after)
		truth.Carry(after, l.SourceCRS(), *cmp.Or(now, &feature.Feature{}))
	}
	row, err := EncodeRow(l, after)
	if err != nil {
		return err
	}
	if err := Allowed(l, now, after, tx.draft != nil && id < 0); err != nil {
		return err
	}
	ref := feature.Ref{Layer: l.ID, ID: id}
	if tx.rows.byRef[ref] == nil {
		before, err := EncodeRow(l, now)
		if err != nil {
			return err
		}
		tx.rows.add(&RowWrite{Ref: ref, Before: before})
	}
	tx.rows.byRef[ref].After = row
	return nil
}

// Allowed is [record.Allowed] for values that may still have to be converted.
func Allowed(l feature.Layer, before, after *feature.Feature, unfinished bool) error {
	if after != nil && slices.ContainsFunc(l.Fields, func(f feature.Field) bool { return f.Rules.Computed }) {
		after = new(conformed(*after, l.Fields))
	}
	if err := record.Allowed(l, before, after, unfinished); err != nil {
		return fault.New(feature.ErrInvalid, "layer %q: %w", l.Name, err)
	}
	return nil
}

// conformed converts the values that have an exact form in their field's type, such as 3.0 for an integer.
func conformed(f feature.Feature, fields []feature.Field) feature.Feature {
	f.Attributes = slices.Clone(f.Attributes)
	for i, a := range f.Attributes {
		at := slices.IndexFunc(fields, func(field feature.Field) bool { return field.Name == a.Name })
		if at >= 0 {
			f.Attributes[i].Value = record.Conform(a.Value, fields[at])
		}
	}
	return f
}

// Writes returns what there is to commit, or nil.
func (tx *Tx) Writes() (*cairnv1.Writes, error) {
	writes := &cairnv1.Writes{Layers: tx.layerChanges()}
	for _, w := range tx.rows.inOrder {
		if !w.Unchanged() && !tx.dropped(w.Ref.Layer) {
			change := wire.FromRowChange(w.Ref, w.Before, w.After)
			change.Overwrites, writes.Rows = tx.overwritten(w.Ref.Layer), append(writes.Rows, change)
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
