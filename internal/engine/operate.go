package engine

import (
	"context"
	"errors"
	"fmt"
	"io"

	"cairn/feature"
	"cairn/internal/postgis"
	"cairn/internal/store"
)

// Read calls read with a snapshot that has every commit that has returned. If that
// asks for a layer which is behind its table, it is called again when the layer no longer is.
func (e *Engine) Read(ctx context.Context, read func(store.Snapshot) error) error {
	for {
		behind := e.hub.behind()
		if err := e.Ready(ctx); err != nil {
			return err
		}
		err := e.store.View(func(s store.Snapshot) error { return read(s.Withholding(behind)) })
		withheld, ok := errors.AsType[store.WithheldError](err)
		if !ok {
			return err
		}
		if err := e.current(ctx, func(id feature.LayerID) bool { return id == withheld.Layer }); err != nil {
			return err
		}
	}
}

// PostGIS returns the database if that is where it is, and otherwise nil.
func (e *Engine) PostGIS() *postgis.DB {
	if e.shared == nil {
		return nil
	}
	return e.shared.db
}

// Accounts returns what package access has stored.
func (e *Engine) Accounts(ctx context.Context) ([]byte, error) {
	if db := e.PostGIS(); db != nil {
		return db.Accounts(ctx)
	}
	return e.store.Accounts()
}

// UpdateAccounts replaces that, unless change fails.
func (e *Engine) UpdateAccounts(ctx context.Context, change func([]byte) ([]byte, error)) error {
	if db := e.PostGIS(); db != nil {
		return db.UpdateAccounts(ctx, change)
	}
	return e.store.UpdateAccounts(change)
}

// Backup writes a database file of one revision.
func (e *Engine) Backup(ctx context.Context, w io.Writer) (feature.Catalog, error) {
	if db := e.PostGIS(); db != nil {
		return db.Backup(ctx, w)
	}
	return e.store.Backup(w)
}

// Check reads the whole database, and any replica of it, and fails at the first damage.
func (e *Engine) Check(ctx context.Context) (feature.Catalog, error) {
	db := e.PostGIS()
	if db == nil {
		return e.store.Inspect()
	}
	if err := e.store.Check(); err != nil {
		return feature.Catalog{}, fmt.Errorf("the server's replica in %s is damaged (%w); stop the server and remove it", e.store.Dir(), err)
	}
	return db.Check(ctx)
}

// Compact gives free space back, and returns the size before and after.
func (e *Engine) Compact(ctx context.Context) (before, after int64, err error) {
	if db := e.PostGIS(); db != nil {
		return db.Compact(ctx)
	}
	return e.store.Compact()
}
