package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"slices"

	bolt "go.etcd.io/bbolt"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/boltfile"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// Drawing returns a drawing page, if it is stored. It lacks the layer's Undrawn changes.
// One that also lacks those of an overlay counts as not stored.
func (l Layer) Drawing(c feature.Cell) ([]byte, bool) {
	if l.overlaid(quad.Drawn(c)) {
		return nil, false
	}
	return l.OldDrawing(c)
}

// OldDrawing returns a stored drawing page, whatever it lacks.
func (l Layer) OldDrawing(c feature.Cell) ([]byte, bool) { return lookUp(l.drawings, cellKey(c)) }

// HasDrawings reports whether a drawing page is stored for c or a cell below it.
func (l Layer) HasDrawings(c feature.Cell) bool {
	key, _ := l.drawings.Cursor().Seek(cellKey(c))
	return key != nil && boltfile.Number(key) < quad.EndCode(c)
}

// An Undrawn is a change that the stored drawing pages lack. A
// commit only notes it, as redrawing a page at every level would cost far more
// than the commit itself, and many changes can share one redrawing.
type Undrawn struct {
	Sequence uint64
	// Old is the feature as it was, which is empty if it is new.
	Old record.Row
	// Places has the projected bounds of what went and what came.
	Places []mercator.Rect
}

func (l Layer) noteUndrawn(change *cairnv1.RowChange, style feature.Style) error {
	before, after := change.GetBefore().GetGeometry(), change.GetAfter().GetGeometry()
	if bytes.Equal(before, after) && style.ColorBy == nil && style.Label == nil {
		return nil
	}
	value := binio.AppendField(binary.AppendUvarint(nil, uint64(change.GetId())), before)
	value = binio.AppendField(value, change.GetBefore().GetAttributes())
	for _, data := range [...][]byte{before, after} {
		g, err := record.Geometry(data)
		if err != nil {
			return err
		}
		if bounds, ok := g.Bounds(); ok {
			value = appendBounds(value, bounds)
		}
	}
	return l.putUndrawn(value)
}

// noteMove is noteUndrawn for a stored row that an overlay's takes the place of. Either may be empty.
func (l Layer) noteMove(key, old, now []byte) error {
	if boltfile.Number(key) >= quad.Code(feature.Cell{Unplaced: true}) {
		return nil
	}
	var row record.Row
	var places []byte
	var err error
	if len(old) > 0 {
		row, err = parseRow(0, old)
		places = old[:boundsSize]
	}
	value := binio.AppendField(binary.AppendUvarint(nil, boltfile.Number(key[8:])), row.Geometry)
	value = append(append(binio.AppendField(value, row.Attributes), places...), now[:min(len(now), boundsSize)]...)
	return cmp.Or(err, l.putUndrawn(value))
}

func (l Layer) putUndrawn(value []byte) error {
	l.undrawn.FillPercent = 1 // it only grows at the end
	sequence, err := l.undrawn.NextSequence()
	return cmp.Or(err, l.undrawn.Put(boltfile.Key(sequence), value))
}

// Undrawn returns up to limit changes, oldest first.
func (l Layer) Undrawn(limit int) (changes []Undrawn, err error) {
	cursor := l.undrawn.Cursor()
	for key, value := cursor.First(); key != nil && len(changes) < limit; key, value = cursor.Next() {
		change, err := parseUndrawn(boltfile.Number(key), value)
		if err != nil {
			return nil, err
		}
		changes = append(changes, change)
	}
	return changes, nil
}

func parseUndrawn(sequence uint64, value []byte) (Undrawn, error) {
	r := binio.NewReader(value)
	change := Undrawn{Sequence: sequence, Old: record.Row{ID: feature.ID(r.Uvarint()), Geometry: r.Field(), Attributes: r.Field()}}
	for r.Len() >= boundsSize {
		change.Places = append(change.Places, rowBounds(r.Bytes(boundsSize)))
	}
	return change, r.Done()
}

// Backlog returns how many changes are undrawn.
func (l Layer) Backlog() int {
	key, _ := l.undrawn.Cursor().First()
	if key == nil {
		return 0
	}
	return int(l.undrawn.Sequence() - boltfile.Number(key) + 1)
}

// The sequence of the drawings bucket is the Restyled revision that its pages
// are for, doubled, plus one once all of them have been made.

// Drawn reports whether the layer's stored pages have all been made.
func (l Layer) Drawn() bool { return l.drawings.Sequence()&1 != 0 }

func discardDrawings(tx *bolt.Tx, description feature.Layer) error {
	layer := tx.Bucket(layersBucket).Bucket(boltfile.Key(uint64(description.ID)))
	if err := layer.DeleteBucket(drawingsBucket); err != nil {
		return err
	}
	drawings, err := layer.CreateBucket(drawingsBucket)
	if err != nil {
		return err
	}
	return drawings.SetSequence(description.Restyled << 1)
}

// ErrRestyled refuses drawing pages that were made for an earlier style.
var ErrRestyled = errors.New("the layer has been restyled")

// A Redrawing is new drawing pages for a layer.
type Redrawing struct {
	Pages []feature.Page
	// Folded is the last undrawn change that no stored page lacks any more.
	Folded uint64
	// Complete means that these are the last of all its pages.
	Complete bool
}

// PutDrawings stores pages that were made for a layer as described.
func (s *Store) PutDrawings(description feature.Layer, r Redrawing) error {
	slices.SortFunc(r.Pages, func(a, b feature.Page) int { return cmp.Compare(quad.Code(a.Key.Cell), quad.Code(b.Key.Cell)) })
	return s.file.Update(func(tx *bolt.Tx) error {
		layer, err := openLayer(tx, description.ID)
		if err != nil || layer.drawings.Sequence()>>1 != description.Restyled {
			return cmp.Or(err, ErrRestyled)
		}
		for _, p := range r.Pages {
			err = cmp.Or(err, layer.drawings.Put(cellKey(p.Key.Cell), p.Data))
		}
		if r.Complete {
			err = cmp.Or(err, layer.drawings.SetSequence(description.Restyled<<1|1))
		}
		if key, _ := layer.undrawn.Cursor().First(); key != nil {
			for sequence := boltfile.Number(key); sequence <= r.Folded; sequence++ {
				err = cmp.Or(err, layer.undrawn.Delete(boltfile.Key(sequence)))
			}
		}
		return err
	})
}
