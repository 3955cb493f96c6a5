package pending

import (
	"cmp"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/merge"
	"cairn/internal/data/record"
	"cairn/internal/local/transaction"
)

// Resolve settles a clash: the edit becomes one from what is there now to
// resolved, which is nil to delete the feature. It is one step to undo.
// An edit whose layer is gone can only be given up, with nil.
func (e *Edits) Resolve(clash Clash, resolved *feature.Feature) error {
	e.turn.Lock()
	defer e.turn.Unlock()
	old := e.contents.Edits[clash.Ref]
	if old == nil {
		return nil
	}
	if old.Sent != nil {
		return fault.New(feature.ErrConflict, "the edit has been sent since that conflict was found; commit again to learn what became of it")
	}
	resolved, err := e.withLaterChanges(clash, old, resolved)
	if err != nil {
		return err
	}
	changes := editSet{clash.Ref: nil}
	if merge.Same(clash.Theirs, resolved) {
		return e.step(changes)
	}
	if clash.LayerGone {
		return fault.New(feature.ErrNotFound, "your edit stays pending, as the layer %q is gone; bring that back, or take their side to discard the edit", clash.Layer.Name)
	}
	ref, base := feature.Ref{Layer: clash.Layer.ID, ID: clash.Ref.ID}, clash.Theirs
	if clash.found {
		base = clash.stored
	}
	if base != nil && clash.Theirs == nil && clash.Base != nil {
		base = clash.Base // it was set against the person's own delete, so others' changes are still to be shown
	}
	switch exists := base != nil || clash.Theirs != nil; {
	case exists && old.Inserted != 0:
		ref.ID = old.Inserted
	case !exists && ref != clash.Ref:
		ref.ID = draft{e}.NewID() // the replacement may never have had that id
	}
	edit := &storedEdit{Group: old.Group}
	if other := e.contents.Edits[ref]; other != nil && ref != clash.Ref {
		if err := e.absorbs(clash, other); err != nil {
			return err
		}
		e.regroup(changes, map[uint64]bool{other.Group: true}, old.Group)
	}
	var rows [2]*record.Row
	for i, f := range [...]*feature.Feature{base, resolved} {
		if rows[i], err = transaction.EncodeRow(clash.Layer, withID(f, ref.ID)); err != nil {
			return err
		}
	}
	edit.Base, edit.Mine, changes[ref] = rows[0], rows[1], edit
	return e.step(changes, clash.Layer)
}

// current returns a row of an edit, in the fields that a clash has.
func (e *Edits) current(clash Clash, layer feature.LayerID, row *record.Row) (*feature.Feature, error) {
	f, err := transaction.DecodeRow(e.contents.Layers[layer], row)
	f, _ = merge.Translate(f, e.contents.Layers[layer], clash.Layer)
	return f, err
}

// withLaterChanges adds what the person has done to the feature since the clash was found.
func (e *Edits) withLaterChanges(clash Clash, edit *storedEdit, resolved *feature.Feature) (*feature.Feature, error) {
	if !clash.found {
		return resolved, nil
	}
	mine, err := e.current(clash, clash.Ref.Layer, edit.Mine)
	resolved, _ = merge.ThreeIn(clash.Layer.SourceCRS(), clash.shown, mine, resolved)
	return resolved, err
}

// absorbs refuses a clash whose Theirs lacks the feature's other edit, which resolving it would replace.
func (e *Edits) absorbs(clash Clash, other *storedEdit) error {
	base, err := e.current(clash, clash.Layer.ID, other.Base)
	mine, problem := e.current(clash, clash.Layer.ID, other.Mine)
	if merged, _ := merge.ThreeIn(clash.Layer.SourceCRS(), base, mine, clash.Theirs); err == nil && problem == nil && (other.Sent != nil || !merge.Same(merged, clash.Theirs)) {
		return fault.New(feature.ErrConflict, "the feature has been edited again since that conflict was found; commit again to see the conflict as it is now")
	}
	return cmp.Or(err, problem)
}
