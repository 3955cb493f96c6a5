package store_test

import (
	"fmt"
	"math"
	"testing"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func (db *database) stageBatch(layer feature.LayerID, changes ...*cairnv1.RowChange) *cairnv1.Batch {
	db.t.Helper()
	var runs *store.RunWriter
	packer := store.NewPacker(layer, func(run store.Run) error { return runs.Add(run) })
	runs = db.RunWriter(packer.ID())
	for _, change := range changes {
		testkit.Check(db.t, packer.Add(change))
	}
	batch, _, err := packer.Finish()
	testkit.Check(db.t, err)
	testkit.Check(db.t, runs.Flush())
	testkit.Check(db.t, db.Overlay(db.t.Context(), layer, batch.GetId()))
	return batch
}

func newWells(first feature.ID, count int) (changes []*cairnv1.RowChange) {
	for i := range feature.ID(count) {
		row := newRow(first+i, testkit.Point(float64(i%150), float64(i/150)/4), "new")
		changes = append(changes, wire.FromRowChange(feature.Ref{Layer: wells.ID, ID: first + i}, nil, row))
	}
	return changes
}

func (db *database) stagedBatches() (count int) {
	db.view(func(s store.Snapshot) { count = len(s.StagedBatches()) })
	return count
}

func TestABatchWithoutACommitIsNeverSeenAndDoesNotOutliveACrash(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	batch := db.stageBatch(wells.ID, newWells(3, 2)...)
	testkit.Equal(t, "ids", db.ids(wells.ID), "[1 2]")
	testkit.Equal(t, "staged batches", db.stagedBatches(), 1)
	db.reopen()
	testkit.Equal(t, "staged batches after opening", db.stagedBatches(), 0)
	testkit.Fails(t, db.try(&cairnv1.Writes{Batches: []*cairnv1.Batch{batch}}), nil, "no longer kept")
	testkit.Equal(t, "ids", db.ids(wells.ID), "[1 2]")
}

func TestALayerIsWholeAtEveryStepOfSettling(t *testing.T) {
	t.Parallel()
	const count = 9000
	db := withWells(t)
	batch := db.stageBatch(wells.ID, newWells(3, count)...)
	testkit.Check(t, db.try(&cairnv1.Writes{Batches: []*cairnv1.Batch{batch}}))
	testkit.Check(t, db.DiscardBatch(batch.GetId())) // too late to have any effect
	steps := 0
	for settled := false; !settled; steps++ {
		db.reopen()
		testkit.Check(t, db.Check())
		db.read(wells.ID, func(l store.Layer) {
			row, _, err := l.Row(count)
			testkit.Check(t, err)
			testkit.Equal(t, "the version of a new row", row.Version, db.catalog().Revision)
			settled = l.Overlays() == 0
		})
		testkit.Check(t, db.Settle(wells.ID))
	}
	testkit.Equal(t, "it took several steps, and the count", fmt.Sprint(steps > 2, db.catalog().Layers[0].Features), fmt.Sprint(true, count+2))
	testkit.Check(t, db.Forget(second(math.MaxInt32)))
	db.view(func(s store.Snapshot) {
		testkit.Fails(t, s.Runs(batch.GetId())(func(store.Run) error { return nil }), feature.ErrNotFound, "no longer kept")
	})
}

func TestABatchIsRefusedIfItsLayerHasChangedOrGone(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	batch := db.stageBatch(wells.ID, newWells(4, 1)...)
	batch.UnchangedSince = db.catalog().Revision
	db.changeRows(newWells(3, 1)...)
	writes := &cairnv1.Writes{Batches: []*cairnv1.Batch{batch}}
	testkit.Fails(t, db.try(writes), feature.ErrConflict, "changed meanwhile")
	batch.UnchangedSince = 0
	db.changeLayers(drop(db.catalog().Layers[0]))
	testkit.Fails(t, db.try(writes), feature.ErrConflict, "dropped")
}

func TestTheOutlineOfABatchHoldsEveryChange(t *testing.T) {
	t.Parallel()
	changes, packer := newWells(1, 20_000), store.NewPacker(wells.ID, func(store.Run) error { return nil })
	for _, change := range changes {
		testkit.Check(t, packer.Add(change))
	}
	_, outlines, err := packer.Finish()
	testkit.Check(t, err)
	where := affected.Of(&cairnv1.Writes{Outlines: outlines})
	touches := func(id feature.ID, g feature.Geometry) bool {
		return where.Touches(feature.PageKey{Layer: wells.ID, Cell: quad.Home(id, g), Part: feature.PartGeometry}, false)
	}
	for _, change := range changes {
		if row := wire.ToRow(change.GetId(), change.GetAfter()); !where.Has(feature.Ref{Layer: wells.ID, ID: row.ID}) || !touches(row.ID, geometryOf(t, row)) {
			t.Fatalf("feature %d is outside the outline", row.ID)
		}
	}
	testkit.Equal(t, "ground far away is in it", touches(1, testkit.Point(-100, -40)), false)
}
