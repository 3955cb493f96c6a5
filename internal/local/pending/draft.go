package pending

import (
	"maps"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/local/transaction"
)

// A draft is the edits as a transaction sees them.
type draft struct{ *Edits }

func (e *Edits) overlay(tx *transaction.Tx) {
	e.mu.Lock()
	defer e.mu.Unlock()
	tx.Overlay(draft{e}, wire.Each(inOrder(e.contents.Edits), func(ref feature.Ref) *transaction.RowWrite {
		return &transaction.RowWrite{Ref: ref, Before: e.contents.Edits[ref].Base, After: e.contents.Edits[ref].Mine}
	}))
}

func (e draft) NewID() feature.ID {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.lowestID--
	return e.lowestID
}

// Save takes the writes of a transaction. They join one group with the earlier edits of the same features.
func (e draft) Save(writes []*transaction.RowWrite) error {
	e.lastGroup++
	changes, joined := editSet{}, map[uint64]bool{}
	for _, w := range writes {
		old := e.contents.Edits[w.Ref]
		if old != nil && old.Mine == w.After {
			continue
		}
		edit := &storedEdit{Base: w.Before, Mine: w.After, Group: e.lastGroup}
		if old != nil {
			joined[old.Group], edit.Attempted = true, old.Attempted
		}
		if changes[w.Ref] = edit; w.Unchanged() && edit.Attempted == 0 {
			changes[w.Ref] = nil
		}
	}
	for ref, edit := range e.contents.Edits {
		if _, changed := changes[ref]; !changed && joined[edit.Group] {
			changes[ref] = &storedEdit{Base: edit.Base, Mine: edit.Mine, Group: e.lastGroup, Attempted: edit.Attempted}
		}
	}
	maps.DeleteFunc(changes, func(ref feature.Ref, edit *storedEdit) bool { return edit == nil && e.contents.Edits[ref] == nil })
	return e.step(changes)
}
