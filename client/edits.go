package client

import (
	"context"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/local/pending"
)

// Edits is a person's uncommitted work. It holds no locks, so it can wait for
// hours, or for the server to come back: each change keeps the version that it
// was based on, and is merged field by field when it is committed.
//
// Every change is on disk before it returns, in a file apart from the cache.
// Edits is safe for concurrent use.
type Edits struct {
	client *Client
	inner  *pending.Edits
}

// OpenEdits opens the edit buffer at path, creating it if need be. One program at a time can have it.
func (c *Client) OpenEdits(path string) (*Edits, error) {
	inner, err := pending.Open(path, c.session, c.transactions)
	if err != nil {
		return nil, err
	}
	return &Edits{c, inner}, nil
}

// Close closes the file, which keeps what is pending.
func (e *Edits) Close() error { return e.inner.Close() }

// Begin starts a transaction that sees the pending edits and, when committed,
// adds to them as one step to undo. A new feature has a negative id until the
// edits themselves are committed. Layers cannot be changed in it.
//
// Nothing else can change the edits until it ends.
func (e *Edits) Begin(ctx context.Context) *Tx { return &Tx{e.client, e.inner.Begin(ctx)} }

// Change runs change in a transaction like that of Begin, again if it loses to a writer.
func (e *Edits) Change(ctx context.Context, change func(*Tx) error) error {
	return e.inner.Change(ctx, e.client.within(change))
}

// Assume bases a pending edit on a feature as a person saw it when they began, however long ago. The transaction
// then reads it so, with any earlier pending edit, and what others have committed to it since is merged or clashes.
// In any other transaction than one of [Edits], give it a feature as that has just read it. Update then need not look it up.
func (tx *Tx) Assume(layer string, seen feature.Feature) error { return tx.inner.Assume(layer, seen) }

// View runs read in a read-only transaction that sees the pending edits.
func (e *Edits) View(ctx context.Context, read func(*Tx) error) error {
	return e.inner.View(ctx, e.client.within(read))
}

// Steps returns how many steps can be undone and redone. They last until the next commit, or Close.
func (e *Edits) Steps() (undo, redo int) { return e.inner.Steps() }

// Undo takes back the last step, if there is one.
func (e *Edits) Undo() error { return e.inner.Undo() }

// Redo takes back the last Undo, if nothing has been changed since.
func (e *Edits) Redo() error { return e.inner.Redo() }

// Discard drops the edits of some features, as one step to undo.
// It takes back nothing that a commit has applied, even one whose reply never came.
func (e *Edits) Discard(refs ...feature.Ref) error { return e.inner.Discard(refs...) }

// A Pending is one uncommitted change, from the feature that it was based on.
type Pending struct {
	feature.Change
	// Of is the layer as it was when it was last edited.
	Of feature.Layer
}

// Pending lists the edits by layer, new features first. It does not use the network.
func (e *Edits) Pending() ([]Pending, error) {
	changes, err := e.inner.Pending()
	return wire.Each(changes, func(c pending.Change) Pending { return Pending(c) }), err
}
