package store

import (
	"cmp"
	"context"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A store becomes a copy of a database that is kept elsewhere through FillLayer
// for each layer, FillHistory, and last of all FillCatalog.

// FillLayer stages a layer with the rows that each yields in the order of their ids.
func (s *Store) FillLayer(ctx context.Context, l feature.Layer, lastID feature.ID, each func(visit func(record.Row) error) error) error {
	st, err := s.Stage(l.ID)
	if err != nil {
		return err
	}
	defer st.Close()
	var decoder record.GeometryDecoder
	err = each(func(row record.Row) error {
		g, err := decoder.Decode(row.Geometry)
		return cmp.Or(err, st.Add(row, g))
	})
	if err == nil {
		err = st.Index(ctx)
	}
	if err == nil {
		err = s.file.Update(func(tx *bolt.Tx) error {
			layer, err := openLayer(tx, l.ID)
			if err != nil {
				return err
			}
			return cmp.Or(layer.raiseLastID(lastID), discardDrawings(tx, l))
		})
	}
	if err != nil {
		_ = s.Discard(l.ID) // or else when the file is next opened
	}
	return err
}

// FillHistory adds entries, after PutRuns for their batches. One without writes stands for a commit that is no longer kept.
func (s *Store) FillHistory(entries []*cairnv1.LogEntry) error {
	return s.file.Update(func(tx *bolt.Tx) (err error) {
		for _, entry := range entries {
			if mark := entry.GetMark(); entry.GetWrites() == nil {
				err = cmp.Or(err, tx.Bucket(commitsBucket).Put(boltfile.Key(mark.GetRevision()), boltfile.Key(mark.GetCommit())))
			} else {
				err = cmp.Or(err, appendToLog(tx, entry))
			}
		}
		return err
	})
}

// FillCatalog publishes the layers of a catalog, and keeps some dropped ones.
func (s *Store) FillCatalog(catalog feature.Catalog, dropped []feature.Layer) error {
	return s.file.Update(func(tx *bolt.Tx) error { return cmp.Or(putDropped(tx, dropped), putCatalog(tx, catalog)) })
}

func putDropped(tx *bolt.Tx, layers []feature.Layer) (err error) {
	for _, layer := range layers {
		data, problem := proto.Marshal(wire.FromLayer(layer))
		err = cmp.Or(err, problem, tx.Bucket(droppedBucket).Put(boltfile.Key(uint64(layer.ID)), data))
	}
	return err
}

// Unlisted returns the layers that are stored but not in the catalog: staged, or dropped.
func (s Snapshot) Unlisted() (ids []feature.LayerID) {
	cursor := s.tx.Bucket(layersBucket).Cursor()
	for key, _ := cursor.First(); key != nil; key, _ = cursor.Next() {
		id := feature.LayerID(boltfile.Number(key))
		if _, listed := s.Catalog.Layer(id); !listed {
			ids = append(ids, id)
		}
	}
	return ids
}
