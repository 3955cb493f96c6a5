package engine

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// Revert undoes all that the commit of a revision changed, or fails and says why. Later changes to other
// fields of the same features stay. It returns the revision of its own commit, or 0 if nothing was left to undo.
func (e *Engine) Revert(ctx context.Context, request *cairnv1.RevertRequest) (uint64, error) {
	note := feature.Note{Author: request.GetAuthor(), Message: cmp.Or(request.GetMessage(), fmt.Sprintf("Revert revision %d", request.GetRevision()))}
	if err := validateNote(note.Author, note.Message); err != nil {
		return 0, err
	}
	claim := budget.Open(ctx)
	defer claim.Close()
	var entry *cairnv1.LogEntry
	err := e.Read(ctx, func(s store.Snapshot) (err error) {
		if entry, _, err = (history{s, claim}).entry(request.GetRevision()); err == nil && entry == nil {
			return fault.New(feature.ErrNotFound, "revision %d is not in the history", request.GetRevision())
		} else if err != nil {
			return err
		}
		return addConsequences(history{s, claim}, entry)
	})
	if err == nil && len(entry.GetWrites().GetBatches()) > 0 {
		err = claimImport(ctx, claim)
	}
	if err != nil {
		return 0, err
	}
	return e.rewrite(ctx, rewrite{note: note}, func(r *rewrite, s store.Snapshot) error {
		changes, undoings, err := planRevert(s, entry)
		r.layers = changes
		for i := 0; i < len(undoings) && err == nil; i++ {
			u := undoings[i]
			p := r.newPart(s, u.now)
			p.whole, p.redo = u.redefines(), u.redo
			err = u.each(ctx, s, p.change)
		}
		return err
	})
}

func errCannotRevert(entry *cairnv1.LogEntry, format string, args ...any) error {
	return fault.New(feature.ErrConflict, "cannot revert revision %d, as %s", entry.GetMark().GetRevision(), fmt.Sprintf(format, args...))
}

func errChangedSince(entry *cairnv1.LogEntry, format string, args ...any) error {
	return errCannotRevert(entry, "%s has changed since; revert the later commit first", fmt.Sprintf(format, args...))
}

// planRevert returns the changes to layers that undo a commit's, and what is to be done to the rows of each.
func planRevert(s store.Snapshot, entry *cairnv1.LogEntry) (changes []*cairnv1.LayerChange, undoings []*undoing, err error) {
	if entry.GetMessage() == store.Adoption && len(entry.GetWrites().GetLayers()) > 0 {
		return nil, nil, errCannotRevert(entry, "it only brought a layer up to what its table has")
	}
	p := &preparation{snapshot: s, layers: map[feature.LayerID]*feature.Layer{}}
	subjects := entry.GetLayers()
	for _, done := range entry.GetWrites().GetLayers() {
		change, err := undoLayerChange(p, entry, done)
		if err != nil {
			return nil, nil, err
		}
		if change != nil {
			changes = append(changes, change)
		}
		if done.GetBefore() != nil && done.GetAfter() != nil {
			subjects = append(slices.Clip(subjects), done.GetAfter())
		}
	}
	for _, m := range subjects {
		then := wire.ToLayer(m)
		if after, changed := p.layers[then.ID]; changed && after == nil || slices.ContainsFunc(undoings, func(u *undoing) bool { return u.now.ID == then.ID }) {
			continue // dropping a layer undoes all its rows
		}
		now, listed := s.Catalog.Layer(then.ID)
		if !listed {
			return nil, nil, errChangedSince(entry, "the layer %q", then.Name)
		}
		if _, err := s.Layer(now.ID); err != nil {
			return nil, nil, err
		}
		after, _ := p.layer(now.ID)
		undoings = append(undoings, newUndoing(entry, then, now, after))
	}
	return changes, undoings, nil
}

func undoLayerChange(p *preparation, entry *cairnv1.LogEntry, done *cairnv1.LayerChange) (*cairnv1.LayerChange, error) {
	subject, revision := wire.ToLayer(wire.Subject(done)), entry.GetMark().GetRevision()
	now, listed := p.snapshot.Catalog.Layer(subject.ID)
	if listed != (done.GetAfter() != nil) || listed && !now.SameDefinition(subject) {
		return nil, errChangedSince(entry, "the layer %q", subject.Name)
	}
	change := &cairnv1.LayerChange{After: done.GetBefore()}
	if listed {
		change.Before = wire.FromLayer(now)
	}
	if done.GetBefore() == nil {
		if change.UnchangedSince = revision; now.Revision > revision { // dropping it would take later work with it
			return nil, errCannotRevert(entry, "the layer %q has been edited since; drop it if that is what you want", now.Name)
		}
	}
	if err := p.layerChange(change); err != nil {
		return nil, asInvalid(err)
	}
	if change.GetBefore() == nil || change.GetAfter() == nil {
		return change, nil
	}
	after, was := wire.ToLayer(change.GetAfter()), wire.ToLayer(done.GetBefore())
	if after.Recipe = was.Recipe; done.GetRemeasured() {
		if left := done.GetAfter(); left.GetCrs() != was.CRS || left.GetNative() != was.Native {
			after.CRS, after.Native = was.CRS, was.Native
		}
		if now.Revision == revision {
			after.Bounds, after.Dimension = was.Bounds, was.Dimension
		}
	}
	return store.Redefinition(now, after), nil
}

// An undoing works out what a revert makes of the features of one layer.
type undoing struct {
	entry *cairnv1.LogEntry
	// The layer is described as the commit left it, as it is, and as the revert leaves it.
	then, now, after feature.Layer
	// restored has the fields that the commit dropped, and removed those that it added.
	restored, removed []feature.Field
	// done has the commit's own changes, and later those of whichever other was last looked at.
	done, later changeFinder
	// subtle is set if it did, or refused, what a released client's revert would pass over.
	subtle bool
}

func newUndoing(entry *cairnv1.LogEntry, then, now, after feature.Layer) *undoing {
	only := func(a, b feature.Layer) []feature.Field {
		return slices.DeleteFunc(slices.Clone(a.Fields), func(f feature.Field) bool { _, shared := b.Field(f.ID); return shared })
	}
	u := &undoing{entry: entry, then: then, now: now, after: after, restored: only(after, now), removed: only(now, after)}
	u.done.load(entry, now.ID)
	return u
}

func (u *undoing) revision() uint64 { return u.entry.GetMark().GetRevision() }

func (u *undoing) redefines() bool { return len(u.restored)+len(u.removed) > 0 }

// each calls visit with every feature that may have to change, in the order of their ids.
func (u *undoing) each(ctx context.Context, s store.Snapshot, visit func(id feature.ID, now, after *cairnv1.Row) error) error {
	layer, err := s.Stored(u.now.ID)
	if err != nil {
		return err
	}
	others := slices.Collect(maps.Keys(u.done.rows)) // than those of the batch
	if u.redefines() && u.now.Revision > u.revision() {
		err = layer.Scan(0, math.MaxUint64, nil, func(row record.Row) error {
			if row.Version > u.revision() {
				others = append(others, row.ID)
			}
			return ctx.Err()
		})
	}
	slices.Sort(others)
	others = slices.Compact(others)
	one := func(id feature.ID, done *cairnv1.RowChange) error {
		now, err := rowOf(layer, id)
		after, problem := u.undo(s, id, done, now)
		if err = cmp.Or(err, problem, ctx.Err()); err != nil {
			return err
		}
		return visit(id, now, after)
	}
	upTo := func(last feature.ID) (err error) {
		for ; len(others) > 0 && others[0] <= last && err == nil; others = others[1:] {
			err = one(others[0], u.done.rows[others[0]])
		}
		return err
	}
	if u.done.batch != nil && err == nil {
		err = s.Runs(u.done.batch.GetId()).Each(u.done.batch.GetExcept(), func(changes []*cairnv1.RowChange) (err error) {
			for i := 0; i < len(changes) && err == nil; i++ {
				id := feature.ID(changes[i].GetId())
				if err = upTo(id - 1); len(others) > 0 && others[0] == id {
					others = others[1:]
				}
				err = cmp.Or(err, one(id, cmp.Or(u.done.rows[id], changes[i])))
			}
			return err
		})
	}
	if err != nil {
		return err
	}
	return upTo(math.MaxInt64)
}

func (u *undoing) redo(s store.Snapshot, id feature.ID, _, now *cairnv1.Row) (*cairnv1.Row, error) {
	done, err := u.done.find(s, feature.Ref{Layer: u.now.ID, ID: id}, u.revision())
	if err != nil {
		return nil, err
	}
	return u.undo(s, id, done, now)
}
