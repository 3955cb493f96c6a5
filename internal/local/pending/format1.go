package pending

import (
	"context"

	"cairn/feature"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// settleFormat1 looks in the history for the last commit of new features that a file of format 1 noted.
// If that is too old to be there, a feature that exists under its noted id is merged as if both sides had made it.
func (e *Edits) settleFormat1(ctx context.Context, outcome *Outcome) error {
	noted := map[feature.Ref]feature.Ref{}
	var last feature.Ref
	for ref, edit := range e.contents.Edits {
		if to := (feature.Ref{Layer: ref.Layer, ID: edit.Inserted}); to.ID != 0 && edit.Base == nil {
			if noted[to] = ref; to.ID > last.ID {
				last = to
			}
		}
	}
	if len(noted) == 0 || e.session.Bridge == nil {
		return nil
	}
	var revision uint64
	e.session.Traffic.RoundTrips.Add(1)
	err := e.session.Bridge.ReadLog(ctx, &cairnv1.ReadLogRequest{Layer: uint64(last.Layer), Feature: int64(last.ID)}, func(entry *cairnv1.LogEntry) error {
		if rows := entry.GetWrites().GetRows(); len(rows) > 0 && rows[0].GetBefore() == nil {
			revision = entry.GetMark().GetRevision()
		}
		return nil
	})
	if err != nil || revision == 0 {
		return err
	}
	sent := map[feature.Ref]*sending{}
	e.session.Traffic.RoundTrips.Add(1)
	err = e.session.Bridge.ReadLog(ctx, &cairnv1.ReadLogRequest{After: revision - 1, Until: revision}, func(entry *cairnv1.LogEntry) error {
		for _, change := range entry.GetWrites().GetRows() {
			to := feature.Ref{Layer: feature.LayerID(change.GetLayer()), ID: feature.ID(change.GetId())}
			if ref, mine := noted[to]; mine {
				sent[ref] = &sending{Mine: wire.ToOptionalRow(int64(ref.ID), change.GetAfter()), To: to}
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return e.applied(sent, outcome)
}
