package pending

import (
	"context"
	"errors"

	"cairn/feature"
	"cairn/internal/data/record"
	cairnv1 "cairn/proto/cairn/v1"
)

// noteSending puts a commit's id on disk, with the edits as it has them, before it can leave.
// What came before cannot be undone any more, as that would not take back the commit.
func (e *Edits) noteSending(doubt *cairnv1.Doubt, edits []*rebased) error {
	changes := e.unsent()
	for _, r := range edits {
		changes[r.Ref] = new(*r.edit)
		changes[r.Ref].Sent = &sending{Mine: r.edit.Mine, To: feature.Ref{Layer: r.Layer.ID, ID: r.id}}
	}
	return e.apply(changes, doubt, e.forgetSteps)
}

func (e *Edits) forgetSteps(editSet) { e.undo, e.redo = nil, nil }

// unsent returns the changes that make the edits of the commit in doubt ordinary ones again.
func (e *Edits) unsent() editSet {
	changes := editSet{}
	for ref, edit := range e.contents.Edits {
		switch {
		case edit.Sent == nil:
		case sameRows(edit.Base, edit.Mine) && edit.Inserted == 0:
			changes[ref] = nil
		default:
			changes[ref] = new(*edit)
			changes[ref].Sent = nil
		}
	}
	return changes
}

// Settle finds out what became of a commit whose reply never came. If there is none, it sends nothing.
func (e *Edits) Settle(ctx context.Context) (Outcome, error) {
	e.turn.Lock()
	defer e.turn.Unlock()
	return e.settle(ctx)
}

func (e *Edits) settle(ctx context.Context) (Outcome, error) {
	outcome := Outcome{IDs: map[feature.Ref]feature.ID{}}
	if e.contents.Doubt == nil {
		return outcome, e.settleFormat1(ctx, &outcome)
	}
	revision, err := e.session.Settle(ctx, e.contents.Doubt)
	switch {
	case errors.Is(err, feature.ErrUnknown):
		// This database lacks what came before the commit, so it lacks the commit, and may give its ids to others.
		clear(e.reserved)
	case err != nil:
		return outcome, err
	case revision != 0:
		sent := map[feature.Ref]*sending{}
		for ref, edit := range e.contents.Edits {
			if edit.Sent != nil {
				sent[ref] = edit.Sent
			}
		}
		return outcome, e.applied(sent, &outcome)
	default:
		for ref, edit := range e.contents.Edits {
			if edit.Sent != nil && ref.ID < 0 && edit.Inserted == 0 {
				e.reserved[ref] = edit.Sent.To
			}
		}
	}
	return outcome, e.apply(e.unsent(), nil, e.forgetSteps)
}

// applied drops the edits of a commit that got through. What the person has done to them since stays, as an edit of what was sent.
func (e *Edits) applied(sent map[feature.Ref]*sending, outcome *Outcome) error {
	clear(e.reserved)
	changes, ids := editSet{}, map[feature.Ref]feature.ID{}
	for ref, s := range sent {
		edit := e.contents.Edits[ref]
		if changes[ref] = nil; ref.ID < 0 && s.Mine != nil {
			ids[ref] = s.To.ID
		}
		switch rest := (&storedEdit{Base: s.Mine, Mine: edit.Mine, Group: edit.Group}); {
		case sameRows(s.Mine, edit.Mine):
		case ref.ID > 0 || s.Mine == nil:
			changes[ref] = rest
		case s.To.Layer == ref.Layer && e.contents.Edits[s.To] == nil && changes[s.To] == nil:
			rest.Base, rest.Mine, changes[s.To] = numbered(rest.Base, s.To.ID), numbered(rest.Mine, s.To.ID), rest
		default:
			rest.Inserted, changes[ref] = s.To.ID, rest
		}
	}
	err := e.apply(changes, nil, e.forgetSteps)
	if err == nil {
		outcome.Committed, outcome.IDs = len(sent), ids
	}
	return err
}

func numbered(row *record.Row, id feature.ID) *record.Row {
	if row != nil {
		row = new(*row)
		row.ID = id
	}
	return row
}
