package engine

import (
	"cmp"
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/query/rules"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// enforce refuses a prepared commit that breaks a rule. Otherwise it returns the reads on which that verdict
// rests. With them in its read set, the commit loses to any other that would have changed the verdict.
func (e *Engine) enforce(s store.Snapshot, writes *cairnv1.Writes) ([]*cairnv1.Search, error) {
	catalog := s.Catalog
	if len(writes.GetLayers()) > 0 {
		step, err := store.Advance(catalog, &cairnv1.LogEntry{Writes: &cairnv1.Writes{Layers: writes.GetLayers()}})
		if catalog = step.Catalog; err != nil {
			return nil, err
		}
		if err := rules.CheckCatalog(s.Catalog, catalog); err != nil {
			return nil, fault.New(feature.ErrInvalid, "%w", err)
		}
	}
	if !slices.ContainsFunc(catalog.Layers, func(l feature.Layer) bool { return len(l.Rules) > 0 }) {
		return nil, nil
	}
	written := map[feature.LayerID]bool{}
	for _, change := range writes.GetRows() {
		written[feature.LayerID(change.GetLayer())] = true
	}
	for _, batch := range writes.GetBatches() {
		written[feature.LayerID(batch.GetTally().GetLayer())] = true
	}
	judge := rules.NewJudge(catalog, func(id feature.LayerID) bool { return written[id] })
	if len(judge.Void) > 0 {
		return nil, fault.New(feature.ErrInvalid, "nothing was applied: %w; drop that rule, and add it again if it is still wanted", judge.Void[0])
	}
	w := &outcome{indexes: &e.indexes, snapshot: s, writes: writes, layers: map[feature.LayerID]*outcomeLayer{}}
	for _, l := range catalog.Layers {
		if !judge.Cares(l.ID) {
			continue
		}
		if err := w.judge(judge, l); err != nil {
			return nil, err
		}
	}
	return w.searches(), nil
}

func (w *outcome) judge(judge rules.Judge, l feature.Layer) error {
	was, _ := w.snapshot.Catalog.Layer(l.ID)
	was.Fields = wire.Each(was.Fields, func(f feature.Field) feature.Field { // under the names that they are to have
		now, _ := l.Field(f.ID)
		f.Name = cmp.Or(now.Name, f.Name)
		return f
	})
	schemas := [...]record.Schema{record.NewSchema(was.Fields), record.NewSchema(l.Fields)}
	each := func(changes []*cairnv1.RowChange) error {
		for _, change := range changes {
			if change.GetLayer() != uint64(l.ID) {
				continue
			}
			var sides [2]*feature.Feature
			for i, row := range [...]*cairnv1.Row{change.GetBefore(), change.GetAfter()} {
				if row != nil {
					f, err := schemas[i].Decode(wire.ToRow(change.GetId(), row))
					if sides[i] = &f; err != nil {
						return err
					}
				}
			}
			ref := feature.Ref{Layer: l.ID, ID: feature.ID(change.GetId())}
			if breaches, err := judge.Change(w, ref, sides[0], sides[1]); err != nil {
				return err
			} else if len(breaches) > 0 {
				return wire.RowError{Ref: ref, Err: fault.New(feature.ErrInvalid, "nothing was applied, as %s breaks a rule: %s", nameOf(l, change), breaches[0].Problem)}
			}
		}
		return nil
	}
	if err := each(w.writes.GetRows()); err != nil {
		return err
	}
	if batch := store.BatchOf(w.writes, l.ID); batch != nil {
		return w.snapshot.Runs(batch.GetId()).Each(batch.GetExcept(), each)
	}
	return nil
}

func nameOf(l feature.Layer, change *cairnv1.RowChange) string {
	switch {
	case change.GetBefore() == nil:
		return fmt.Sprintf("the new feature %d of %q", change.GetId(), l.Name)
	case change.GetAfter() == nil:
		return fmt.Sprintf("deleting feature %d of %q", change.GetId(), l.Name)
	}
	return fmt.Sprintf("feature %d of %q", change.GetId(), l.Name)
}

// restingOn adds some reads of a snapshot to those of a commit, and returns what has them checked against the commits after it.
func restingOn(s store.Snapshot, commit *cairnv1.Commit, searches []*cairnv1.Search) *cairnv1.Commit {
	if len(searches) == 0 {
		return nil
	}
	reads := commit.GetReads()
	commit.Reads = &cairnv1.Reads{Catalog: reads.GetCatalog(), Layers: reads.GetLayers(), Features: reads.GetFeatures(), Searches: slices.Concat(reads.GetSearches(), searches)}
	return &cairnv1.Commit{Reads: &cairnv1.Reads{Searches: searches}, Since: markOf(s), Detached: true}
}

func markOf(s store.Snapshot) *cairnv1.Mark {
	return &cairnv1.Mark{Revision: s.Catalog.Revision, Commit: uint64(s.Catalog.Commit)}
}
