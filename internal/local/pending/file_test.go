package pending

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	bolt "go.etcd.io/bbolt"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/testing/testkit"
)

func TestADamagedFileIsReportedAndLeftAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "edits.db")
	file, _, err := openFile(path)
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(file.Update(func(tx *bolt.Tx) error { return tx.Bucket(editsBucket).Put([]byte("k"), []byte{1, 0, 0xff}) }), file.Close()))
	before, _ := os.ReadFile(path)
	_, _, err = openFile(path)
	testkit.Fails(t, err, nil, "is damaged")
	after, _ := os.ReadFile(path)
	testkit.Equal(t, "the file is as it was", bytes.Equal(before, after), true)
}

func FuzzAnEditThatParsesIsStoredAgainWithoutLoss(f *testing.F) {
	row := &record.Row{ID: -1, Version: 3, Geometry: record.AppendGeometry(nil, testkit.Point(1, 2)), Attributes: record.AppendValue(nil, 0, feature.Int(7))}
	for _, edit := range []*storedEdit{{Mine: row, Group: 1, Inserted: 9}, {Base: row, Group: 300}} {
		value, err := packEdit(feature.Ref{Layer: 5, ID: row.ID}, edit)
		testkit.Check(f, err)
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		ref, edit, err := parseEdit(value)
		if err != nil {
			return
		}
		packed, err := packEdit(ref, edit)
		testkit.Check(t, err)
		refAgain, again, err := parseEdit(packed)
		testkit.Check(t, err)
		testkit.Equal(t, "the edit", fmt.Sprint(refAgain, again.Base, again.Mine, again.Group, again.Inserted), fmt.Sprint(ref, edit.Base, edit.Mine, edit.Group, edit.Inserted))
	})
}
