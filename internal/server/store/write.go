package store

import (
	"bytes"
	"cmp"
	"iter"
	"slices"

	bolt "go.etcd.io/bbolt"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Result is the catalog as a commit left it, or why the commit was not applied.
type Result struct {
	Catalog feature.Catalog
	Err     error
}

// Write applies checked commits in order, with one flush to disk for them all.
func (s *Store) Write(drafts []*cairnv1.LogEntry) []Result {
	results := make([]Result, len(drafts))
	err := s.file.Update(func(tx *bolt.Tx) error {
		catalog, err := getCatalog(tx)
		if err != nil {
			return err
		}
		for i, draft := range drafts {
			w := writer{tx: tx}
			// Whatever can refuse a commit comes before its first change to the file.
			if w.Step, results[i].Err = Advance(catalog, draft); results[i].Err != nil {
				continue
			}
			if err := w.apply(); err != nil {
				return err
			}
			catalog, results[i].Catalog = w.Catalog, w.Catalog
		}
		return putCatalog(tx, catalog)
	})
	for i := 0; i < len(results) && err != nil; i++ {
		results[i] = Result{Err: fault.New(feature.ErrUnavailable, "the database cannot be written, so nothing was applied: %w", err)}
	}
	return results
}

// A writer applies one commit.
type writer struct {
	Step
	tx *bolt.Tx
}

func (w *writer) apply() error {
	if err := w.applyLayers(w.Entry.GetWrites().GetLayers()); err != nil {
		return err
	}
	for _, batch := range w.Entry.GetWrites().GetBatches() {
		if err := w.showBatch(batch); err != nil {
			return err
		}
	}
	for _, layer := range w.Catalog.Layers {
		if changes := w.Rows[layer.ID]; changes != nil {
			if err := w.applyRows(layer, changes); err != nil {
				return err
			}
		}
	}
	return appendToLog(w.tx, w.Entry)
}

// applyLayers keeps the rows of a dropped layer, so that reverting brings them back.
func (w *writer) applyLayers(changes []*cairnv1.LayerChange) (err error) {
	for _, layer := range w.restyled {
		err = cmp.Or(err, discardDrawings(w.tx, layer))
	}
	err = cmp.Or(err, putDropped(w.tx, w.Dropped))
	for _, change := range changes {
		if change.GetBefore() != nil {
			continue
		}
		id := change.GetAfter().GetId()
		if w.tx.Bucket(layersBucket).Bucket(boltfile.Key(id)) == nil {
			err = cmp.Or(err, createLayer(w.tx, feature.LayerID(id)))
		}
		err = cmp.Or(err, w.tx.Bucket(droppedBucket).Delete(boltfile.Key(id)))
	}
	return err
}

type rowPut struct {
	home       feature.Cell
	key, value []byte
}

func (w *writer) applyRows(description feature.Layer, changes []*cairnv1.RowChange) error {
	layer, err := openLayer(w.tx, description.ID)
	if err != nil {
		return err
	}
	var puts []rowPut
	for _, change := range changes {
		id, idKey := feature.ID(change.GetId()), boltfile.Key(uint64(change.GetId()))
		if home, exists := layer.Home(id); exists {
			err = cmp.Or(err, layer.settleFeature(home, id), layer.rows.base.Delete(rowKey(home, id)), layer.homes.base.Delete(idKey))
		}
		if change.GetAfter() != nil {
			row := wire.ToRow(change.GetId(), change.GetAfter())
			row.Version = w.Catalog.Revision
			g, problem := record.Geometry(row.Geometry)
			bounds, _ := g.Bounds()
			home := quad.Home(id, g)
			puts = append(puts, rowPut{home, rowKey(home, id), appendRow(nil, bounds, row)})
			err = cmp.Or(err, problem, layer.settleFeature(home, id), layer.homes.base.Put(idKey, cellKey(home)), layer.raiseLastID(id))
		}
		if err = cmp.Or(err, layer.noteUndrawn(change, description.Style)); err != nil {
			return err
		}
	}
	slices.SortFunc(puts, func(a, b rowPut) int { return bytes.Compare(a.key, b.key) })
	for _, put := range puts {
		err = cmp.Or(err, layer.rows.base.Put(put.key, put.value))
	}
	return cmp.Or(err, putSplits(layer.splits, layer.fullPages(slices.Values(wire.Each(puts, func(p rowPut) feature.Cell { return p.home })))))
}

// settleFeature takes a feature's keys for one home out of the overlays, which would hide a write to them.
func (l Layer) settleFeature(home feature.Cell, id feature.ID) error {
	if l.Overlays() == 0 {
		return nil
	}
	return cmp.Or(l.rows.sink(rowKey(home, id), len(l.overlays), l.noteMove), l.homes.sink(boltfile.Key(uint64(id)), len(l.overlays), nil))
}

// fullPages returns the cells to split, so that the pages of some homes, given in order, are
// not too large. No row moves, and a client that holds such a page may go on keeping it whole.
func (l Layer) fullPages(homes iter.Seq[feature.Cell]) (splits []feature.Cell) {
	var checked *feature.Cell
	for home := range homes {
		if checked != nil && quad.Contains(*checked, home) {
			continue
		}
		holder := l.Holder(home)
		if holder.Level == quad.MaxLevel || l.Split(holder) {
			continue
		}
		checked = &holder
		var cutter pageCutter
		for it := range l.rows.from(cellKey(holder)) {
			if boltfile.Number(it.key) >= quad.EndCode(holder) {
				break
			}
			cutter.add(quad.FromCode(boltfile.Number(it.key)), len(it.value))
		}
		splits = append(splits, slices.DeleteFunc(cutter.finish(), func(c feature.Cell) bool { return c.Level < holder.Level })...)
	}
	return splits
}

func putSplits(bucket *bolt.Bucket, cells []feature.Cell) (err error) {
	slices.SortFunc(cells, func(a, b feature.Cell) int { return cmp.Compare(quad.Code(a), quad.Code(b)) })
	for _, cell := range cells {
		err = cmp.Or(err, bucket.Put(cellKey(cell), nil))
	}
	return err
}
