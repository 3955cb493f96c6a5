package store_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// A database is a store in a temporary folder, whose nth draft has the id n and is made in second n.
// Tests spend most of their time waiting for its disk, so they run in parallel.
type database struct {
	*store.Store
	t      *testing.T
	path   string
	drafts int64
}

func newDatabase(t *testing.T) *database {
	return openDatabase(t, filepath.Join(t.TempDir(), "test.db"))
}

func openDatabase(t *testing.T, path string) *database {
	t.Helper()
	db := &database{t: t, path: path}
	db.open()
	t.Cleanup(func() { testkit.Check(t, db.Close()) })
	return db
}

func (db *database) open() {
	db.t.Helper()
	opened, err := store.Open(db.path)
	testkit.Check(db.t, err)
	db.Store = opened
}

func (db *database) reopen() {
	db.t.Helper()
	testkit.Check(db.t, db.Close())
	db.open()
}

func second(n int64) time.Time { return time.Unix(n, 0) }

func (db *database) draft(writes *cairnv1.Writes) *cairnv1.LogEntry {
	db.drafts++
	return store.Draft(&cairnv1.Commit{Id: uint64(db.drafts), Author: "ada", Message: fmt.Sprint("draft ", db.drafts), Writes: writes}, second(db.drafts))
}

func (db *database) try(writes *cairnv1.Writes) error {
	return db.Write([]*cairnv1.LogEntry{db.draft(writes)})[0].Err
}

func (db *database) changeLayers(changes ...*cairnv1.LayerChange) {
	db.t.Helper()
	testkit.Check(db.t, db.try(&cairnv1.Writes{Layers: changes}))
}

func (db *database) changeRows(changes ...*cairnv1.RowChange) {
	db.t.Helper()
	testkit.Check(db.t, db.try(&cairnv1.Writes{Rows: changes}))
}

func (db *database) view(read func(store.Snapshot)) {
	db.t.Helper()
	testkit.Check(db.t, db.View(func(s store.Snapshot) error { read(s); return nil }))
}

// read is for any stored layer, in the catalog or not.
func (db *database) read(id feature.LayerID, read func(store.Layer)) {
	db.t.Helper()
	db.view(func(s store.Snapshot) {
		layer, err := s.Stored(id)
		testkit.Check(db.t, err)
		read(layer)
	})
}

func (db *database) catalog() feature.Catalog {
	db.t.Helper()
	catalog, err := db.Catalog()
	testkit.Check(db.t, err)
	return catalog
}

func (db *database) names() string {
	var names []string
	for _, layer := range db.catalog().Layers {
		names = append(names, layer.Name)
	}
	return fmt.Sprint(names)
}

func (db *database) ids(layer feature.LayerID) (ids string) {
	db.t.Helper()
	db.read(layer, func(l store.Layer) { ids = fmt.Sprint(slices.Collect(l.IDsAfter(0))) })
	return ids
}

func (db *database) unlisted() (ids string) {
	db.view(func(s store.Snapshot) { ids = fmt.Sprint(s.Unlisted()) })
	return ids
}

func (db *database) backup() []byte {
	db.t.Helper()
	var backup bytes.Buffer
	_, err := db.Backup(&backup)
	testkit.Check(db.t, err)
	return backup.Bytes()
}

// files lists the database's folder.
func (db *database) files() string {
	entries, err := os.ReadDir(filepath.Dir(db.path))
	testkit.Check(db.t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return fmt.Sprint(names)
}

const noteField = 1

var wells, roads = newLayer(1, "wells"), newLayer(2, "roads")

func newLayer(id feature.LayerID, name string) feature.Layer {
	return feature.Layer{ID: id, Name: name, Fields: []feature.Field{{ID: noteField, Name: "note", Type: feature.TypeText}}, NextFieldID: noteField + 1}
}

func renamed(l feature.Layer, name string) feature.Layer {
	l.Name = name
	return l
}

func labelled(l feature.Layer) feature.Layer {
	l.Style.Label = &feature.Labelling{Field: noteField, Size: 12}
	return l
}

func create(l feature.Layer) *cairnv1.LayerChange {
	return &cairnv1.LayerChange{After: wire.FromLayer(l)}
}

func drop(l feature.Layer) *cairnv1.LayerChange {
	return &cairnv1.LayerChange{Before: wire.FromLayer(l)}
}

func alter(before, after feature.Layer) *cairnv1.LayerChange {
	return &cairnv1.LayerChange{Before: wire.FromLayer(before), After: wire.FromLayer(after)}
}

func newRow(id feature.ID, g feature.Geometry, note string) *record.Row {
	return &record.Row{ID: id, Geometry: record.AppendGeometry(nil, g), Attributes: record.AppendValue(nil, noteField, feature.Text(note))}
}

// well returns a point whose place follows from its id.
func well(id feature.ID) *record.Row { return newRow(id, testkit.Point(float64(id%170), 50), "dry") }

func insert(l feature.Layer, row *record.Row) *cairnv1.RowChange {
	return wire.FromRowChange(feature.Ref{Layer: l.ID, ID: row.ID}, nil, row)
}

// update deletes if after is nil.
func update(l feature.Layer, before, after *record.Row) *cairnv1.RowChange {
	return wire.FromRowChange(feature.Ref{Layer: l.ID, ID: before.ID}, before, after)
}

// withWells returns a database at revision 2, with wells 1 and 2.
func withWells(t *testing.T) *database {
	db := newDatabase(t)
	db.changeLayers(create(wells))
	db.changeRows(insert(wells, well(1)), insert(wells, well(2)))
	return db
}

func sameRow(a, b record.Row) bool {
	return a.ID == b.ID && a.Version == b.Version && bytes.Equal(a.Geometry, b.Geometry) && bytes.Equal(a.Attributes, b.Attributes)
}

func geometryOf(t *testing.T, row record.Row) feature.Geometry {
	t.Helper()
	g, err := record.Geometry(row.Geometry)
	testkit.Check(t, err)
	return g
}
