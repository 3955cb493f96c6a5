package engine

import (
	"cmp"
	"slices"

	"cairn/feature"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// addConsequences adds to a commit what PostgreSQL's defaults and foreign keys made of it, so that a revert undoes that too.
// They follow it closely, as a commit of their own.
func addConsequences(h history, entry *cairnv1.LogEntry) error {
	const mostBetween = 100
	writes, revision := entry.GetWrites(), entry.GetMark().GetRevision()
	own, causes := map[feature.Ref]*cairnv1.RowChange{}, len(writes.GetBatches()) > 0
	refOf := func(c *cairnv1.RowChange) feature.Ref {
		return feature.Ref{Layer: feature.LayerID(c.GetLayer()), ID: feature.ID(c.GetId())}
	}
	for _, change := range writes.GetRows() {
		own[refOf(change)], causes = change, causes || change.GetBefore() == nil || change.GetAfter() == nil
	}
	for later := revision + 1; causes && later <= min(revision+mostBetween, h.Catalog.Revision); later++ {
		next, err := h.Entry(later)
		if err != nil {
			return err
		} else if next.GetCause() == 0 || next.GetCause() != entry.GetMark().GetCommit() {
			continue
		}
		for _, change := range next.GetWrites().GetRows() {
			earlier, err := h.Find(store.BatchOf(writes, refOf(change).Layer), refOf(change).ID)
			if err != nil {
				return err
			}
			if earlier = cmp.Or(own[refOf(change)], earlier); earlier != nil {
				change.Before = earlier.GetBefore()
			}
			writes.Rows = append(writes.Rows, change) // in which the last change to a feature is the one that counts
		}
		for _, layer := range next.GetLayers() {
			if !slices.ContainsFunc(entry.GetLayers(), func(l *cairnv1.Layer) bool { return l.GetId() == layer.GetId() }) {
				entry.Layers = append(entry.Layers, layer)
			}
		}
	}
	return nil
}
