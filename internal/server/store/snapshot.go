package store

import (
	"bytes"
	"slices"

	bolt "go.etcd.io/bbolt"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// A Snapshot is the database at one revision. It, and every slice that it
// returns, is good only during the call that it was given to, on that goroutine.
type Snapshot struct {
	Catalog  feature.Catalog
	tx       *bolt.Tx
	withheld []feature.LayerID
	unpacked map[uint64]unpackedRun
}

// Withholding returns a snapshot whose Layer fails for some layers, with a [WithheldError].
func (s Snapshot) Withholding(layers []feature.LayerID) Snapshot {
	s.withheld = layers
	return s
}

// A WithheldError names a layer that may not be read yet.
type WithheldError struct{ Layer feature.LayerID }

func (WithheldError) Error() string { return "the layer may not be read yet" }

// Layer returns a reader of a published layer.
func (s Snapshot) Layer(id feature.LayerID) (Layer, error) {
	if _, listed := s.Catalog.Layer(id); !listed {
		return Layer{}, errNoLayer
	}
	if slices.Contains(s.withheld, id) {
		return Layer{}, WithheldError{id}
	}
	return openLayer(s.tx, id)
}

var errNoLayer = fault.New(feature.ErrNotFound, "the layer is no longer in the database")

// A Layer reads one layer of a snapshot.
type Layer struct {
	rows, homes                       stack
	bucket, splits, drawings, undrawn *bolt.Bucket
	// overlays has those that are committed, oldest first.
	overlays []overlay
}

func openLayer(tx *bolt.Tx, id feature.LayerID) (Layer, error) {
	b := tx.Bucket(layersBucket).Bucket(boltfile.Key(uint64(id)))
	if b == nil {
		return Layer{}, errNoLayer
	}
	return Layer{
		rows: stack{base: b.Bucket(rowsBucket)}, homes: stack{base: b.Bucket(homesBucket)},
		bucket: b, splits: b.Bucket(splitsBucket), drawings: b.Bucket(drawingsBucket), undrawn: b.Bucket(undrawnBucket),
	}.withOverlays(), nil
}

// LastID returns the highest id that has been given out.
func (l Layer) LastID() feature.ID { return feature.ID(l.homes.base.Sequence()) }

func (l Layer) raiseLastID(id feature.ID) error {
	return l.homes.base.SetSequence(uint64(max(l.LastID(), id)))
}

// Row returns a feature, if it exists.
func (l Layer) Row(id feature.ID) (record.Row, bool, error) {
	home, exists := l.Home(id)
	if !exists {
		return record.Row{}, false, nil
	}
	row, err := l.rows.get(rowKey(home, id)).row()
	return row, true, err
}

const rowKeySize = 16

func rowKey(home feature.Cell, id feature.ID) []byte {
	return boltfile.Key(quad.Code(home), uint64(id))
}

func cellKey(c feature.Cell) []byte { return boltfile.Key(quad.Code(c)) }

// lookUp tells an empty value from a missing one, which Get does not always do.
func lookUp(b *bolt.Bucket, key []byte) ([]byte, bool) {
	found, value := b.Cursor().Seek(key)
	return value, bytes.Equal(found, key)
}

// Split reports whether a cell has pages below it.
func (l Layer) Split(c feature.Cell) bool {
	_, ok := lookUp(l.splits, cellKey(c))
	return ok
}

// Holder returns the cell whose page holds the features at home in c.
func (l Layer) Holder(c feature.Cell) feature.Cell {
	for level := range c.Level {
		if above := quad.Ancestor(c, level); !l.Split(above) {
			return above
		}
	}
	return c
}

// Home returns the home cell of a feature, if it exists.
func (l Layer) Home(id feature.ID) (feature.Cell, bool) {
	code := l.homes.get(boltfile.Key(uint64(id))).value
	if len(code) == 0 {
		return feature.Cell{}, false
	}
	return quad.FromCode(boltfile.Number(code)), true
}

// Page calls visit with the rows of a cell's page, and reports whether the cell is split.
func (l Layer) Page(c feature.Cell, visit func(record.Row) error) (split bool, err error) {
	return l.scanPage(c, nil, visit)
}

func (l Layer) scanPage(c feature.Cell, within *mercator.Rect, visit func(record.Row) error) (split bool, err error) {
	end := quad.EndCode(c)
	if split = l.Split(c); split {
		end = quad.Code(c) + 1
	}
	return split, l.Scan(quad.Code(c), end, within, visit)
}

// Search calls visit with the rows whose bounds meet a rectangle, and a few that come very close.
func (l Layer) Search(within mercator.Rect, visit func(record.Row) error) error {
	return l.search(feature.Cell{}, quad.RegionOfRect(within), within, visit)
}

func (l Layer) search(c feature.Cell, region quad.Region, within mercator.Rect, visit func(record.Row) error) error {
	split, err := l.scanPage(c, &within, visit)
	for _, child := range quad.Children(c) {
		if split && err == nil && region.Reaches(child) {
			err = l.search(child, region, within, visit)
		}
	}
	return err
}
