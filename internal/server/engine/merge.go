package engine

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/data/merge"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// proposeMerged merges a commit's rows with what others have made of them, again if more come in between, and then calls give.
// It gives up soon, as others may be refused meanwhile, and its client can send it again at little cost.
func (e *Engine) proposeMerged(conn txn.Conn, commit *cairnv1.Commit, claim *budget.Claim, give func(*txn.Server, time.Duration)) error {
	const reservingRound, lastRound, longestWait = 3, 16, 5 * time.Millisecond
	layersUnchanged := txn.Revalidation(&cairnv1.Commit{Reads: commit.GetReads(), Since: commit.GetSince()})
	wanted, reads := commit.GetWrites().GetRows(), commit.GetReads()
	commit.Merges, commit.Detached = false, true
	for round := 1; ; round++ {
		grown, given := e.hub.NextCommit(), false
		err := e.store.View(func(s store.Snapshot) error {
			catalog := wire.FromCatalog(s.Catalog)
			if err := layersUnchanged(catalog, s); err != nil {
				return err
			}
			commit.Since, commit.Reads = wire.Head(catalog), reads
			if err := e.mergeRows(s, commit, wanted, claim); err != nil {
				return err
			}
			searches, err := e.enforce(s, commit.GetWrites())
			restingOn(s, commit, searches)
			return err
		})
		if errors.Is(err, feature.ErrConflict) {
			return wire.ErrOutdated
		} else if err != nil {
			return err
		}
		err = e.hub.Propose(conn, e.store, func(m *txn.Server, now time.Duration) {
			if given = round == lastRound || !m.Contested(commit); given {
				give(m, now)
			}
		}, commit)
		if given || err != nil && (round == lastRound || !errors.Is(err, feature.ErrConflict)) {
			return err
		}
		if round == reservingRound {
			defer e.reserved.hold(slices.Compact(wire.Each(wanted, func(c *cairnv1.RowChange) feature.LayerID { return feature.LayerID(c.GetLayer()) })))()
		}
		select {
		case <-grown:
		case <-time.After(longestWait):
		}
	}
}

// mergeRows brings the wanted changes up to a snapshot, and makes them the commit's prepared rows.
func (e *Engine) mergeRows(s store.Snapshot, commit *cairnv1.Commit, wanted []*cairnv1.RowChange, claim *budget.Claim) error {
	var rows []*cairnv1.RowChange
	for _, change := range wanted {
		layer, listed := s.Catalog.Layer(feature.LayerID(change.GetLayer()))
		if listed && change.GetBefore() != nil {
			merged, err := mergeRow(s, layer, change, claim)
			if commit.Merges = commit.GetMerges() || merged; err != nil {
				return err
			}
		}
		rows = append(rows, &cairnv1.RowChange{Layer: change.GetLayer(), Id: change.GetId(), Before: change.GetBefore(), After: change.GetAfter()})
	}
	if commit.GetWrites() != nil {
		commit.Writes.Rows = rows
	}
	return e.prepare(s, commit, claim, false)
}

// mergeRow bases a change on the feature as it is now, and reports whether that took a merge.
func mergeRow(s store.Snapshot, layer feature.Layer, change *cairnv1.RowChange, claim *budget.Claim) (bool, error) {
	stored, err := s.Stored(layer.ID)
	if err != nil {
		return false, err
	}
	now, exists, err := stored.Row(feature.ID(change.GetId()))
	overwritesShape := slices.Contains(change.GetOverwrites(), record.SourceField)
	switch {
	case err != nil || now.Version == change.GetBefore().GetVersion():
		return false, err
	case !exists || change.GetAfter() == nil && !overwritesShape:
		return false, wire.ErrOutdated
	}
	if err := claim.Take(2 * wire.ByteWeight * max(now.Size()-wire.ToRow(0, change.GetBefore()).Size(), 0)); err != nil {
		return false, err
	}
	schema := record.NewSchema(layer.Fields)
	base, baseErr := schema.Decode(wire.ToRow(change.GetId(), change.GetBefore()))
	if change.Before = cloneRow(wire.FromRow(now)); change.GetAfter() == nil {
		return true, nil
	}
	mine, mineErr := schema.Decode(wire.ToRow(change.GetId(), change.GetAfter()))
	theirs, theirsErr := schema.Decode(now)
	if err := cmp.Or(baseErr, mineErr, theirsErr); err != nil {
		return false, asInvalid(err)
	}
	// Where mine wins, it is as if the others had agreed.
	if overwritesShape {
		theirs.Geometry, theirs.Source = mine.Geometry, mine.Source
	}
	for _, field := range layer.Fields {
		if slices.Contains(change.GetOverwrites(), field.ID) {
			theirs.Set(field.Name, mine.Get(field.Name))
		}
	}
	merged, clash := merge.ThreeIn(layer.SourceCRS(), &base, &mine, &theirs)
	if clash.Any() {
		return false, wire.ErrOutdated
	}
	var after record.Row
	err = schema.Encode(&after, *merged)
	change.After = &cairnv1.Row{Geometry: after.Geometry, Attributes: after.Attributes}
	return true, asInvalid(err)
}

// baseOf returns the version of a feature that a change was made to, which others have replaced since. It has no version if it is not kept.
func (f *changeFinder) baseOf(s store.Snapshot, change *cairnv1.RowChange) (record.Row, error) {
	ref := feature.Ref{Layer: feature.LayerID(change.GetLayer()), ID: feature.ID(change.GetId())}
	for _, revision := range s.Revisions(ref, change.GetBefore().GetVersion()+1, math.MaxUint64, 1) {
		next, err := f.find(s, ref, revision)
		return wire.ToRow(change.GetId(), next.GetBefore()), err
	}
	return record.Row{}, nil
}
