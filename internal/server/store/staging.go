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
	"cairn/internal/geo/quad"
)

const (
	sortBudget = 96 << 20
	// batchBytes bounds one write transaction, all of which bbolt holds in memory.
	batchBytes = 4 << 20
)

// A Staging fills a layer that nobody sees until it is published. It writes in
// many transactions, so its memory does not follow the size of the layer.
//
// Call Add for each feature, then Index, and then write a commit that creates the
// layer, or call Store.Discard.
type Staging struct {
	ID feature.LayerID

	store  *Store
	sorter *extsort.Sorter
	homes  bulkPuts
	value  []byte
	lastID feature.ID
}

// Stage starts a new layer. The caller must Close it.
func (s *Store) Stage(id feature.LayerID) (*Staging, error) {
	st := &Staging{ID: id, store: s, sorter: extsort.New(s.Dir(), sortBudget)}
	st.homes = st.puts(homesBucket)
	return st, s.file.Update(func(tx *bolt.Tx) error {
		return createLayer(tx, st.ID)
	})
}

func createLayer(tx *bolt.Tx, id feature.LayerID) error {
	layer, err := tx.Bucket(layersBucket).CreateBucket(boltfile.Key(uint64(id)))
	for _, name := range [][]byte{rowsBucket, homesBucket, splitsBucket, drawingsBucket, undrawnBucket} {
		if err == nil {
			_, err = layer.CreateBucket(name)
		}
	}
	return err
}

// Discard removes a layer, unless it is in the catalog.
func (s *Store) Discard(id feature.LayerID) error {
	return s.file.Update(func(tx *bolt.Tx) error {
		catalog, err := getCatalog(tx)
		if _, listed := catalog.Layer(id); err != nil || listed {
			return err
		}
		return deleteLayer(tx, id)
	})
}

func deleteLayer(tx *bolt.Tx, id feature.LayerID) error {
	key := boltfile.Key(uint64(id))
	return cmp.Or(tx.Bucket(droppedBucket).Delete(key), tx.Bucket(layersBucket).DeleteBucket(key))
}

// Close frees what the staging holds outside the database.
func (st *Staging) Close() { st.sorter.Close() }

// Add adds a row whose decoded geometry is g. Ids must ascend.
func (st *Staging) Add(row record.Row, g feature.Geometry) error {
	st.lastID = row.ID
	bounds, _ := g.Bounds()
	home := quad.Code(quad.Home(row.ID, g))
	st.value = appendRow(st.value[:0], bounds, row)
	if err := st.sorter.Add(extsort.Key{Major: home, Minor: uint64(row.ID)}, st.value); err != nil {
		return err
	}
	return st.homes.put(boltfile.Key(uint64(row.ID)), boltfile.Key(home))
}

// Index writes the rows in the order of their cells, and cuts them into pages.
func (st *Staging) Index(ctx context.Context) error {
	rows, splits := st.puts(rowsBucket), st.puts(splitsBucket)
	var cutter pageCutter
	err := st.sorter.Each(func(key extsort.Key, value []byte) error {
		cutter.add(quad.FromCode(key.Major), len(value))
		return cmp.Or(ctx.Err(), rows.put(boltfile.Key(key.Major, key.Minor), value))
	})
	for _, cell := range cutter.finish() {
		if err == nil {
			err = splits.put(cellKey(cell), nil)
		}
	}
	if err != nil {
		return err
	}
	return cmp.Or(st.homes.flush(), rows.flush(), splits.flush())
}

// Sorted calls visit with the rows in the order of their cells. It may run beside Index.
func (st *Staging) Sorted(visit func(record.Row) error) error {
	return st.sorter.Each(func(key extsort.Key, value []byte) error {
		row, err := parseRow(feature.ID(key.Minor), value)
		if err != nil {
			return err
		}
		return visit(row)
	})
}

// A bulkPuts gathers puts into one bucket, and makes them in transactions of a bounded size.
type bulkPuts struct {
	store   *Store
	bucket  func(*bolt.Tx) (*bolt.Bucket, error)
	arena   []byte
	entries []bulkEntry
}

type bulkEntry struct{ key, value, end uint32 }

func (st *Staging) puts(name []byte) bulkPuts {
	return bulkPuts{store: st.store, bucket: func(tx *bolt.Tx) (*bolt.Bucket, error) {
		layer, err := openLayer(tx, st.ID)
		if err != nil {
			return nil, err
		}
		return layer.bucket.Bucket(name), layer.raiseLastID(st.lastID)
	}}
}

func (b *bulkPuts) put(key, value []byte) error {
	if len(b.arena) > batchBytes/64 && cap(b.arena) < batchBytes {
		// Once, and not by quarters. Unlike slices.Grow, make leaves new memory untouched until it is used.
		b.arena = append(make([]byte, 0, batchBytes), b.arena...)
	}
	start := uint32(len(b.arena))
	b.arena = append(append(b.arena, key...), value...)
	b.entries = append(b.entries, bulkEntry{start, start + uint32(len(key)), uint32(len(b.arena))})
	const entryOverhead = 64 // in bbolt's nodes
	if len(b.arena)+len(b.entries)*entryOverhead < batchBytes {
		return nil
	}
	return b.flush()
}

func (b *bulkPuts) flush() error {
	if len(b.entries) == 0 {
		return nil
	}
	// bbolt splits nodes only at commit, so an insert out of order would move all those after it.
	slices.SortFunc(b.entries, func(x, y bulkEntry) int {
		return bytes.Compare(b.arena[x.key:x.value], b.arena[y.key:y.value])
	})
	err := b.store.file.Update(func(tx *bolt.Tx) error {
		bucket, err := b.bucket(tx)
		if err != nil {
			return err
		}
		bucket.FillPercent = 0.95
		for _, e := range b.entries {
			if err := bucket.Put(b.arena[e.key:e.value], b.arena[e.value:e.end]); err != nil {
				return err
			}
		}
		return nil
	})
	b.arena, b.entries = b.arena[:0], b.entries[:0]
	return err
}
