package store_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func (db *database) stage(id feature.LayerID, rows ...*record.Row) *store.Staging {
	db.t.Helper()
	staging, err := db.Stage(id)
	testkit.Check(db.t, err)
	db.t.Cleanup(staging.Close)
	for _, row := range rows {
		testkit.Check(db.t, staging.Add(*row, geometryOf(db.t, *row)))
	}
	return staging
}

func TestAStagedLayerIsUnseenUntilACommitListsIt(t *testing.T) {
	t.Parallel()
	m := newModel(t, 1)
	want := &modelLayer{Layer: wells, rows: map[feature.ID]record.Row{}, lastID: 600}
	staging := m.db.stage(wells.ID)
	for id := feature.ID(2); id <= want.lastID; id += 2 {
		row := *m.randomRow(id)
		if id%100 == 0 { // so that it takes more than one transaction
			row = *newRow(id, geometryOf(t, row), strings.Repeat("x", 1<<20))
		}
		want.rows[id] = row
		store.Describe(&want.Layer, geometryOf(t, row))
		testkit.Check(t, staging.Add(row, geometryOf(t, row)))
	}
	testkit.Check(t, staging.Index(t.Context()))
	m.db.view(func(s store.Snapshot) {
		_, err := s.Layer(wells.ID)
		testkit.Fails(t, err, feature.ErrNotFound, "layer")
	})

	m.db.changeLayers(create(want.Layer))
	m.db.reopen()
	testkit.Check(t, m.db.Check())
	m.db.read(wells.ID, func(l store.Layer) { m.verifyLayer(l, want) })
}

func TestStagedRowsComeSortedByHome(t *testing.T) {
	t.Parallel()
	staging := newDatabase(t).stage(wells.ID, well(160), well(171), well(250))
	count, last := 0, uint64(0)
	testkit.Check(t, staging.Sorted(func(row record.Row) error {
		code := quad.Code(quad.Home(row.ID, geometryOf(t, row)))
		testkit.Equal(t, "the row is as added, and in order", sameRow(row, *well(row.ID)) && code > last, true)
		count, last = count+1, code
		return nil
	}))
	testkit.Equal(t, "rows", count, 3)
}

func TestIndexingStopsWhenItIsCancelled(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	testkit.Fails(t, newDatabase(t).stage(wells.ID, well(1)).Index(ctx), context.Canceled, "")
}

func TestDiscardRemovesAStagedLayerButNeverAListedOne(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	testkit.Check(t, db.stage(roads.ID, well(1)).Index(t.Context()))
	testkit.Equal(t, "unlisted layers", db.unlisted(), "[2]")
	testkit.Check(t, errors.Join(db.Discard(roads.ID), db.Discard(wells.ID)))
	testkit.Equal(t, "unlisted layers", db.unlisted(), "[]")
	testkit.Equal(t, "ids", db.ids(wells.ID), "[1 2]")
}

func TestOpeningRemovesWhatAnImportLeftButKeepsDroppedLayers(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.changeLayers(drop(wells))
	testkit.Check(t, db.stage(2, well(1)).Index(t.Context()))
	db.stage(3)
	testkit.Equal(t, "unlisted layers", db.unlisted(), "[1 2 3]")
	db.reopen()
	testkit.Equal(t, "unlisted layers", db.unlisted(), "[1]")
	testkit.Equal(t, "ids", db.ids(wells.ID), "[1 2]")
}

func TestAFilledStoreEqualsItsSource(t *testing.T) {
	t.Parallel()
	m, replica := newModel(t, 2), newDatabase(t)
	m.run(16)
	m.forget(3)
	m.db.view(func(s store.Snapshot) {
		var dropped []feature.Layer
		for _, id := range s.Unlisted() {
			description, err := s.Dropped(id)
			testkit.Check(t, err)
			dropped = append(dropped, wire.ToLayer(description))
		}
		for _, description := range append(dropped, s.Catalog.Layers...) {
			l, err := s.Stored(description.ID)
			testkit.Check(t, err)
			testkit.Check(t, replica.FillLayer(t.Context(), description, l.LastID(), l.ByID))
		}
		var entries []*cairnv1.LogEntry
		for revision := uint64(1); revision <= s.Catalog.Revision; revision++ {
			entry, err := s.Entry(revision)
			if testkit.Check(t, err); entry == nil {
				entry = &cairnv1.LogEntry{Mark: &cairnv1.Mark{Revision: revision, Commit: revision}}
			}
			for _, batch := range entry.GetWrites().GetBatches() {
				testkit.Check(t, replica.PutRuns(batch.GetId(), s.Runs(batch.GetId())))
			}
			entries = append(entries, entry)
		}
		testkit.Check(t, errors.Join(replica.FillHistory(entries), replica.FillCatalog(s.Catalog, dropped)))
	})
	replica.reopen()
	m.verify(replica)
}

func TestAFilledLayerKeepsItsReservedIDs(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	testkit.Check(t, db.FillLayer(t.Context(), wells, 40, func(visit func(record.Row) error) error { return visit(*well(1)) }))
	first, err := db.Reserve(wells.ID, 1)
	testkit.Check(t, err)
	testkit.Equal(t, "next id", first, 41)
}

func TestAFillThatFailsLeavesNothing(t *testing.T) {
	t.Parallel()
	db, lost := newDatabase(t), errors.New("the source is gone")
	testkit.Fails(t, db.FillLayer(t.Context(), wells, 1, func(func(record.Row) error) error { return lost }), lost, "")
	testkit.Equal(t, "unlisted layers", db.unlisted(), "[]")
}
