package pending

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/data/merge"
	"cairn/internal/data/wire"
	"cairn/internal/local/transaction"
	cairnv1 "cairn/proto/cairn/v1"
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

func (e *Edits) commit(ctx context.Context, message string, partly bool) (Outcome, error) {
	e.turn.Lock()
	defer e.turn.Unlock()
	earlier, err := e.settle(ctx)
	for before := math.MaxInt; err == nil && len(e.contents.Edits) < before; {
		before = len(e.contents.Edits)
		if ahead := e.files().ahead; ahead != nil {
			earlier, err = e.send(ctx, "Attach files", true, earlier, ahead)
		}
	}
	if err != nil {
		return earlier, err
	}
	return e.send(ctx, message, partly, earlier, nil)
}

// send commits the edits, or only some, and adds to what has come of earlier commits.
func (e *Edits) send(ctx context.Context, message string, partly bool, earlier Outcome, only map[feature.Ref]bool) (Outcome, error) {
	var outcome Outcome
	var done editSet
	undo, redo, attempts := e.undo, e.redo, 0
	var sent []*rebased
	refusals, files := map[feature.Ref]string{}, e.files()
	attempt := func(tx *transaction.Tx) error {
		const reuses = 4 // as a restored database may have given an id to someone else
		if attempts++; attempts%reuses == 0 {
			clear(e.reserved)
		}
		outcome, done = Outcome{IDs: maps.Clone(earlier.IDs)}, editSet{}
		tx.SetMessage(message)
		tx.Merge(false)
		edits, err := e.rebase(tx)
		edits = slices.DeleteFunc(edits, func(r *rebased) bool { return only != nil && !only[r.Ref] })
		for _, r := range edits {
			if r.Reason == "" {
				r.Reason, r.Refused = refusals[r.Ref], refusals[r.Ref] != ""
			}
			if listed, isFile := files.listed[r.Ref]; isFile && !listed && r.id == 0 {
				r.Merged = nil
			}
		}
		if edits, outcome.Clashes = holdBack(edits, partly); err != nil || len(outcome.Clashes) > 0 && !partly {
			return err
		}
		for _, r := range edits {
			if done[r.Ref] = nil; !merge.Same(r.Base, r.stored) && !merge.Same(r.Mine, r.stored) {
				outcome.Merged++
			}
		}
		tx.BeforeSend(func(doubt *cairnv1.Doubt) error { return e.noteSending(doubt, edits) })
		sent = edits
		return e.write(tx, edits, outcome.IDs)
	}
	revision, err := e.transactions.Update(ctx, attempt)
	for noteRefusal(err, sent, refusals) {
		revision, err = e.transactions.Update(ctx, attempt)
	}
	refused := errors.Is(err, feature.ErrInvalid) || errors.Is(err, feature.ErrDenied)
	if err != nil && !refused {
		return earlier, err // the next commit asks what became of this one
	}
	clear(e.reserved)
	if refused {
		outcome, done = earlier, nil
	}
	changes := e.unsent()
	maps.Copy(changes, done)
	if outcome.Revision, outcome.Committed = revision, earlier.Committed; len(done) > 0 {
		undo, redo = nil, nil
	}
	for ref := range done {
		if _, isFile := files.listed[ref]; !isFile {
			outcome.Committed++
		}
	}
	if len(changes) > 0 || e.contents.Doubt != nil {
		err = cmp.Or(err, e.apply(changes, nil, func(editSet) { e.undo, e.redo = undo, redo }))
	}
	return outcome, err
}

// noteRefusal reports whether a table or a rule has refused one of the edits that were sent, which is then a clash. Each costs another attempt, so they are limited.
func noteRefusal(err error, sent []*rebased, refusals map[feature.Ref]string) bool {
	const most = 100
	culprit, named := errors.AsType[wire.RowError](err)
	before := len(refusals)
	for _, r := range sent {
		if named && before < most && culprit.Ref == (feature.Ref{Layer: r.Layer.ID, ID: r.id}) {
			refusals[r.Ref] = err.Error()
			if _, why, byRule := strings.Cut(err.Error(), " breaks a rule: "); byRule {
				refusals[r.Ref] = "it breaks a rule, as " + why
			} else if _, why, byTable := strings.Cut(err.Error(), "nothing was applied: "); byTable {
				refusals[r.Ref] = "PostgreSQL refuses it: " + why
			}
		}
	}
	return len(refusals) > before
}

// holdBack returns the edits that can go, and the clashes that keep back the rest.
func holdBack(edits []*rebased, partly bool) (free []*rebased, clashes []Clash) {
	held := map[uint64]bool{}
	for _, r := range edits {
		if r.clashes() && !r.waits() {
			held[r.edit.Group] = true
		}
	}
	for before := 0; before < len(held); {
		before = len(held)
		for _, r := range edits {
			if r.over != nil && held[r.over.edit.Group] {
				held[r.edit.Group] = true
			}
		}
	}
	for _, r := range edits {
		if !r.clashes() || r.waits() {
			continue
		}
		if partly && r.over != nil && !held[r.over.edit.Group] {
			r.stored = r.Theirs // by the time that the clash is shown
		}
		clashes = append(clashes, r.Clash)
	}
	return slices.DeleteFunc(edits, func(r *rebased) bool { return held[r.edit.Group] }), clashes
}

func (e *Edits) write(tx *transaction.Tx, edits []*rebased, ids map[feature.Ref]feature.ID) (err error) {
	for _, r := range edits {
		if reserved := e.reserved[r.Ref]; r.id == 0 && reserved.Layer == r.Layer.ID {
			r.id = reserved.ID
		}
		switch {
		case r.id != 0:
			err = tx.Write(r.Layer, r.id, r.stored, withID(r.Merged, r.id))
		case r.Merged != nil:
			if r.id, err = tx.Insert(r.Layer.Name, *r.Merged); err == nil {
				e.reserved[r.Ref] = feature.Ref{Layer: r.Layer.ID, ID: r.id}
			}
		}
		if err != nil {
			return err
		}
		if r.Ref.ID < 0 && r.Merged != nil {
			ids[r.Ref] = r.id
		}
	}
	return nil
}

func withID(f *feature.Feature, id feature.ID) *feature.Feature {
	if f != nil {
		f = new(*f)
		f.ID = id
	}
	return f
}
