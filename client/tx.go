package client

import (
	"context"
	"iter"

	"cairn/feature"
	"cairn/internal/local/transaction"
)

// A Tx is a serializable transaction over any features and layers. It reads the
// client's copies and its own writes, and sends nothing until it misses or commits.
//
// Keep it short: one that holds up another's commit is aborted, and its next
// call fails with [feature.ErrConflict]. A Tx is for one goroutine.
type Tx struct {
	client *Client
	inner  *transaction.Tx
}

// within adapts a caller's function to the transactions underneath.
func (c *Client) within(run func(*Tx) error) func(*transaction.Tx) error {
	return func(inner *transaction.Tx) error { return run(&Tx{c, inner}) }
}

// Begin starts a transaction that the caller must commit or roll back, and retry
// after a conflict. [Client.View] and [Client.Update] do all that.
func (c *Client) Begin(ctx context.Context) *Tx { return &Tx{c, c.transactions.Begin(ctx)} }

// View runs read in a read-only transaction, again if it loses to a writer or
// its connection is replaced. So read must be fit to run more than once.
func (c *Client) View(ctx context.Context, read func(*Tx) error) error {
	return c.transactions.View(ctx, c.within(read))
}

// Update runs change in a transaction and commits it, again like View if need be.
// Each loss raises its priority, so it gets through in the end. On a slow link, to
// features that others keep changing, that can take minutes; see [Tx.Overwrite].
// It returns the new revision, or 0 if nothing was written.
//
// After any error but [feature.ErrUnknown], nothing was applied.
func (c *Client) Update(ctx context.Context, change func(*Tx) error) (revision uint64, err error) {
	return c.transactions.Update(ctx, c.within(change))
}

// Get returns one feature in a transaction of its own; see [Tx.Get].
func (c *Client) Get(ctx context.Context, layer string, id feature.ID) (f feature.Feature, found bool, err error) {
	err = c.View(ctx, func(tx *Tx) error {
		f, found, err = tx.Get(layer, id)
		return err
	})
	return f, found, err
}

// Query answers in a transaction of its own; see [Tx.Query]. A query that keeps
// losing to writers, as one of a large and busy layer would, is answered from a
// single snapshot at the server instead.
func (c *Client) Query(ctx context.Context, layer string, q feature.Query) iter.Seq2[feature.Feature, error] {
	return c.transactions.Query(ctx, layer, q)
}

// Get returns the feature with an id, and whether there is one.
func (tx *Tx) Get(layer string, id feature.ID) (feature.Feature, bool, error) {
	return tx.inner.Get(layer, id)
}

// GetAll returns those of the features with some ids that exist, in at most one round trip.
func (tx *Tx) GetAll(layer string, ids []feature.ID) (features []feature.Feature, err error) {
	return tx.inner.GetAll(layer, ids)
}

// Query yields the features that q picks, in the order of their ids or that of
// q.Nearest. The answer is whole or an error, which is then the last thing
// yielded. Until the transaction ends, no feature can enter or leave it.
func (tx *Tx) Query(layer string, q feature.Query) iter.Seq2[feature.Feature, error] {
	return tx.inner.Query(layer, q)
}

// Insert adds a feature, whatever its ID and Version, and returns its id. A null takes its field's default, if a rule gives one.
func (tx *Tx) Insert(layer string, f feature.Feature) (feature.ID, error) {
	return tx.inner.InsertNew(layer, f)
}

// Update replaces the geometry and attributes of the feature with f's ID. To
// change a part, Get it first.
func (tx *Tx) Update(layer string, f feature.Feature) error { return tx.inner.Update(layer, f) }

// Delete removes a feature.
func (tx *Tx) Delete(layer string, id feature.ID) error { return tx.inner.Delete(layer, id) }

// Overwrite declares that the transaction's changes do not depend on the features that it has read. They then need not
// lose to others' changes, however slow the link. Each updated feature gets the named fields, and if asked the geometry,
// as the transaction wrote them. It keeps what others have done to the rest. With geometry, a delete wins too.
func (tx *Tx) Overwrite(geometry bool, fields ...string) { tx.inner.Merge(geometry, fields...) }

// SetMessage sets what the history will say of the commit.
func (tx *Tx) SetMessage(message string) { tx.inner.SetMessage(message) }

// Commit applies the writes and ends the transaction. When it returns the new
// revision, that is on disk and no client with a lease can read what was there
// before. With nothing written it sends nothing, and returns 0.
//
// After any error but [feature.ErrUnknown], nothing was applied.
func (tx *Tx) Commit() (revision uint64, err error) { return tx.inner.Commit() }

// Rollback ends the transaction and discards its writes. After Commit it does nothing.
func (tx *Tx) Rollback() { tx.inner.Rollback() }
