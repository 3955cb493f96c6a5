package engine

import (
	"context"
	"io"

	"cairn/feature"
	"cairn/internal/store"
)

// Ready fails while the engine cannot serve. One with a file always can.
func (e *Engine) Ready(context.Context) error { return nil }

// Read calls read with a snapshot that has every commit that has returned.
func (e *Engine) Read(_ context.Context, read func(store.Snapshot) error) error {
	return e.store.View(read)
}

// Accounts returns what package access has stored.
func (e *Engine) Accounts(context.Context) ([]byte, error) { return e.store.Accounts() }

// UpdateAccounts replaces that, unless change fails.
func (e *Engine) UpdateAccounts(_ context.Context, change func([]byte) ([]byte, error)) error {
	return e.store.UpdateAccounts(change)
}

// Backup writes a database file of one revision.
func (e *Engine) Backup(_ context.Context, w io.Writer) (feature.Catalog, error) {
	return e.store.Backup(w)
}

// Check reads the whole database, and fails at the first damage.
func (e *Engine) Check(context.Context) (feature.Catalog, error) { return e.store.Inspect() }

// Compact gives free space back, and returns the size before and after.
func (e *Engine) Compact(context.Context) (before, after int64, err error) { return e.store.Compact() }
