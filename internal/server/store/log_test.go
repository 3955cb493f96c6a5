package store_test

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func TestForgetTakesEveryCommitBeforeATimeButKeepsItsID(t *testing.T) {
	t.Parallel()
	db := newDatabase(t)
	var drafts []*cairnv1.LogEntry
	for range 600 { // more than it forgets in one transaction
		drafts = append(drafts, db.draft(&cairnv1.Writes{}))
	}
	testkit.Check(t, db.Write(drafts)[0].Err)
	for _, oldest := range []uint64{590, 601} {
		testkit.Check(t, db.Forget(second(int64(oldest))))
		db.view(func(s store.Snapshot) {
			testkit.Equal(t, "oldest revision kept", s.OldestKept(), oldest)
			writes, err := s.WritesAt(oldest - 1)
			testkit.Check(t, err)
			testkit.Equal(t, "writes of the one before", writes, nil)
			id, err := s.CommitAt(oldest - 1)
			testkit.Check(t, err)
			testkit.Equal(t, "its commit", id, oldest-1)
		})
	}
	testkit.Check(t, db.Check())
}

func TestADroppedLayerLastsUntilItsLastDropIsForgotten(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.changeLayers(drop(wells))   // in second 3
	db.changeLayers(create(wells)) // 4
	db.changeLayers(drop(wells))   // 5
	testkit.Check(t, db.Forget(second(5)))
	testkit.Equal(t, "ids", db.ids(wells.ID), "[1 2]")
	testkit.Check(t, db.Forget(second(6)))
	testkit.Equal(t, "unlisted layers", db.unlisted(), "[]")
	db.view(func(s store.Snapshot) {
		dropped, err := s.Dropped(wells.ID)
		testkit.Check(t, err)
		testkit.Equal(t, "description", dropped, nil)
	})
}

func TestALayerThatWasBroughtBackOutlivesItsDrop(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.changeLayers(drop(wells))
	db.changeLayers(create(wells))
	testkit.Check(t, db.Forget(second(100)))
	testkit.Equal(t, "ids", db.ids(wells.ID), "[1 2]")
}

func TestForgetCommitsKeepsDroppedLayers(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.changeLayers(drop(wells))
	testkit.Check(t, db.ForgetCommits(second(100)))
	db.view(func(s store.Snapshot) { testkit.Equal(t, "oldest revision kept", s.OldestKept(), 4) })
	testkit.Equal(t, "ids", db.ids(wells.ID), "[1 2]")
}

func TestTheSizeOfAnEntryIsKnownBeforeItIsUnpacked(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.changeRows(insert(wells, newRow(3, testkit.Point(0, 0), strings.Repeat("x", 100_000))))
	db.view(func(s store.Snapshot) {
		entry, err := s.Entry(3)
		testkit.Check(t, err)
		testkit.Equal(t, "size", s.EntrySize(3), proto.Size(entry))
	})
}
