package storage_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"reflect"
	"sync/atomic"
	"testing"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/hub"
	"cairn/internal/server/storage"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// An opener opens one database, again each time that it is called.
type opener func() (storage.Storage, error)

// A site is a started storage, with the test in the engine's place.
type site struct {
	*testing.T
	storage.Storage
	hub    *hub.Hub
	open   opener
	cancel context.CancelFunc
	// invalidated is the last revision that the storage has announced.
	invalidated atomic.Uint64
}

func newSite(t *testing.T, open opener) *site {
	s := &site{T: t, open: open}
	s.start()
	t.Cleanup(s.stop)
	return s
}

func (s *site) start() {
	var err error
	s.Storage, err = s.open()
	testkit.Check(s, err)
	var ctx context.Context
	ctx, s.cancel = context.WithCancel(s.Context())
	s.hub, err = s.Start(ctx, s)
	testkit.Check(s, err)
	testkit.Check(s, s.Ready(s.Context()))
}

func (s *site) stop() {
	s.cancel()
	testkit.Check(s, s.Close())
}

func (s *site) restart() {
	s.stop()
	s.start()
}

func (s *site) Invalidate(entries []*cairnv1.LogEntry, firstRevision uint64) {
	if catalog, err := s.Store().Catalog(); err != nil || catalog.Revision != firstRevision-1 {
		s.Errorf("revision %d is announced when the store is at %d (%v)", firstRevision, catalog.Revision, err)
	}
	s.invalidated.Store(firstRevision + uint64(len(entries)) - 1)
}

func (*site) Draw(context.Context, feature.Layer) error { return nil }
func (*site) Redraw(context.Context) error              { return nil }

func (s *site) view(read func(store.Snapshot)) {
	testkit.Check(s, s.Store().View(func(snapshot store.Snapshot) error { read(snapshot); return nil }))
}

func (s *site) catalog() (catalog feature.Catalog) {
	s.view(func(snapshot store.Snapshot) { catalog = snapshot.Catalog })
	return catalog
}

// submit commits, and returns the revision that the store has for the commit by then.
func (s *site) submit(writes *cairnv1.Writes) (revision uint64, err error) {
	id := max(rand.Uint64(), 1)
	if _, err := s.hub.Submit(&cairnv1.Commit{Id: id, Author: "tester", Writes: writes}); err != nil {
		return 0, err
	}
	err = s.Store().View(func(snapshot store.Snapshot) error {
		for revision = snapshot.Catalog.Revision; revision > 0; revision-- {
			if commit, err := snapshot.CommitAt(revision); commit == id || err != nil {
				return err
			}
		}
		return errors.New("the commit is not in the store")
	})
	if s.invalidated.Load() < revision {
		s.Errorf("revision %d was not announced", revision)
	}
	return revision, err
}

func newLayer(name string) feature.Layer {
	return feature.Layer{ID: feature.LayerID(rand.Uint64()), Name: name, Fields: []feature.Field{{Name: "n", Type: feature.TypeInt}}, NextFieldID: 1}
}

func creating(l feature.Layer) *cairnv1.Writes {
	return &cairnv1.Writes{Layers: []*cairnv1.LayerChange{{After: wire.FromLayer(l)}}}
}

func (s *site) create() feature.Layer {
	s.Helper()
	l := newLayer("things")
	_, err := s.submit(creating(l))
	testkit.Check(s, err)
	return l
}

func rowOf(id feature.ID, g feature.Geometry, n int64) *record.Row {
	return &record.Row{ID: id, Geometry: record.AppendGeometry(nil, g), Attributes: record.AppendValue(nil, 0, feature.Int(n))}
}

func (s *site) insert(l feature.Layer) (revision uint64, err error) {
	id, err := s.Reserve(s.Context(), l.ID, 1)
	if err != nil {
		return 0, err
	}
	return s.submit(&cairnv1.Writes{Rows: []*cairnv1.RowChange{wire.FromRowChange(feature.Ref{Layer: l.ID, ID: id}, nil, rowOf(id, testkit.Point(1, 2), 3))}})
}

// rowsOf returns a layer's rows, as a store has them.
func rowsOf(t testing.TB, from *store.Store, id feature.LayerID) map[feature.ID]*record.Row {
	rows := map[feature.ID]*record.Row{}
	testkit.Check(t, from.View(func(s store.Snapshot) error {
		layer, err := s.Layer(id)
		if err != nil {
			return err
		}
		return layer.ByID(func(row record.Row) error {
			row.Geometry, row.Attributes = bytes.Clone(row.Geometry), bytes.Clone(row.Attributes)
			rows[row.ID] = &row
			return nil
		})
	}))
	return rows
}

func (s *site) wantRows(when string, from *store.Store, id feature.LayerID, want map[feature.ID]*record.Row) {
	s.Helper()
	if got := rowsOf(s, from, id); !reflect.DeepEqual(got, want) {
		s.Fatalf("%s: the %d rows are not the %d that were committed", when, len(got), len(want))
	}
}
