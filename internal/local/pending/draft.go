package pending

import (
	"maps"
	"slices"

	"cairn/feature"
	"cairn/internal/data/record"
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
func (e draft) Save(writes []*transaction.RowWrite, layers []feature.Layer) error {
	e.lastGroup++
	changes, joined, catalog := editSet{}, map[uint64]bool{}, feature.Catalog{Layers: layers}
	for _, w := range writes {
		old := e.contents.Edits[w.Ref]
		if old != nil && old.Mine == w.After && old.Base == w.Before {
			continue
		}
		edit := &storedEdit{Base: w.Before, Mine: w.After, Group: e.lastGroup}
		if old != nil {
			joined[old.Group], edit.Inserted, edit.Sent = true, old.Inserted, old.Sent
			l, _ := catalog.Layer(w.Ref.Layer)
			edit.Base, edit.Mine = withDroppedValues(w.Before, old.Base, l), withDroppedValues(w.After, old.Mine, l)
		}
		// Going back to the base is an edit too, if the database may have left it.
		if changes[w.Ref] = edit; sameRows(edit.Base, edit.Mine) && edit.Inserted == 0 && edit.Sent == nil {
			changes[w.Ref] = nil
		}
	}
	e.regroup(changes, joined, e.lastGroup)
	maps.DeleteFunc(changes, func(ref feature.Ref, edit *storedEdit) bool { return edit == nil && e.contents.Edits[ref] == nil })
	return e.step(changes, layers...)
}

// regroup adds to changes that the other edits of some groups join another.
func (e *Edits) regroup(changes editSet, from map[uint64]bool, to uint64) {
	for ref, edit := range e.contents.Edits {
		if _, changed := changes[ref]; !changed && from[edit.Group] {
			changes[ref] = new(*edit)
			changes[ref].Group = to
		}
	}
}

func sameRows(a, b *record.Row) bool { return (&transaction.RowWrite{Before: a, After: b}).Unchanged() }

// withDroppedValues returns a row with an earlier one's values in the fields that a layer
// has lost. A transaction does not see those, so would seem to have emptied them.
func withDroppedValues(row, earlier *record.Row, l feature.Layer) *record.Row {
	if row == nil || earlier == nil || row == earlier {
		return row
	}
	row = new(*row)
	row.Attributes = slices.Clip(row.Attributes)
	written := map[uint32]bool{}
	_ = record.EachValue(row.Attributes, func(field uint32, _ feature.Value) { written[field] = true }) // both were encoded here
	_ = record.EachValue(earlier.Attributes, func(field uint32, v feature.Value) {
		if _, kept := l.Field(field); !kept && !written[field] && field != record.SourceField {
			row.Attributes = record.AppendValue(row.Attributes, field, v)
		}
	})
	return row
}
