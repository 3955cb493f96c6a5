package store_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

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

var writeFixture = flag.Bool("write-fixtures", false, "write the file in testdata of today's format")

// The files in testdata have a batch whose overlay has not settled, and another that was never committed.
func TestFixturesWithOverlaysOpen(t *testing.T) {
	if *writeFixture {
		db := withWells(t)
		first := newWells(3, 2)
		db.read(wells.ID, func(l store.Layer) {
			row, _, err := l.Row(1)
			testkit.Check(t, err)
			first = slices.Insert(first, 0, proto.CloneOf(wire.FromRowChange(feature.Ref{Layer: wells.ID, ID: 1}, &row, nil)))
		})
		testkit.Check(t, db.try(&cairnv1.Writes{Batches: []*cairnv1.Batch{db.stageBatch(wells.ID, first...)}}))
		db.stageBatch(wells.ID, newWells(5, 1)...)
		var file bytes.Buffer
		_, err := db.Backup(&file)
		testkit.Check(t, errors.Join(err, os.WriteFile(fmt.Sprintf("testdata/overlays-v%d.db", store.FormatVersion), file.Bytes(), 0o644)))
	}
	paths, err := filepath.Glob("testdata/overlays-v*.db")
	testkit.Check(t, err)
	testkit.Equal(t, "there are fixtures", len(paths) > 0, true)
	for _, path := range paths {
		data, err := os.ReadFile(path)
		copied := filepath.Join(t.TempDir(), "test.db")
		testkit.Check(t, errors.Join(err, os.WriteFile(copied, data, 0o600)))
		db := openDatabase(t, copied)
		for range 2 {
			testkit.Check(t, db.Check())
			testkit.Equal(t, "ids and staged batches", fmt.Sprint(db.ids(wells.ID), db.stagedBatches()), "[2 3 4]0")
			testkit.Check(t, db.Settle(wells.ID))
		}
		db.view(func(s store.Snapshot) {
			testkit.Equal(t, "the commits of a new feature", len(s.Revisions(feature.Ref{Layer: wells.ID, ID: 4}, 0, math.MaxUint64, 9)), 1)
		})
	}
}
