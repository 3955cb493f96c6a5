package transaction

import "cairn/feature"

// A Draft takes a transaction's writes in place of the database.
type Draft interface {
	// NewID returns an id that no stored feature can have.
	NewID() feature.ID
	// Save is given all the writes at the commit, the earlier ones included.
	Save(writes []*RowWrite) error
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
