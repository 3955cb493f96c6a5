package engine

import (
	"slices"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/query/sql"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// Beyond so much history, a scan is likely to be quicker.
const maxCommitsSince, maxRowsSince = 2000, 100_000

// difference returns what the commits since the request's mark add to the
// groups, from the history alone, or nil if that takes a scan.
func (a *aggregation) difference(s store.Snapshot) (*sql.Groups, error) {
	since := a.request.GetSince()
	if since == nil || !a.isWhole() || len(a.pending) > 0 {
		return nil, nil
	}
	if commit, err := s.CommitAt(since.GetRevision()); err != nil || commit != since.GetCommit() {
		return nil, nil // the mark is of another line of history
	}
	changed := slices.DeleteFunc(slices.Clone(a.plan.Layers), func(id feature.LayerID) bool {
		layer, listed := s.Catalog.Layer(id)
		return listed && layer.Revision <= since.GetRevision()
	})
	difference := sql.NewGroups(a.plan)
	if len(changed) == 0 {
		return difference, nil
	}
	if len(changed) > 1 { // the changes would have to be joined with each other
		return nil, nil
	}
	changes, complete := changesSince(history{s, a.claim}, changed[0], since.GetRevision())
	removes := func(c *cairnv1.RowChange) bool { return c.GetBefore() != nil }
	if !complete || a.plan.HasExtremes() && slices.ContainsFunc(changes, removes) {
		return nil, nil
	}
	program, err := a.load(s, slices.Index(a.plan.Layers, changed[0]))
	if err != nil {
		return nil, err
	}
	runner := a.newRunner(program)
	err = runner.Aim(difference, sql.Everywhere)
	for _, change := range changes {
		if row := change.GetAfter(); row != nil && err == nil {
			err = runner.Add(wire.ToRow(change.GetId(), row), 1)
		}
		if row := change.GetBefore(); row != nil && err == nil {
			err = runner.Add(wire.ToRow(change.GetId(), row), -1)
		}
	}
	if err != nil || difference.InDoubt() {
		return nil, err
	}
	return difference, nil
}

// changesSince returns the changes to a layer's rows after a revision, if the history has them all.
func changesSince(s history, id feature.LayerID, revision uint64) (changes []*cairnv1.RowChange, complete bool) {
	revisions := s.Revisions(feature.Ref{Layer: id}, revision+1, s.Catalog.Revision, maxCommitsSince)
	if revision+1 < s.OldestKept() || len(revisions) == maxCommitsSince || len(revisions) == 0 {
		return nil, false
	}
	for _, r := range revisions {
		entry, _, err := s.entry(r)
		writes := entry.GetWrites()
		replaces := func(c *cairnv1.LayerChange) bool { return wire.Subject(c).GetId() == uint64(id) && !sql.KeepsRows(c) }
		if err != nil || len(changes) > maxRowsSince || slices.ContainsFunc(writes.GetLayers(), replaces) {
			return nil, false
		}
		if batch := store.BatchOf(writes, id); batch != nil {
			more, _, err := s.changes(batch)
			if changes = append(changes, more...); err != nil || more == nil {
				return nil, false
			}
		}
		changes = append(changes, slices.DeleteFunc(writes.GetRows(), func(c *cairnv1.RowChange) bool { return c.GetLayer() != uint64(id) })...)
	}
	return changes, true
}
