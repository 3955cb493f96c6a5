package desktop

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/merge"
	"cairn/internal/geo/reshape"
	"cairn/internal/query/rules"
)

// Editing is the state of the user's uncommitted work.
type Editing struct {
	Pending []client.Pending
	Flaws   map[feature.Ref]*reshape.Flaw
	// Faults says which rule an edit breaks, as far as that shows in it alone or a commit has been refused for it.
	Faults           map[feature.Ref]string
	CanUndo, CanRedo bool
	// Message is for the next commit.
	Message string
	// Clashes are what stopped the last commit. The first is being resolved.
	Clashes []client.Clash

	// copied is what was last put on the clipboard, and vertex the one that is chosen in the vertex table.
	copied copied
	vertex *feature.Position

	committing bool
	// own has the revisions that this desktop has made and has yet to hear of, and heard the commits that came while it did not know.
	own   []uint64
	heard []feature.Commit
}

// Clash returns the one being resolved, or nil.
func (e *Editing) Clash() *client.Clash {
	if len(e.Clashes) == 0 {
		return nil
	}
	return &e.Clashes[0]
}

// of returns the pending changes to a layer, in the fields that it has now, and the features that they leave.
func (e *Editing) of(l feature.Layer) (changes []feature.Change, edited []feature.Feature) {
	for _, p := range e.Pending {
		if p.Layer == l.ID {
			p.After, _ = merge.Translate(p.After, p.Of, l)
			changes, edited = append(changes, p.Change), append(edited, present(p.After)...)
		}
	}
	return changes, edited
}

// readEdits is the end of every task that changes the edits.
func (d *Desktop) readEdits(s *session) (then func(), err error) {
	if s.edits == nil {
		return nil, nil
	}
	pending, err := s.edits.Pending()
	undo, redo := s.edits.Steps()
	catalog := feature.Catalog{Layers: s.client.Status().Layers}
	pending = slices.DeleteFunc(pending, func(p client.Pending) bool { return rules.HoldsFiles(p.Layer, catalog.Layers) }) // they go with their features
	flaws, faults := map[feature.Ref]*reshape.Flaw{}, faultsOf(pending, catalog)
	for _, p := range pending {
		if p.After == nil || p.Before != nil && p.Before.Geometry.Equal(p.After.Geometry) {
			continue
		}
		if flaw := reshape.FindFlaw(p.After.Geometry); flaw != nil {
			flaws[feature.Ref{Layer: p.Layer, ID: p.ID}] = flaw
		}
	}
	return func() {
		e := &d.Editing
		e.Pending, e.Flaws, e.Faults, e.CanUndo, e.CanRedo = pending, flaws, faults, undo > 0, redo > 0
		d.reselect()
		d.arrangeTable()
		d.repaint()
		d.OnChange(OfEdits | OfStatus)
	}, err
}

// withEdits changes the edits in turn, and then calls then, if set.
func (d *Desktop) withEdits(title string, change func(ctx context.Context, s *session) error, then func()) {
	d.inTurn(title, func(ctx context.Context, s *session, job *Job) (func(), error) {
		if s.edits == nil {
			return nil, fmt.Errorf("this window cannot edit, as %w", s.editsErr)
		}
		if err := change(ctx, s); err != nil {
			return nil, err
		}
		show, err := d.readEdits(s)
		job.committed = true
		return func() {
			if then != nil {
				then()
			}
			show()
		}, err
	})
}

// edit makes one step to undo.
func (d *Desktop) edit(change func(*client.Tx) error, then func()) {
	d.withEdits("Editing", func(ctx context.Context, s *session) error { return s.edits.Change(ctx, change) }, then)
}

// DeleteSelected deletes the selected features.
func (d *Desktop) DeleteSelected() {
	if l, seen, ok := d.SelectedFeatures(); ok {
		d.edit(func(tx *client.Tx) error {
			now, features, err := recall(tx, l, seen, func(f *feature.Feature, seen feature.Feature) { *f = seen })
			for i := 0; i < len(features) && err == nil; i++ {
				err = tx.Delete(now.Name, features[i].ID)
			}
			return err
		}, func() { d.say(fmt.Sprintf("Deleted %s. That can be undone.", counted(len(seen), "feature"))) })
	}
}

// Undo takes back the last edit.
func (d *Desktop) Undo() {
	d.withEdits("Undoing", func(_ context.Context, s *session) error { return s.edits.Undo() }, d.Abandon)
}

// Redo takes back the last Undo.
func (d *Desktop) Redo() {
	d.withEdits("Redoing", func(_ context.Context, s *session) error { return s.edits.Redo() }, d.Abandon)
}

// Discard drops pending edits, which can be undone.
func (d *Desktop) Discard(pending ...client.Pending) {
	var refs []feature.Ref
	for _, p := range pending {
		refs = append(refs, feature.Ref{Layer: p.Layer, ID: p.ID})
	}
	d.withEdits("Discarding", func(_ context.Context, s *session) error { return s.edits.Discard(refs...) }, d.Abandon)
}

// Commit commits the pending edits together, or starts resolving those that clash.
// It asks first if a shape is invalid.
func (d *Desktop) Commit(message string) {
	if n := len(d.Editing.Flaws); n > 0 {
		d.Editing.Message = message
		d.Tell(&Notice{
			Text:    fmt.Sprintf("Nothing is committed yet: %s marked in red. Areas and overlays of such shapes can be wrong.", counted(n, "invalid shape")),
			Problem: true, Action: "Commit anyway", Do: func() { d.commit(d.Editing.Message) },
		})
		return
	}
	d.commit(message)
}

func (d *Desktop) commit(message string) {
	e := &d.Editing
	if e.committing {
		return
	}
	e.Message, e.committing = message, true
	d.Tell(nil)
	var outcome client.Outcome
	var failure error
	d.inTurn("Committing", func(ctx context.Context, s *session, job *Job) (func(), error) {
		if failure = s.editsErr; failure == nil {
			if pending, err := s.edits.Pending(); err != nil || len(pending) > 0 {
				outcome, failure = s.edits.Commit(ctx, message)
			}
		}
		show, err := d.readEdits(s)
		job.committed = true
		return func() {
			refused := slices.DeleteFunc(slices.Clone(outcome.Clashes), func(c client.Clash) bool { return !c.Refused })
			if len(refused) > 0 {
				outcome.Clashes, failure = nil, fmt.Errorf("nothing is committed yet; mend the selected edit in “%s”: %s", refused[0].Layer.Name, refused[0].Reason)
			}
			if d.committed(outcome, errors.Join(failure, err)); show != nil {
				show()
			}
			if len(refused) > 0 && show != nil {
				d.Editing.Faults[refused[0].Ref] = refused[0].Reason
				d.ShowEdit(refused[0].Ref)
			}
		}, nil
	})
}

func (d *Desktop) committed(outcome client.Outcome, err error) {
	e := &d.Editing
	heard := e.heard
	e.committing, e.Clashes, e.own, e.heard = false, outcome.Clashes, append(e.own, outcome.Revision), nil
	switch {
	case errors.Is(err, feature.ErrUnknown):
		d.Fail(errors.New("the commit was sent, but no answer came; your changes are kept, and committing again cannot apply them twice"))
	case errors.Is(err, feature.ErrUnavailable), errors.Is(err, feature.ErrDenied):
		d.Fail(fmt.Errorf("your changes are kept, but are not committed yet: %w", err))
	case err != nil:
		d.Fail(err)
	case len(e.Clashes) > 0:
		d.showClash()
	case outcome.Committed == 0:
		d.say("There is nothing to commit.")
	default:
		text := "Committed " + counted(outcome.Committed, "change")
		if e.Message = ""; outcome.Merged > 0 {
			text += fmt.Sprintf(", merging %d with others' edits", outcome.Merged)
		}
		d.say(text + ".")
	}
	d.renumberSelection(outcome.IDs)
	for _, commit := range heard {
		d.hear(commit)
	}
}

// renumberSelection keeps new features selected once they have their ids.
func (d *Desktop) renumberSelection(given map[feature.Ref]feature.ID) {
	if l, ok := d.Selected(); ok && len(given) > 0 {
		ids := d.Selection.ids()
		for i, id := range ids {
			ids[i] = max(id, given[feature.Ref{Layer: l.ID, ID: id}])
		}
		d.reread(ids)
		d.Selection.rereading = nil // so that the old ids are not read in their place
	}
}

// settleDoubt finds out whether a commit whose reply never came was applied, so that its edits do not show as pending. It then calls then.
func (d *Desktop) settleDoubt(then func()) {
	d.inTurn("", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		if s.edits == nil {
			return then, nil
		}
		outcome, _ := s.edits.Settle(ctx) // the next commit asks again, and reports what goes wrong
		show, err := d.readEdits(s)
		return func() {
			if d.renumberSelection(outcome.IDs); outcome.Committed > 0 {
				d.say(fmt.Sprintf("Your last commit did get through, with %s.", counted(outcome.Committed, "change")))
			}
			show()
			then()
		}, err
	})
}

func (d *Desktop) showClash() {
	clash := d.Editing.Clash()
	d.ZoomToFeatures(clash.Base, clash.Mine, clash.Theirs)
	d.Tell(&Notice{Problem: true, Text: fmt.Sprintf("Nothing is committed yet: %s to resolve first.", counted(len(d.Editing.Clashes), "conflict"))})
}

// A Choice says which side wins each part of a clash. What it leaves out is mine.
type Choice struct {
	// Theirs takes their feature whole, or their lack of one.
	Theirs        bool
	TheirGeometry bool
	TheirFields   []string
}

// Resolve settles the current clash. After the last, the commit is tried again.
func (d *Desktop) Resolve(choice Choice) {
	if d.Editing.Clash() == nil {
		return
	}
	clash := *d.Editing.Clash()
	resolved := clash.Theirs
	if !choice.Theirs {
		resolved = clash.WithTheirs(choice.TheirGeometry, choice.TheirFields...)
	}
	d.withEdits("Resolving", func(_ context.Context, s *session) error { return s.edits.Resolve(clash, resolved) }, func() {
		e := &d.Editing
		if e.Clashes = slices.DeleteFunc(e.Clashes, func(c client.Clash) bool { return c.Ref == clash.Ref }); len(e.Clashes) > 0 {
			d.showClash()
		} else {
			d.commit(e.Message)
		}
	})
}

// Abandon stops resolving. The edits stay pending.
func (d *Desktop) Abandon() {
	if d.Editing.Clashes != nil {
		d.Editing.Clashes = nil
		d.Tell(nil)
		d.repaint()
		d.OnChange(OfEdits)
	}
}
