package engine

import (
	"fmt"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func (b *bench) log(request *cairnv1.ReadLogRequest) (commits []feature.Commit) {
	b.Helper()
	testkit.Check(b, b.ReadLog(b.Context(), request, func(entry *cairnv1.LogEntry) error {
		commit, err := wire.ToCommit(entry)
		commits = append(commits, commit)
		return err
	}))
	return commits
}

func TestTheLogOfAFeatureIsItsPartOfTheWholeLog(t *testing.T) {
	b := newBench(t).filled(30)
	for range 2*logBatch + 3 {
		b.edit(3)
	}
	whole := b.log(&cairnv1.ReadLogRequest{After: 1})
	testkit.Equal(t, "commits", len(whole), 2*logBatch+3)
	for id := feature.ID(1); id <= 30; id++ {
		var want, got []string
		for i, commit := range whole {
			testkit.Equal(t, "the revision", commit.Revision, b.hub.Revision()-uint64(i))
			if slices.ContainsFunc(commit.Changes, func(c feature.Change) bool { return c.ID == id }) {
				want = append(want, fmt.Sprint(commit.Revision, id))
			}
		}
		for _, commit := range b.log(&cairnv1.ReadLogRequest{After: 1, Layer: uint64(b.layer.ID), Feature: int64(id)}) {
			for _, change := range commit.Changes {
				got = append(got, fmt.Sprint(commit.Revision, change.ID))
			}
		}
		testkit.Equal(t, "a feature's changes", fmt.Sprint(got), fmt.Sprint(want))
	}
}

func TestAFollowerGetsEachCommitInOrderUntilTheEngineStops(t *testing.T) {
	b := newBench(t).filled(30)
	b.edit(1)
	revisions, ended := make(chan uint64), make(chan error)
	go func() {
		ended <- b.ReadLog(t.Context(), &cairnv1.ReadLogRequest{Follow: true, After: 1}, func(entry *cairnv1.LogEntry) error {
			revisions <- entry.GetMark().GetRevision()
			return nil
		})
	}()
	for want := uint64(2); want < 6; want++ {
		testkit.Equal(t, "the next revision", <-revisions, want)
		b.edit(1)
	}
	<-revisions
	b.Drain()
	testkit.Fails(t, <-ended, feature.ErrUnavailable, "stopping")
	err := b.ReadLog(t.Context(), &cairnv1.ReadLogRequest{Follow: true, After: 1, AfterCommit: 12345}, nil)
	testkit.Fails(t, err, feature.ErrConflict, "replaced or restored")
}
