package store_test

import (
	"bytes"
	"errors"
	"os"
	"testing"

	bolt "go.etcd.io/bbolt"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/boltfile"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
)

func contents(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	testkit.Check(t, err)
	return data
}

// tamper closes the store, and changes a bucket by the names that docs/internals/architecture.md gives.
func (db *database) tamper(change func(*bolt.Bucket) error, top string, below ...string) {
	db.t.Helper()
	testkit.Check(db.t, db.Close())
	file, err := bolt.Open(db.path, 0o600, &bolt.Options{NoSync: true})
	testkit.Check(db.t, err)
	err = file.Update(func(tx *bolt.Tx) error {
		bucket := tx.Bucket([]byte(top))
		for _, name := range below {
			bucket = bucket.Bucket([]byte(name))
		}
		return change(bucket)
	})
	testkit.Check(db.t, errors.Join(err, file.Close()))
}

func put(key, value []byte) func(*bolt.Bucket) error {
	return func(b *bolt.Bucket) error { return b.Put(key, value) }
}

func deleteFirst(b *bolt.Bucket) error {
	key, _ := b.Cursor().First()
	return b.Delete(key)
}

func shortenFirst(b *bolt.Bucket) error {
	key, value := b.Cursor().First()
	return b.Put(key, bytes.Clone(value[:len(value)-1]))
}

var wellsKey = string(boltfile.Key(uint64(wells.ID)))

func TestCheckNamesTheDamageInALayer(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		bucket string
		damage func(*bolt.Bucket) error
		says   string
	}{
		"a lost row":        {"rows", deleteFirst, "it has 1 features, but lists 2 and indexes 2"},
		"a short row":       {"rows", shortenFirst, "feature 1: malformed"},
		"a lost home":       {"homes", deleteFirst, "feature 1 is filed in the wrong place"},
		"a wrong home":      {"homes", put(boltfile.Key(2), boltfile.Key(0)), "feature 2 is filed in the wrong place"},
		"a home of nothing": {"homes", put(boltfile.Key(9), boltfile.Key(0)), "it has 2 features, but lists 2 and indexes 3"},
		"an id not given":   {"homes", func(b *bolt.Bucket) error { return b.SetSequence(1) }, "feature 2 is filed in the wrong place"},
	} {
		t.Run(name, func(t *testing.T) {
			db := withWells(t)
			db.changeLayers(create(roads)) // a sound layer after it must not hide the damage
			db.tamper(c.damage, "layers", wellsKey, c.bucket)
			db.open()
			_, err := db.Inspect()
			testkit.Fails(t, err, boltfile.ErrDamaged, `layer "wells": `+c.says)
			_, err = restore(t, db.path, db.backup())
			testkit.Fails(t, err, feature.ErrInvalid, "the backup is damaged")
		})
	}
}

func TestCheckNoticesAHistoryThatEndsElsewhere(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.tamper(put(boltfile.Key(2), boltfile.Key(99)), "commits")
	db.open()
	testkit.Fails(t, db.Check(), nil, "the history does not end")
}

func TestDamagedValuesAreErrorsWhenRead(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.tamper(shortenFirst, "log")
	db.tamper(shortenFirst, "layers", wellsKey, "undrawn")
	db.tamper(deleteFirst, "layers", wellsKey, "rows")
	db.open()
	db.view(func(s store.Snapshot) {
		_, err := s.Entry(1)
		testkit.Fails(t, err, binio.ErrMalformed, "")
	})
	db.read(wells.ID, func(l store.Layer) {
		_, err := l.Undrawn(1)
		testkit.Fails(t, err, binio.ErrMalformed, "")
		_, _, err = l.Row(1)
		testkit.Fails(t, err, binio.ErrMalformed, "")
	})
}

func TestAFileThatCannotBeReadIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	for says, c := range map[string]struct {
		damage func(*database)
		kind   error
	}{
		"catalog is unreadable": {func(db *database) { db.tamper(put([]byte("catalog"), nil), "meta") }, boltfile.ErrDamaged},
		"upgrade Cairn": {func(db *database) {
			db.tamper(put([]byte("database"), boltfile.Key(store.FormatVersion+1)), "cairn")
		}, feature.ErrNewerFormat},
		"cut short": {func(db *database) {
			testkit.Check(db.t, errors.Join(db.Close(), os.Truncate(db.path, int64(3*os.Getpagesize()))))
		}, boltfile.ErrDamaged},
	} {
		t.Run(says, func(t *testing.T) {
			db := withWells(t)
			c.damage(db)
			before := contents(t, db.path)
			_, err := store.Open(db.path)
			testkit.Fails(t, err, c.kind, says)
			testkit.Equal(t, "the file is unchanged", bytes.Equal(contents(t, db.path), before), true)
		})
	}
}
