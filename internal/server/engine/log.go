package engine

import (
	"cmp"
	"context"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/budget"
	"cairn/internal/server/hub"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// These bound the commits that are read from one snapshot, which is let go before they are sent.
const logBatch, logBatchWeight = 16, 4 << 20

// ReadLog calls send with commits from the history.
func (e *Engine) ReadLog(ctx context.Context, request *cairnv1.ReadLogRequest, send func(*cairnv1.LogEntry) error) error {
	r := &logReader{
		of:     feature.Ref{Layer: feature.LayerID(request.GetLayer()), ID: feature.ID(request.GetFeature())},
		lowest: request.GetAfter() + 1, highest: cmp.Or(request.GetUntil(), math.MaxUint64), follow: request.GetFollow(), wanted: request.GetDetail(),
	}
	r.reverting = r.wanted == cairnv1.LogDetail_LOG_DETAIL_UNSPECIFIED && r.of.Layer == 0 && r.lowest == r.highest && !r.follow
	if err := e.Ready(ctx); err != nil {
		return err
	}
	if r.follow && request.GetAfterCommit() != 0 {
		err := e.store.View(func(s store.Snapshot) error {
			if commit, _ := s.CommitAt(request.GetAfter()); commit != request.GetAfterCommit() {
				return fault.New(feature.ErrConflict, "the database has been replaced or restored since revision %d", request.GetAfter())
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	for r.lowest <= r.highest {
		grown := e.hub.NextCommit()
		more, err := e.sendBatch(ctx, r, send)
		if err != nil || !more && !r.follow {
			return err
		}
		if !more && r.lowest <= r.highest {
			select {
			case <-grown:
			case <-e.hub.Draining().Done():
				return hub.ErrStopping
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
	return nil
}

func (e *Engine) sendBatch(ctx context.Context, r *logReader, send func(*cairnv1.LogEntry) error) (more bool, err error) {
	claim := budget.Open(ctx)
	defer claim.Close()
	var entries []*cairnv1.LogEntry
	err = e.store.View(func(s store.Snapshot) (err error) {
		entries, more, err = r.next(ctx, history{s, claim})
		return err
	})
	for i := 0; i < len(entries) && err == nil; i++ {
		err = cmp.Or(ctx.Err(), send(entries[i]))
	}
	return more, err
}

// A logReader has the range of revisions that are still to be read.
type logReader struct {
	of              feature.Ref
	lowest, highest uint64
	follow          bool
	wanted          cairnv1.LogDetail
	// reverting means that the request is the one with which a released client begins a revert.
	reverting bool
}

func (r *logReader) next(ctx context.Context, s history) (entries []*cairnv1.LogEntry, more bool, err error) {
	first, last := r.highest, r.lowest
	if r.follow {
		if first, last = last, first; r.lowest < s.OldestKept() {
			return nil, false, fault.New(feature.ErrNotFound, "the history no longer goes back to revision %d", r.lowest)
		}
	}
	revisions, held := s.Revisions(r.of, first, last, logBatch), 0
	for _, revision := range revisions {
		entry, weight, err := r.read(ctx, s, revision)
		if err != nil {
			return nil, false, err
		}
		if entries = append(entries, entry); r.follow {
			r.lowest = revision + 1
		} else {
			r.highest = revision - 1
		}
		if held += weight; held > logBatchWeight {
			return entries, true, nil
		}
	}
	if r.follow && len(revisions) < logBatch {
		r.lowest = max(r.lowest, s.Catalog.Revision+1)
	}
	return entries, len(revisions) == logBatch, nil
}

func (r *logReader) read(ctx context.Context, s history, revision uint64) (*cairnv1.LogEntry, int, error) {
	entry, weight, err := s.entry(revision)
	if err == nil && r.reverting {
		err = refuseHalfRevert(ctx, s.Snapshot, entry)
	}
	if err != nil {
		return nil, 0, err
	}
	more, err := r.detail(s, r.narrow(entry))
	if r.reverting && len(entry.GetOmitted()) > 0 {
		err = errHalfRevert(entry)
	}
	return entry, weight + more, err
}

// narrow leaves out the changes to other layers and features.
func (r *logReader) narrow(entry *cairnv1.LogEntry) *cairnv1.LogEntry {
	layer, writes := uint64(r.of.Layer), entry.GetWrites()
	if layer == 0 {
		return entry
	}
	writes.Rows = slices.DeleteFunc(writes.GetRows(), func(c *cairnv1.RowChange) bool {
		return c.GetLayer() != layer || r.of.ID != 0 && c.GetId() != int64(r.of.ID)
	})
	writes.Layers = slices.DeleteFunc(writes.GetLayers(), func(c *cairnv1.LayerChange) bool { return wire.Subject(c).GetId() != layer })
	writes.Batches = slices.DeleteFunc(writes.GetBatches(), func(b *cairnv1.Batch) bool { return b.GetTally().GetLayer() != layer })
	entry.Layers = slices.DeleteFunc(entry.GetLayers(), func(l *cairnv1.Layer) bool { return l.GetId() != layer })
	return entry
}
