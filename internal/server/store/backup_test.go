package store_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
)

func restore(t *testing.T, path string, backup []byte) (store.Restoration, error) {
	t.Helper()
	in, err := store.Receive(path, bytes.NewReader(backup))
	if err != nil {
		return store.Restoration{}, err
	}
	defer in.Close()
	return in.Install()
}

func (db *database) setAccounts(text string) {
	testkit.Check(db.t, db.UpdateAccounts(func([]byte) ([]byte, error) { return []byte(text), nil }))
}

func (db *database) accounts() string {
	data, err := db.Accounts()
	testkit.Check(db.t, err)
	return string(data)
}

func TestARestoredBackupEqualsItsSource(t *testing.T) {
	t.Parallel()
	m, path := newModel(t, 3), filepath.Join(t.TempDir(), "restored.db")
	m.run(8)
	m.db.setAccounts("ada")
	done, err := restore(t, path, m.db.backup())
	testkit.Check(t, err)
	testkit.Equal(t, "file kept aside", done.KeptAs, "")
	testkit.Equal(t, "users restored", done.UsersRestored, true)
	restored := openDatabase(t, path)
	m.verify(restored)
	testkit.Equal(t, "accounts", restored.accounts(), "ada")
	testkit.Equal(t, "database", restored.catalog().Database, m.db.catalog().Database)
}

func TestARestoreKeepsThePresentAccountsAndTheReplacedFile(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.setAccounts("ada, bob")
	testkit.Check(t, db.SetOutstanding(time.Millisecond))
	backup := db.backup()
	db.setAccounts("ada")
	db.changeRows(insert(wells, well(3)))
	testkit.Check(t, db.Close())

	done, err := restore(t, db.path, backup)
	testkit.Check(t, err)
	db.open()
	testkit.Equal(t, "ids", db.ids(wells.ID), "[1 2]")
	testkit.Equal(t, "accounts", db.accounts(), "ada")
	testkit.Equal(t, "users restored", done.UsersRestored, false)
	lease, err := db.Outstanding()
	testkit.Check(t, err)
	testkit.Equal(t, "lease outstanding", lease, 0)
	testkit.Equal(t, "ids in the replaced file", openDatabase(t, done.KeptAs).ids(wells.ID), "[1 2 3]")
}

func TestARestoreReplacesADamagedDatabaseAndKeepsEachOne(t *testing.T) {
	t.Parallel()
	backup, path := withWells(t).backup(), filepath.Join(t.TempDir(), "test.db")
	kept := map[string]string{}
	for _, rubbish := range []string{"first", "second"} {
		testkit.Check(t, os.WriteFile(path, []byte(rubbish), 0o600))
		done, err := restore(t, path, backup)
		testkit.Check(t, err)
		kept[rubbish] = done.KeptAs
	}
	for rubbish, aside := range kept {
		testkit.Equal(t, "file kept aside", string(contents(t, aside)), rubbish)
	}
	testkit.Equal(t, "ids", openDatabase(t, path).ids(wells.ID), "[1 2]")
}

func TestARefusedRestoreChangesNothing(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	good := db.backup()
	db.changeRows(insert(wells, well(3)))
	for text, backup := range map[string][]byte{
		"is empty":          nil,
		"not a Cairn":       bytes.Repeat([]byte("rubbish"), 5000),
		"cut short":         good[:len(good)/2],
		"checksum is wrong": bytes.ReplaceAll(good, []byte("dry"), []byte("wet")),
	} {
		_, err := restore(t, db.path, backup)
		testkit.Fails(t, err, feature.ErrInvalid, text)
	}
	_, err := restore(t, db.path, good)
	testkit.Fails(t, err, boltfile.ErrInUse, "in use")
	testkit.Equal(t, "files", db.files(), "[test.db]")
	db.reopen()
	testkit.Equal(t, "ids", db.ids(wells.ID), "[1 2 3]")
}

func TestCompactingFreesSpaceAndLosesNothing(t *testing.T) {
	t.Parallel()
	m := newModel(t, 4)
	m.run(8)
	const junk = 1000
	testkit.Check(t, m.db.stage(junk, newRow(1, testkit.Point(0, 0), strings.Repeat("x", 4<<20))).Index(t.Context()))
	testkit.Check(t, m.db.Discard(junk))
	before, after, err := m.db.Compact()
	testkit.Check(t, err)
	if size := int64(len(contents(t, m.db.path))); after > before-3<<20 || size != after {
		t.Fatalf("it says that %d bytes became %d, and the file has %d", before, after, size)
	}
	testkit.Equal(t, "files", m.db.files(), "[test.db]")
	m.verify(m.db)
	m.run(2)
	m.db.reopen()
	m.verify(m.db)
}

func TestAFailedChangeOfAccountsLeavesThem(t *testing.T) {
	t.Parallel()
	db, refusal := newDatabase(t), errors.New("no")
	testkit.Equal(t, "accounts at first", db.accounts(), "")
	db.setAccounts("ada")
	testkit.Fails(t, db.UpdateAccounts(func(data []byte) ([]byte, error) {
		slices.Reverse(data[1:])
		return data, refusal
	}), refusal, "")
	testkit.Equal(t, "accounts", db.accounts(), "ada")
}

func TestAnOutstandingLeaseOutlastsTheProcess(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	testkit.Check(t, db.SetOutstanding(3*time.Second))
	db.reopen()
	lease, err := db.Outstanding()
	testkit.Check(t, err)
	testkit.Equal(t, "lease", lease, 3*time.Second)
}
