// Package store keeps a database in one bbolt file. docs/internals/architecture.md gives the layout.
package store

import (
	"crypto/rand"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// FormatVersion is the newest layout that this package reads, and the one it writes.
const FormatVersion = 2

var (
	metaBucket = []byte("meta")
	catalogKey = []byte("catalog")
	leaseKey   = []byte("lease")

	commitsBucket = []byte("commits") // revision → commit id, for ever
	logBucket     = []byte("log")     // revision → compressed LogEntry
	touchedBucket = []byte("touched") // layer, feature or 0, revision → nothing
	batchesBucket = []byte("batches") // batch → bucket of last id, first id → run
	droppedBucket = []byte("dropped") // layer → Layer, while the history can bring it back

	// layersBucket has a bucket for each layer, which holds those below.
	layersBucket   = []byte("layers")
	rowsBucket     = []byte("rows")     // home cell, id → bounds, version, geometry, attributes
	homesBucket    = []byte("homes")    // id → home cell; its sequence is the last id given out
	splitsBucket   = []byte("splits")   // cell → nothing
	drawingsBucket = []byte("drawings") // cell → packed drawing page
	undrawnBucket  = []byte("undrawn")  // sequence → a change that the stored drawings lack
	overlaysBucket = []byte("overlays") // batch → bucket of an overlay; made when first needed
)

// A Store is an open database. It is safe for concurrent use.
type Store struct {
	file *boltfile.File
}

// Open opens the database at path, creating it if need be.
func Open(path string) (*Store, error) {
	format := boltfile.Format{
		Kind: "database", Version: FormatVersion, Buckets: [][]byte{metaBucket, layersBucket, droppedBucket, commitsBucket, logBucket, touchedBucket, batchesBucket},
		Init: func(tx *bolt.Tx) error { return putCatalog(tx, feature.Catalog{Database: rand.Text()}) },
		Upgrade: func(tx *bolt.Tx, _ uint64) error {
			_, err := tx.CreateBucket(batchesBucket)
			return err
		},
	}
	file, err := boltfile.Open(path, format)
	if err != nil {
		return nil, err
	}
	s := &Store{file}
	if err := s.dropOrphans(); err != nil {
		_ = file.Close() // the first error is the one that matters
		return nil, fmt.Errorf("the database %s is damaged: %w", path, err)
	}
	return s, nil
}

// Close waits for readers and closes the file.
func (s *Store) Close() error { return s.file.Close() }

// Dir returns the folder of the file: a place for temporary files of its size.
func (s *Store) Dir() string { return filepath.Dir(s.file.Path()) }

// View calls read with the database as it is now, whatever is written meanwhile.
func (s *Store) View(read func(Snapshot) error) error {
	return s.file.View(func(tx *bolt.Tx) error {
		catalog, err := getCatalog(tx)
		if err != nil {
			return err
		}
		return read(Snapshot{Catalog: catalog, tx: tx, unpacked: map[uint64]unpackedRun{}})
	})
}

// Catalog lists the layers.
func (s *Store) Catalog() (catalog feature.Catalog, err error) {
	err = s.View(func(snapshot Snapshot) error {
		catalog = snapshot.Catalog
		return nil
	})
	return catalog, err
}

// NameIsFree fails if one of the layers has the name.
func NameIsFree(layers []feature.Layer, name string) error {
	if slices.ContainsFunc(layers, func(l feature.Layer) bool { return l.Name == name }) {
		return fault.New(feature.ErrExists, "there is already a layer named %q", name)
	}
	return nil
}

// dropOrphans removes what imports left behind when they were cut off.
func (s *Store) dropOrphans() error {
	var orphans []feature.LayerID
	var batches []uint64
	err := s.View(func(snapshot Snapshot) error {
		batches = snapshot.StagedBatches()
		orphans = slices.DeleteFunc(snapshot.Unlisted(), func(id feature.LayerID) bool {
			return snapshot.tx.Bucket(droppedBucket).Get(boltfile.Key(uint64(id))) != nil
		})
		return nil
	})
	for i := 0; i < len(orphans) && err == nil; i++ {
		err = s.Discard(orphans[i])
	}
	for i := 0; i < len(batches) && err == nil; i++ {
		err = s.DiscardBatch(batches[i])
	}
	return err
}

// Outstanding returns the longest lease that a client may still hold from a server that did not stop cleanly.
func (s *Store) Outstanding() (lease time.Duration, err error) {
	err = s.file.View(func(tx *bolt.Tx) error {
		if value := tx.Bucket(metaBucket).Get(leaseKey); value != nil {
			lease = time.Duration(boltfile.Number(value))
		}
		return nil
	})
	return lease, err
}

// SetOutstanding sets what Outstanding returns.
func (s *Store) SetOutstanding(lease time.Duration) error {
	return s.file.Update(func(tx *bolt.Tx) error { return tx.Bucket(metaBucket).Put(leaseKey, boltfile.Key(uint64(lease))) })
}

// Reserve sets aside ids in a layer, and returns the first.
func (s *Store) Reserve(id feature.LayerID, count int) (first feature.ID, err error) {
	err = s.file.Update(func(tx *bolt.Tx) error {
		layer, err := openLayer(tx, id)
		if err != nil {
			return err
		}
		first = layer.LastID() + 1
		return layer.raiseLastID(layer.LastID() + feature.ID(count))
	})
	return first, err
}

func getCatalog(tx *bolt.Tx) (feature.Catalog, error) {
	var m cairnv1.Catalog
	if err := proto.Unmarshal(tx.Bucket(metaBucket).Get(catalogKey), &m); err != nil || m.GetDatabase() == "" {
		return feature.Catalog{}, fault.New(boltfile.ErrDamaged, "its catalog is unreadable")
	}
	return wire.ToCatalog(&m), nil
}

func putCatalog(tx *bolt.Tx, catalog feature.Catalog) error {
	data, err := proto.Marshal(wire.FromCatalog(catalog))
	if err != nil {
		return err
	}
	return tx.Bucket(metaBucket).Put(catalogKey, data)
}
