package engine

import (
	"cairn/internal/data/wire"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// A history charges for each commit that it reads, as one may be as large as the largest transaction.
type history struct {
	store.Snapshot
	claim *budget.Claim
}

// entry also returns what it has taken. It asks for more at first, so that a call
// without room to send the entry is refused before the work of unpacking it.
func (h history) entry(revision uint64) (entry *cairnv1.LogEntry, weight int, err error) {
	size := h.EntrySize(revision)
	unpacking := 3 * size
	if err := h.claim.Take(unpacking); err != nil {
		return nil, 0, err
	}
	if entry, err = h.Entry(revision); err != nil {
		return nil, unpacking, err
	}
	weight = size + wire.ItemWeight*len(entry.GetWrites().GetRows())
	if err := h.claim.Take(max(weight-unpacking, 0)); err != nil {
		return nil, unpacking, err
	}
	h.claim.Give(max(unpacking-weight, 0))
	return entry, weight, nil
}

// WritesAt is for catching up, which drops each commit before the next. One that
// there is no room for counts as no longer kept, so that the client can still connect.
func (h history) WritesAt(revision uint64) (*cairnv1.Writes, error) {
	entry, weight, err := h.entry(revision)
	if h.claim.Give(weight); budget.Refused(err) {
		return nil, nil
	}
	return entry.GetWrites(), err
}

// mostUnpacked is how many changes of a batch may be in memory at once.
const mostUnpacked = 100_000

// changes returns those of a batch, and what it has taken for them. It returns none if there are too many, or there is no room.
func (h history) changes(batch *cairnv1.Batch) (changes []*cairnv1.RowChange, weight int, err error) {
	const copies = 3
	count := store.Total(batch.GetTally())
	if weight = copies*int(batch.GetBytes()) + wire.ItemWeight*int(count); count > mostUnpacked || batch.GetBytes() > wire.MaxFeatureBytes || h.claim.Take(weight) != nil {
		return nil, 0, nil
	}
	err = h.Runs(batch.GetId()).Each(batch.GetExcept(), func(more []*cairnv1.RowChange) error {
		changes = append(changes, more...)
		return nil
	})
	return changes, weight, err
}
