package store

import (
	"bytes"
	"cmp"
	"encoding/binary"

	bolt "go.etcd.io/bbolt"

	"cairn/feature"
	"cairn/internal/binio"
	"cairn/internal/boltfile"
	"cairn/internal/mercator"
	"cairn/internal/quad"
	"cairn/internal/record"
	cairnv1 "cairn/proto/cairn/v1"
)

// Drawing returns a drawing page, if it is stored. It lacks the layer's Undrawn changes.
func (l Layer) Drawing(c feature.Cell) ([]byte, bool) { return lookUp(l.drawings, cellKey(c)) }

// HasDrawings reports whether a drawing page is stored for c or a cell below it.
func (l Layer) HasDrawings(c feature.Cell) bool {
	key, _ := l.drawings.Cursor().Seek(cellKey(c))
	return key != nil && boltfile.Number(key) < quad.EndCode(c)
}

// An Undrawn is a change of geometry that the stored drawing pages lack. A
// commit only notes it, as redrawing a page at every level would cost far more
// than the commit itself, and many changes can share one redrawing.
type Undrawn struct {
	Sequence uint64
	ID       feature.ID
	// Old is the record of the geometry that went, if any.
	Old []byte
	// Places has the projected bounds of what went and what came.
	Places []mercator.Rect
}

func (l Layer) noteUndrawn(change *cairnv1.RowChange) error {
	before, after := change.GetBefore().GetGeometry(), change.GetAfter().GetGeometry()
	if bytes.Equal(before, after) {
		return nil
	}
	value := binio.AppendField(binary.AppendUvarint(nil, uint64(change.GetId())), before)
	for _, data := range [...][]byte{before, after} {
		g, err := record.Geometry(data)
		if err != nil {
			return err
		}
		if bounds, ok := g.Bounds(); ok {
			value = appendBounds(value, bounds)
		}
	}
	sequence, err := l.undrawn.NextSequence()
	return cmp.Or(err, l.undrawn.Put(boltfile.Key(sequence), value))
}

// Undrawn returns up to limit changes, oldest first.
func (l Layer) Undrawn(limit int) (changes []Undrawn, err error) {
	cursor := l.undrawn.Cursor()
	for key, value := cursor.First(); key != nil && len(changes) < limit; key, value = cursor.Next() {
		r := binio.NewReader(value)
		change := Undrawn{Sequence: boltfile.Number(key), ID: feature.ID(r.Uvarint()), Old: r.Field()}
		for r.Len() >= boundsSize {
			change.Places = append(change.Places, rowBounds(r.Bytes(boundsSize)))
		}
		if err := r.Done(); err != nil {
			return nil, err
		}
		changes = append(changes, change)
	}
	return changes, nil
}

// Backlog returns how many changes are undrawn.
func (l Layer) Backlog() int {
	key, _ := l.undrawn.Cursor().First()
	if key == nil {
		return 0
	}
	return int(l.undrawn.Sequence() - boltfile.Number(key) + 1)
}

// PutDrawings stores pages, and takes the changes up to a sequence off the backlog.
func (s *Store) PutDrawings(id feature.LayerID, pages []feature.Page, drawn uint64) error {
	return s.file.Update(func(tx *bolt.Tx) error {
		layer, err := openLayer(tx, id)
		if err != nil {
			return err
		}
		for _, p := range pages {
			err = cmp.Or(err, layer.drawings.Put(cellKey(p.Key.Cell), p.Data))
		}
		if key, _ := layer.undrawn.Cursor().First(); key != nil {
			for sequence := boltfile.Number(key); sequence <= drawn; sequence++ {
				err = cmp.Or(err, layer.undrawn.Delete(boltfile.Key(sequence)))
			}
		}
		return err
	})
}
