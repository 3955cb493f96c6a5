package store_test

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func (m *model) verifyHistory(s store.Snapshot) {
	testkit.Equal(m.t, "oldest revision kept", s.OldestKept(), uint64(m.forgotten+1))
	for i, want := range m.history {
		revision := uint64(i + 1)
		id, err := s.CommitAt(revision)
		testkit.Check(m.t, err)
		testkit.Equal(m.t, "commit", id, want.GetMark().GetCommit())
		got, err := s.Entry(revision)
		testkit.Check(m.t, err)
		if testkit.Equal(m.t, fmt.Sprint("revision ", revision, " is forgotten"), got == nil, i < m.forgotten); got == nil {
			continue
		}
		note := func(e *cairnv1.LogEntry) string { return fmt.Sprint(e.GetAuthor(), e.GetMessage(), e.GetUnixMicros()) }
		testkit.Equal(m.t, "author, message and time", note(got), note(want))
		testkit.Equal(m.t, "revision of an entry", got.GetMark().GetRevision(), revision)
		testkit.Equal(m.t, "the writes are as committed", proto.Equal(got.GetWrites(), want.GetWrites()), true)
	}
	_, err := s.CommitAt(m.revision() + 1)
	testkit.Fails(m.t, err, feature.ErrNotFound, "no revision")
	for range 200 {
		m.verifyRevisions(s)
	}
}

// verifyRevisions asks the index about everything, a layer or a feature, upwards or downwards.
func (m *model) verifyRevisions(s store.Snapshot) {
	of := feature.Ref{Layer: feature.LayerID(m.rng.IntN(int(m.lastLayer) + 2))}
	if of.Layer != 0 && m.rng.IntN(2) == 0 {
		of.ID = feature.ID(m.rng.IntN(60))
	}
	first, last, limit := m.rng.Uint64N(m.revision()+3), m.rng.Uint64N(m.revision()+3), 1+m.rng.IntN(30)
	var want []uint64
	for revision := max(min(first, last), uint64(m.forgotten+1)); revision <= min(max(first, last), m.revision()); revision++ {
		if m.touches(m.history[revision-1].GetWrites(), of) {
			want = append(want, revision)
		}
	}
	if first > last {
		slices.Reverse(want)
	}
	what := fmt.Sprintf("up to %d revisions of %v from %d to %d", limit, of, first, last)
	testkit.Equal(m.t, what, fmt.Sprint(s.Revisions(of, first, last, limit)), fmt.Sprint(want[:min(limit, len(want))]))
}

func (m *model) touches(writes *cairnv1.Writes, of feature.Ref) bool {
	row := func(c *cairnv1.RowChange) bool {
		return c.GetLayer() == uint64(of.Layer) && (of.ID == 0 || c.GetId() == int64(of.ID))
	}
	layer := func(c *cairnv1.LayerChange) bool { return of.ID == 0 && wire.Subject(c).GetId() == uint64(of.Layer) }
	batch := func(b *cairnv1.Batch) bool { return slices.ContainsFunc(m.batched[b.GetId()], row) }
	return of.Layer == 0 || slices.ContainsFunc(writes.GetBatches(), batch) || slices.ContainsFunc(writes.GetRows(), row) || slices.ContainsFunc(writes.GetLayers(), layer)
}
