package transaction

import (
	"cmp"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/merge"
)

// A Draft takes a transaction's writes in place of the database.
type Draft interface {
	// NewID returns an id that no stored feature can have.
	NewID() feature.ID
	// Save is given all the writes at the commit, the earlier ones included, and the layers of the new ones.
	Save(writes []*RowWrite, layers []feature.Layer) error
}

// Overlay makes a new transaction see some earlier writes as its own, and commit to a draft. It needs no server.
func (tx *Tx) Overlay(draft Draft, earlier []*RowWrite) {
	tx.draft = draft
	for _, w := range earlier {
		tx.rows.add(w)
	}
}

// OnEnd has a function called when the transaction ends, however it does.
func (tx *Tx) OnEnd(ended func()) { tx.onEnd = ended }

// Assume makes a transaction see a feature as a person saw it, and bases its edit on that.
// What an earlier edit has changed keeps its value and its base. Without a draft, the commit fails if that is not the feature's version.
func (tx *Tx) Assume(layer string, seen feature.Feature) error {
	l, err := tx.writable(layer)
	if err != nil {
		return err
	}
	w := tx.rows.byRef[feature.Ref{Layer: l.ID, ID: seen.ID}]
	if w == nil && seen.ID <= 0 {
		return fault.New(feature.ErrNotFound, "the layer %q has no feature %d", layer, seen.ID)
	}
	if w == nil {
		return tx.Write(l, seen.ID, &seen, &seen)
	}
	base, err := DecodeRow(l, w.Before)
	mine, problem := w.current(l)
	if err = cmp.Or(err, problem); err != nil || base == nil || mine == nil {
		return err
	}
	// Where the edit has changed nothing, both of its sides take what was seen.
	after, _ := merge.Three(base, mine, &seen)
	before, _ := merge.Three(mine, base, after)
	if w.Before, err = EncodeRow(l, before); err == nil {
		w.After, err = EncodeRow(l, after)
	}
	return err
}
