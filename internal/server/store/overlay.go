package store

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	bolt "go.etcd.io/bbolt"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/extsort"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// bbolt holds a transaction in memory, so a batch cannot be written to its layer in one. Instead
// it is laid out beside the layer, as an overlay. Its commit only makes readers look through
// that. Afterwards the overlay settles into the layer, a little at a time and with no change to see.
//
// An overlay is a bucket with rows, homes and splits like a layer's. Its sequence is the revision
// of its commit, or 0 before that. Its rows have that revision for their version.
type overlay struct {
	key    []byte
	bucket *bolt.Bucket
}

// groundKey has the bounds of all that an overlay changes. It is written last.
var groundKey = []byte("ground")

func (l Layer) with(o overlay) Layer {
	l.overlays = append(slices.Clip(l.overlays), o)
	l.rows.above = append(slices.Clip(l.rows.above), level{o.bucket.Bucket(rowsBucket), o.bucket.Sequence()})
	l.homes.above = append(slices.Clip(l.homes.above), level{o.bucket.Bucket(homesBucket), o.bucket.Sequence()})
	return l
}

// withOverlays adds those that have been committed.
func (l Layer) withOverlays() Layer {
	all := l.bucket.Bucket(overlaysBucket)
	if all == nil {
		return l
	}
	var shown []overlay
	cursor := all.Cursor()
	for key, _ := cursor.First(); key != nil; key, _ = cursor.Next() {
		if bucket := all.Bucket(key); bucket.Sequence() != 0 {
			shown = append(shown, overlay{key, bucket})
		}
	}
	slices.SortFunc(shown, func(a, b overlay) int { return cmp.Compare(a.bucket.Sequence(), b.bucket.Sequence()) })
	for _, o := range shown {
		l = l.with(o)
	}
	return l
}

func (l Layer) overlay(batch uint64) (overlay, error) {
	o := overlay{key: boltfile.Key(batch)}
	if all := l.bucket.Bucket(overlaysBucket); all != nil {
		o.bucket = all.Bucket(o.key)
	}
	if o.bucket == nil {
		return o, errNoBatch
	}
	return o, nil
}

// After returns the layer as a batch that is ready for its commit would leave it, but for the features that the commit excepts.
func (l Layer) After(batch uint64) (Layer, error) {
	o, err := l.overlay(batch)
	if err != nil {
		return l, err
	}
	return l.with(o), nil
}

func (l Layer) readyFor(batch uint64) bool {
	o, err := l.overlay(batch)
	return err == nil && o.bucket.Get(groundKey) != nil
}

// HasBatch reports whether a batch is ready for its commit, or has had it.
func (s *Store) HasBatch(layer feature.LayerID, batch uint64) (has bool, err error) {
	err = s.file.View(func(tx *bolt.Tx) error {
		if runs := tx.Bucket(batchesBucket).Bucket(boltfile.Key(batch)); runs != nil {
			l, err := openLayer(tx, layer)
			has = runs.Sequence() != 0 || err == nil && l.readyFor(batch)
		}
		return nil
	})
	return has, err
}

// Overlays returns how many have yet to settle.
func (l Layer) Overlays() int { return len(l.overlays) }

// overlaid reports whether an overlay may change what shows on some ground.
func (l Layer) overlaid(ground mercator.Rect) bool {
	return slices.ContainsFunc(l.overlays, func(o overlay) bool { return ground.Meets(rowBounds(o.bucket.Get(groundKey))) })
}

// An overlayWriter lays out one batch.
type overlayWriter struct {
	store   *Store
	layer   feature.LayerID
	batch   uint64
	sorter  *extsort.Sorter
	homes   bulkPuts
	ground  feature.Layer
	decoder record.GeometryDecoder
	value   []byte
}

// Overlay makes a batch, whose runs are stored, ready for its commit.
func (s *Store) Overlay(ctx context.Context, layer feature.LayerID, batch uint64) error {
	w := &overlayWriter{store: s, layer: layer, batch: batch, sorter: extsort.New(s.Dir(), sortBudget/2)}
	defer w.sorter.Close()
	w.homes = w.puts(homesBucket)
	if err := s.file.Update(w.create); err != nil {
		return err
	}
	err := s.Runs(batch).Each(nil, func(changes []*cairnv1.RowChange) (err error) {
		for i := 0; i < len(changes) && err == nil; i++ {
			err = w.add(changes[i])
		}
		return cmp.Or(err, ctx.Err())
	})
	if err != nil {
		return err
	}
	rows := w.puts(rowsBucket)
	err = w.sorter.Each(func(key extsort.Key, value []byte) error {
		return cmp.Or(ctx.Err(), rows.put(boltfile.Key(key.Major, key.Minor), value))
	})
	if err = cmp.Or(err, rows.flush(), w.homes.flush()); err != nil {
		return err
	}
	return w.finish()
}

func (w *overlayWriter) create(tx *bolt.Tx) error {
	layer, err := openLayer(tx, w.layer)
	if err != nil {
		return err
	}
	all, err := layer.bucket.CreateBucketIfNotExists(overlaysBucket)
	if err != nil {
		return err
	}
	bucket, err := all.CreateBucket(boltfile.Key(w.batch))
	for _, name := range [][]byte{rowsBucket, homesBucket, splitsBucket} {
		if err == nil {
			_, err = bucket.CreateBucket(name)
		}
	}
	return err
}

func (w *overlayWriter) open(tx *bolt.Tx) (Layer, overlay, error) {
	layer, err := openLayer(tx, w.layer)
	if err != nil {
		return layer, overlay{}, err
	}
	o, err := layer.overlay(w.batch)
	return layer, o, err
}

func (w *overlayWriter) puts(name []byte) bulkPuts {
	return bulkPuts{store: w.store, bucket: func(tx *bolt.Tx) (*bolt.Bucket, error) {
		_, o, err := w.open(tx)
		if err != nil {
			return nil, err
		}
		return o.bucket.Bucket(name), nil
	}}
}

// place returns the code of a row's home as a key, or nil for no row, and the row's bounds.
func (w *overlayWriter) place(id int64, row *cairnv1.Row) (home []byte, bounds feature.Box, err error) {
	if row == nil {
		return nil, bounds, nil
	}
	g, err := w.decoder.Decode(row.GetGeometry())
	Describe(&w.ground, g)
	bounds, _ = g.Bounds()
	return cellKey(quad.Home(feature.ID(id), g)), bounds, err
}

func (w *overlayWriter) add(change *cairnv1.RowChange) error {
	id := uint64(change.GetId())
	from, _, err := w.place(change.GetId(), change.GetBefore())
	to, bounds, problem := w.place(change.GetId(), change.GetAfter())
	if err = cmp.Or(err, problem); to != nil {
		w.value = appendRow(w.value[:0], bounds, wire.ToRow(0, change.GetAfter()))
		err = cmp.Or(err, w.sorter.Add(extsort.Key{Major: boltfile.Number(to), Minor: id}, w.value))
	}
	if bytes.Equal(from, to) {
		return err
	}
	if from != nil {
		err = cmp.Or(err, w.sorter.Add(extsort.Key{Major: boltfile.Number(from), Minor: id}, nil))
	}
	return cmp.Or(err, w.homes.put(boltfile.Key(id), to))
}

// finish finds the pages that the overlay will make too large.
func (w *overlayWriter) finish() error {
	var splits []feature.Cell
	err := w.store.View(func(s Snapshot) error {
		layer, o, err := w.open(s.tx)
		if err != nil {
			return err
		}
		splits = layer.with(o).fullPages(func(yield func(feature.Cell) bool) {
			for it := range (stack{base: o.bucket.Bucket(rowsBucket)}).from(nil) {
				if len(it.value) > 0 && !yield(quad.FromCode(boltfile.Number(it.key))) {
					return
				}
			}
		})
		return nil
	})
	if err != nil {
		return err
	}
	return w.store.file.Update(func(tx *bolt.Tx) error {
		_, o, err := w.open(tx)
		if err != nil {
			return err
		}
		return cmp.Or(putSplits(o.bucket.Bucket(splitsBucket), splits), o.bucket.Put(groundKey, appendBounds(nil, *cmp.Or(w.ground.Bounds, &feature.Box{}))))
	})
}

// patchCost is about how many rows can be drawn afresh in the time that it takes to patch the drawing pages for one.
const patchCost = 32

// showBatch is all that a commit has to do for a batch.
func (w *writer) showBatch(batch *cairnv1.Batch) error {
	layer, err := openLayer(w.tx, feature.LayerID(batch.GetTally().GetLayer()))
	if err != nil || !layer.readyFor(batch.GetId()) {
		return cmp.Or(err, errNoBatch)
	}
	o, _ := layer.overlay(batch.GetId())
	s, whole := Snapshot{tx: w.tx, unpacked: map[uint64]unpackedRun{}}, &cairnv1.Batch{Id: batch.GetId()}
	for _, id := range batch.GetExcept() {
		change, err := s.Find(whole, feature.ID(id))
		if err = cmp.Or(err, o.leaveOut(change)); err != nil {
			return err
		}
	}
	err = o.bucket.Bucket(splitsBucket).ForEach(func(key, _ []byte) error { return layer.splits.Put(key, nil) })
	if now, _ := w.Catalog.Layer(feature.LayerID(batch.GetTally().GetLayer())); patchCost*Total(batch.GetTally()) >= now.Features {
		err = cmp.Or(err, o.bucket.Bucket(rowsBucket).SetSequence(1))
	}
	return cmp.Or(err, layer.raiseLastID(feature.ID(batch.GetLastId())), o.bucket.SetSequence(w.Catalog.Revision))
}

func (o overlay) leaveOut(change *cairnv1.RowChange) (err error) {
	id := feature.ID(change.GetId())
	for _, row := range [...]*cairnv1.Row{change.GetBefore(), change.GetAfter()} {
		if row != nil {
			g, problem := record.Geometry(row.GetGeometry())
			err = cmp.Or(err, problem, o.bucket.Bucket(rowsBucket).Delete(rowKey(quad.Home(id, g), id)))
		}
	}
	return cmp.Or(err, o.bucket.Bucket(homesBucket).Delete(boltfile.Key(uint64(id))))
}

// Settle moves some of a layer's oldest overlay into the layer, and leaves those changes
// undrawn. It must not run while drawing pages are being made for the layer.
func (s *Store) Settle(id feature.LayerID) error {
	return s.file.Update(func(tx *bolt.Tx) error {
		layer, err := openLayer(tx, id)
		if err != nil || layer.Overlays() == 0 {
			return err
		}
		moved := layer.noteMove
		if !layer.Drawn() || layer.quickerDrawnAfresh() {
			if moved = nil; layer.drawings.Sequence()&1 != 0 || layer.HasDrawings(feature.Cell{}) {
				err = discardDrawings(tx, feature.Layer{ID: id, Restyled: layer.drawings.Sequence() >> 1})
			}
		}
		layer.rows.base.FillPercent, layer.homes.base.FillPercent = 0.7, 0.95
		const mostRows, mostHomes = 4 << 10, 16 << 10 // commits wait meanwhile
		rowsLeft, problem := layer.rows.sinkSome(mostRows, moved)
		homesLeft, failure := layer.homes.sinkSome(mostHomes, nil)
		if err = cmp.Or(err, problem, failure); err != nil || rowsLeft || homesLeft {
			return err
		}
		return layer.bucket.Bucket(overlaysBucket).DeleteBucket(layer.overlays[0].key)
	})
}

// quickerDrawnAfresh reports what showBatch has noted of the oldest overlay, in the sequence of its rows.
func (l Layer) quickerDrawnAfresh() bool { return l.rows.above[0].bucket.Sequence() != 0 }

// sinkSome sinks the first keys of the oldest overlay, and reports whether it has more.
func (s stack) sinkSome(most int, moved func(key, old, now []byte) error) (more bool, err error) {
	var keys [][]byte
	cursor, size := s.above[0].bucket.Cursor(), 0
	key, value := cursor.First()
	for ; key != nil && len(keys) < most && size < batchBytes; key, value = cursor.Next() {
		keys, size = append(keys, key), size+len(value)+len(s.base.Get(key))
	}
	for i := 0; i < len(keys) && err == nil; i++ {
		err = s.sink(keys[i], 1, moved)
	}
	return key != nil, err
}
