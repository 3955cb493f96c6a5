package pending

import (
	"context"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/merge"
	"cairn/internal/data/record"
	"cairn/internal/local/transaction"
)

// An Outcome is what came of committing edits. Package client explains its fields.
type Outcome struct {
	Revision          uint64
	Committed, Merged int
	IDs               map[feature.Ref]feature.ID
	Clashes           []Clash
}

// Commit commits all the edits in one transaction or, if any clash, none.
func (e *Edits) Commit(ctx context.Context, message string) (Outcome, error) {
	return e.commit(ctx, message, false)
}

// Sync is like Commit, but keeps back only the edits that clash, and those made in the same transactions as they were.
func (e *Edits) Sync(ctx context.Context, message string) (Outcome, error) {
	return e.commit(ctx, message, true)
}

func (e *Edits) commit(ctx context.Context, message string, partly bool) (outcome Outcome, err error) {
	e.turn.Lock()
	defer e.turn.Unlock()
	var done editSet
	revision, err := e.transactions.Update(ctx, func(tx *transaction.Tx) error {
		outcome, done = Outcome{IDs: map[feature.Ref]feature.ID{}}, editSet{}
		tx.SetMessage(message)
		edits, err := e.rebase(tx)
		heldBack := map[uint64]bool{}
		for _, r := range edits {
			if r.clashes() {
				outcome.Clashes, heldBack[r.edit.Group] = append(outcome.Clashes, r.Clash), true
			}
		}
		if err != nil || len(heldBack) > 0 && !partly {
			return err
		}
		edits = slices.DeleteFunc(edits, func(r *rebased) bool { return heldBack[r.edit.Group] })
		for _, r := range edits {
			if done[r.Ref] = nil; !merge.Same(r.Base, r.Theirs) && !merge.Same(r.Mine, r.Theirs) {
				outcome.Merged++
			}
		}
		return e.write(tx, edits, outcome.IDs)
	})
	if err != nil {
		return Outcome{}, err
	}
	if outcome.Revision, outcome.Committed = revision, len(done); len(done) > 0 {
		err = e.apply(done, func(editSet) { e.undo, e.redo = nil, nil })
	}
	return outcome, err
}

// write notes the ids of new features on disk before the commit can leave, so
// that they are not inserted twice if its reply, or this program, is lost.
func (e *Edits) write(tx *transaction.Tx, edits []*rebased, ids map[feature.Ref]feature.ID) (err error) {
	attempts := editSet{}
	for _, r := range edits {
		switch {
		case r.id != 0:
			err = tx.Write(r.Layer, r.id, r.Theirs, withID(r.Merged, r.id))
		case r.Merged != nil:
			r.id, err = tx.Insert(r.Layer.Name, *r.Merged)
			attempts[r.Ref] = &storedEdit{Mine: r.edit.Mine, Group: r.edit.Group, Attempted: r.id}
		}
		if err != nil {
			return err
		}
		if r.Ref.ID < 0 && r.Merged != nil {
			ids[r.Ref] = r.id
		}
	}
	if len(attempts) == 0 {
		return nil
	}
	return e.apply(attempts, func(editSet) { e.undo, e.redo = nil, nil })
}

func withID(f *feature.Feature, id feature.ID) *feature.Feature {
	if f != nil {
		f = new(*f)
		f.ID = id
	}
	return f
}

// Resolve settles a clash: the edit becomes one from what is there now to
// resolved, which is nil to delete the feature. It is one step to undo.
// An edit whose layer is gone can only be given up, with nil.
func (e *Edits) Resolve(clash Clash, resolved *feature.Feature) error {
	e.turn.Lock()
	defer e.turn.Unlock()
	old := e.contents.Edits[clash.Ref]
	changes := editSet{clash.Ref: nil}
	if old == nil || merge.Same(clash.Theirs, resolved) {
		return e.step(changes)
	}
	if clash.LayerGone {
		return fault.New(feature.ErrNotFound, "your edit stays pending, as the layer %q is gone; bring that back, or take their side to discard the edit", clash.Layer.Name)
	}
	ref := feature.Ref{Layer: clash.Layer.ID, ID: clash.Ref.ID}
	if clash.Theirs == nil && ref != clash.Ref {
		ref.ID = draft{e}.NewID() // the replacement may never have had that id
	}
	var rows [2]*record.Row
	for i, f := range [...]*feature.Feature{clash.Theirs, resolved} {
		var err error
		if rows[i], err = transaction.EncodeRow(clash.Layer, withID(f, ref.ID)); err != nil {
			return err
		}
	}
	changes[ref] = &storedEdit{Base: rows[0], Mine: rows[1], Group: old.Group, Attempted: old.Attempted}
	return e.step(changes)
}
