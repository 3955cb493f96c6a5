package client

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/merge"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/local/editfile"
)

// A Clash is a pending edit that cannot be merged with what others have committed.
type Clash struct {
	// Ref names the edit.
	Ref feature.Ref
	// Layer is the edit's layer as it is now or, if it is gone, as it was.
	Layer feature.Layer
	// Base is what the edit was based on, and Theirs what is there now. Nil is no feature.
	Base, Mine, Theirs *feature.Feature
	// Merged has both sides' changes, with mine wherever they clash.
	Merged *feature.Feature
	// Fields and Geometry are what both changed. If neither is set, Reason says what is wrong.
	Fields   []string
	Geometry bool
	Reason   string

	layerGone bool
}

// WithTheirs returns Merged with their side of some of the clash.
func (c Clash) WithTheirs(geometry bool, fields ...string) *feature.Feature {
	if c.Merged == nil || c.Theirs == nil {
		return c.Merged
	}
	f := *c.Merged
	if geometry {
		f.Geometry = c.Theirs.Geometry
	}
	for _, name := range fields {
		f.Set(name, c.Theirs.Get(name))
	}
	return &f
}

// An Outcome is what came of committing edits.
type Outcome struct {
	// Revision is the new one, or 0 if nothing was written.
	Revision uint64
	// Committed counts the edits that are no longer pending, and Merged those of them that met others' changes.
	Committed, Merged int
	// IDs has the id that each new feature got.
	IDs     map[feature.Ref]feature.ID
	Clashes []Clash
}

// Commit commits all the edits in one transaction or, if any clash, none.
func (e *Edits) Commit(ctx context.Context, message string) (Outcome, error) {
	return e.commit(ctx, message, false)
}

// Sync is like Commit, but keeps back only the edits that clash, and those made in the same transactions as they were.
func (e *Edits) Sync(ctx context.Context, message string) (Outcome, error) {
	return e.commit(ctx, message, true)
}

// A rebased edit is one set against the database as it is now.
type rebased struct {
	Clash
	edit *editfile.Edit
	// id is the feature's in the database, or 0 if it is still to be inserted.
	id feature.ID
}

func (r *rebased) clashes() bool { return len(r.Fields) > 0 || r.Geometry || r.Reason != "" }

func (e *Edits) commit(ctx context.Context, message string, partly bool) (outcome Outcome, err error) {
	e.turn.Lock()
	defer e.turn.Unlock()
	var done editSet
	revision, err := e.client.Update(ctx, func(tx *Tx) error {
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
func (e *Edits) write(tx *Tx, edits []*rebased, ids map[feature.Ref]feature.ID) (err error) {
	attempts := editSet{}
	for _, r := range edits {
		switch {
		case r.id != 0:
			err = tx.write(r.Layer, r.id, r.Theirs, withID(r.Merged, r.id))
		case r.Merged != nil:
			r.id, err = tx.Insert(r.Layer.Name, *r.Merged)
			attempts[r.Ref] = &editfile.Edit{Mine: r.edit.Mine, Group: r.edit.Group, Attempted: r.id}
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

func (e *Edits) rebase(tx *Tx) (all []*rebased, err error) {
	if err := tx.mayWrite(); err != nil {
		return nil, err
	}
	pending, err := e.Pending()
	for len(pending) > 0 && err == nil {
		end := slices.IndexFunc(pending, func(p Pending) bool { return p.Layer != pending[0].Layer })
		if end < 0 {
			end = len(pending)
		}
		var edits []*rebased
		edits, err = e.rebaseLayer(tx, pending[:end])
		all, pending = append(all, edits...), pending[end:]
	}
	return all, err
}

// successor returns a layer as it is now, or the one that has replaced it, or nil.
func (tx *Tx) successor(then feature.Layer) (*feature.Layer, error) {
	l, err := tx.layerByID(then.ID)
	if l != nil || err != nil {
		return l, err
	}
	replacement, err := tx.Layer(then.Name)
	if errors.Is(err, feature.ErrNotFound) {
		return nil, nil
	}
	return &replacement, err
}

func (e *Edits) rebaseLayer(tx *Tx, pending []Pending) (edits []*rebased, err error) {
	then := pending[0].Of
	now, err := tx.successor(then)
	for _, p := range pending {
		ref := feature.Ref{Layer: p.Layer, ID: p.ID}
		r := &rebased{Clash{Ref: ref, Layer: then, Base: p.Before, Mine: p.After}, e.contents.Edits[ref], max(p.ID, e.contents.Edits[ref].Attempted)}
		if edits = append(edits, r); now == nil {
			r.Merged, r.Reason, r.layerGone = r.Mine, "its layer has been dropped", true
		}
	}
	if err != nil || now == nil {
		return edits, err
	}
	theirs, err := tx.getAll(*now, wire.Each(edits, func(r *rebased) feature.ID { return r.id }))
	for i := 0; i < len(edits) && err == nil; i++ {
		edits[i].against(then, *now, theirs[i])
	}
	return edits, err
}

func (r *rebased) against(then, now feature.Layer, theirs *feature.Feature) {
	base, mine := r.Base, r.Mine
	var gone []string
	r.Layer, r.Theirs = now, theirs
	r.Base, _ = merge.Translate(base, then, now)
	r.Mine, gone = merge.Translate(mine, then, now)
	if r.Ref.ID < 0 {
		if r.Base = theirs; theirs == nil { // or else the last attempt got through
			r.id = 0
		}
	}
	var clash merge.Clash
	r.Merged, clash = merge.Three(r.Base, r.Mine, theirs)
	r.Fields, r.Geometry = clash.Fields, clash.Geometry
	lost := slices.IndexFunc(gone, func(name string) bool {
		return base == nil && !mine.Get(name).IsNull() || base != nil && mine.Get(name) != base.Get(name)
	})
	switch {
	case then.ID != now.ID && r.Ref.ID > 0 && !recognizable(r.Base, theirs):
		r.Reason = "its layer has been replaced, and this may be another feature"
	case clash.Existence && theirs == nil:
		r.Reason = "it has been deleted by someone else"
	case clash.Existence:
		r.Reason = "it has been edited by someone else"
	case lost >= 0:
		r.Reason = fmt.Sprintf("the field %q, which you set to %v, has been dropped", gone[lost], mine.Get(gone[lost]))
	case r.Merged != nil:
		if _, err := encodeRow(now, r.Merged); err != nil {
			r.Reason = err.Error()
		}
	}
}

// recognizable reports whether a feature is the one that had its id in a layer that has been replaced, which may have numbered them anew.
func recognizable(was, is *feature.Feature) bool {
	if was == nil || is == nil {
		return was == is
	}
	_, placed := was.Geometry.Bounds()
	return merge.Same(was, is) || placed && was.Geometry.Equal(is.Geometry)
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
	if clash.layerGone {
		return fault.New(feature.ErrNotFound, "your edit stays pending, as the layer %q is gone; bring that back, or take their side to discard the edit", clash.Layer.Name)
	}
	ref := feature.Ref{Layer: clash.Layer.ID, ID: clash.Ref.ID}
	if clash.Theirs == nil && ref != clash.Ref {
		ref.ID = e.newID() // the replacement may never have had that id
	}
	var rows [2]*record.Row
	for i, f := range [...]*feature.Feature{clash.Theirs, resolved} {
		var err error
		if rows[i], err = encodeRow(clash.Layer, withID(f, ref.ID)); err != nil {
			return err
		}
	}
	changes[ref] = &editfile.Edit{Base: rows[0], Mine: rows[1], Group: old.Group, Attempted: old.Attempted}
	return e.step(changes)
}
