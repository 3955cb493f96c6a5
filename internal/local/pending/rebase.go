package pending

import (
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
}

// A rebased edit is one set against the database as it is now.
type rebased struct {
	Clash
	edit *storedEdit
	// id is the feature's in the database, or 0 if it is still to be inserted.
	id feature.ID
}

func (r *rebased) clashes() bool { return len(r.Fields) > 0 || r.Geometry || r.Reason != "" }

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
		edits, err = e.rebaseLayer(tx, pending[:end])
		all, pending = append(all, edits...), pending[end:]
	}
	return all, err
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

func (e *Edits) rebaseLayer(tx *transaction.Tx, pending []Change) (edits []*rebased, err error) {
	then := pending[0].Of
	now, err := successor(tx, then)
	for _, p := range pending {
		ref := feature.Ref{Layer: p.Layer, ID: p.ID}
		r := &rebased{Clash{Ref: ref, Layer: then, Base: p.Before, Mine: p.After}, e.contents.Edits[ref], max(p.ID, e.contents.Edits[ref].Attempted)}
		if edits = append(edits, r); now == nil {
			r.Merged, r.Reason, r.LayerGone = r.Mine, "its layer has been dropped", true
		}
	}
	if err != nil || now == nil {
		return edits, err
	}
	theirs, err := tx.Lookup(*now, wire.Each(edits, func(r *rebased) feature.ID { return r.id }))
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
		if _, err := transaction.EncodeRow(now, r.Merged); err != nil {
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
