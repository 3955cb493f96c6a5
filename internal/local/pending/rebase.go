package pending

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/data/merge"
	"cairn/internal/data/wire"
	"cairn/internal/local/transaction"
)

// A Clash is a pending edit that cannot be merged with what others have committed. Package client explains its fields.
type Clash struct {
	Ref                        feature.Ref
	Layer                      feature.Layer
	Base, Mine, Theirs, Merged *feature.Feature
	Fields                     []string
	Geometry                   bool
	Reason                     string
	// LayerGone means that the edit can only be given up.
	LayerGone bool
	Refused   bool

	// shown is Mine, and stored the feature in the database. Theirs is that with any other pending edit of it.
	shown, stored *feature.Feature
	// found tells a clash that a commit has found from one that a caller has made up.
	found bool
}

// A rebased edit is one set against the database as it is now.
type rebased struct {
	Clash
	edit *storedEdit
	// id is the feature's in the database, or 0 if it is still to be inserted.
	id feature.ID
	// over is the other edit of the same feature that this one goes on top of. A feature
	// has two if it was edited under two names: before and after its layer was replaced, say.
	over *rebased
	// then is the edit's layer as it was.
	then feature.Layer
}

func (r *rebased) clashes() bool { return len(r.Fields) > 0 || r.Geometry || r.Reason != "" }

// waits reports whether an edit cannot be judged until the one under it has been resolved.
func (r *rebased) waits() bool { return r.over != nil && (r.over.clashes() || r.over.waits()) }

func (e *Edits) rebase(tx *transaction.Tx) (all []*rebased, err error) {
	if err := tx.MayWrite(); err != nil {
		return nil, err
	}
	pending, err := e.Pending()
	for len(pending) > 0 && err == nil {
		end := slices.IndexFunc(pending, func(p Change) bool { return p.Layer != pending[0].Layer })
		if end < 0 {
			end = len(pending)
		}
		var edits []*rebased
		edits, err = e.lookUp(tx, pending[:end])
		all, pending = append(all, edits...), pending[end:]
	}
	if err != nil {
		return nil, err
	}
	// An edit that has its feature's own name goes first, as that is where a resolved clash is kept.
	renamed := func(r *rebased) bool { return r.Ref.Layer != r.Layer.ID || r.Ref.ID < 0 && r.id != 0 }
	all = slices.Concat(slices.DeleteFunc(slices.Clone(all), renamed), slices.DeleteFunc(all, func(r *rebased) bool { return !renamed(r) }))
	latest := map[feature.Ref]*rebased{}
	for _, r := range all {
		if target := (feature.Ref{Layer: r.Layer.ID, ID: r.id}); r.id != 0 && !r.LayerGone {
			r.over, latest[target] = latest[target], r
		}
		if !r.LayerGone {
			r.merge()
		}
	}
	return all, nil
}

// successor returns a layer as it is now, or the one that has replaced it, or nil.
func successor(tx *transaction.Tx, then feature.Layer) (*feature.Layer, error) {
	l, err := tx.LayerByID(then.ID)
	if l != nil || err != nil {
		return l, err
	}
	replacement, err := tx.Layer(then.Name)
	if errors.Is(err, feature.ErrNotFound) {
		return nil, nil
	}
	return &replacement, err
}

// lookUp finds what the database has now for the edits of one layer.
func (e *Edits) lookUp(tx *transaction.Tx, pending []Change) (edits []*rebased, err error) {
	then := pending[0].Of
	now, err := successor(tx, then)
	for _, p := range pending {
		ref := feature.Ref{Layer: p.Layer, ID: p.ID}
		edit := e.contents.Edits[ref]
		r := &rebased{Clash: Clash{Ref: ref, Layer: then, Base: p.Before, Mine: p.After}, edit: edit, id: max(p.ID, edit.Inserted), then: then}
		if edits = append(edits, r); now == nil {
			r.Merged, r.Reason, r.LayerGone = r.Mine, "its layer has been dropped", true
		}
	}
	if err != nil || now == nil {
		return edits, err
	}
	stored, err := tx.Lookup(*now, wire.Each(edits, func(r *rebased) feature.ID { return r.id }))
	for i := 0; i < len(edits) && err == nil; i++ {
		r := edits[i]
		r.Layer, r.stored = *now, stored[i]
		// A feature to be added needs a new id, unless it is brought back in the layer that had it.
		if r.Base == nil && (r.Ref.ID < 0 && r.stored == nil || then.ID != now.ID && !recognizable(r.Mine, r.stored)) {
			r.id, r.stored = 0, nil
		}
	}
	return edits, err
}

func (r *rebased) merge() {
	base, mine, then, now, theirs := r.Base, r.Mine, r.then, r.Layer, r.stored
	if r.over != nil {
		theirs = r.over.Merged
	}
	var gone []string
	r.Base, _ = merge.Translate(base, then, now)
	r.Mine, gone = merge.Translate(mine, then, now)
	if r.Theirs, r.shown, r.found = theirs, r.Mine, true; base == nil && mine == nil && r.edit.Inserted != 0 {
		r.Base = theirs // it was deleted after an attempt that got through
	}
	var clash merge.Clash
	r.Merged, clash = merge.ThreeIn(now.SourceCRS(), r.Base, r.Mine, theirs)
	if r.over != nil && theirs != nil && r.Mine != nil { // which may have set a value back to this one's base
		_, under := merge.ThreeIn(now.SourceCRS(), r.Base, r.Mine, r.stored)
		clash.Geometry = clash.Geometry || under.Geometry && !theirs.Geometry.Equal(r.Mine.Geometry)
		for _, name := range under.Fields {
			if theirs.Get(name) != r.Mine.Get(name) && !slices.Contains(clash.Fields, name) {
				clash.Fields = append(clash.Fields, name)
			}
		}
	}
	r.Fields, r.Geometry = clash.Fields, clash.Geometry
	lost := slices.IndexFunc(gone, func(name string) bool {
		return base == nil && !mine.Get(name).IsNull() || base != nil && mine.Get(name) != base.Get(name)
	})
	switch {
	case then.ID != now.ID && (r.Ref.ID > 0 || base != nil) && !recognizable(r.Base, r.stored):
		r.Reason = "its layer has been replaced, and this may be another feature"
	case clash.Existence && r.over != nil:
		r.Reason = "you have both edited and deleted it"
	case clash.Existence && theirs == nil:
		r.Reason = "it has been deleted by someone else"
	case clash.Existence:
		r.Reason = "it has been edited by someone else"
	case lost >= 0 && slices.ContainsFunc(now.Fields, func(f feature.Field) bool { return f.Name == gone[lost] }):
		r.Reason = fmt.Sprintf("the field %q, which you set to %v, has been replaced by one that cannot take that", gone[lost], mine.Get(gone[lost]))
	case lost >= 0:
		r.Reason = fmt.Sprintf("the field %q, which you set to %v, has been dropped", gone[lost], mine.Get(gone[lost]))
	case !merge.Same(r.Merged, r.stored):
		_, err := transaction.EncodeRow(now, r.Merged)
		if err = cmp.Or(err, transaction.Allowed(now, r.stored, r.Merged, false)); err != nil {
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
