package engine

import (
	"context"
	"errors"
	"fmt"
	"io"

	"cairn/feature"
	"cairn/internal/server/postgis"
	"cairn/internal/server/store"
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

// A Keeper does the upkeep of a database, in a file or in PostgreSQL.
type Keeper interface {
	// Accounts returns what package access has stored.
	Accounts(ctx context.Context) ([]byte, error)
	// UpdateAccounts replaces that, unless change fails.
	UpdateAccounts(ctx context.Context, change func([]byte) ([]byte, error)) error
	// Backup writes a database file of one revision.
	Backup(ctx context.Context, w io.Writer) (feature.Catalog, error)
	// Check reads the whole database, and any replica of it, and fails at the first damage.
	Check(ctx context.Context) (feature.Catalog, error)
	// Compact gives free space back, and returns the size before and after.
	Compact(ctx context.Context) (before, after int64, err error)
}

type fileKeeper struct{ store *store.Store }

func (k fileKeeper) Accounts(context.Context) ([]byte, error) { return k.store.Accounts() }

func (k fileKeeper) UpdateAccounts(_ context.Context, change func([]byte) ([]byte, error)) error {
	return k.store.UpdateAccounts(change)
}

func (k fileKeeper) Backup(_ context.Context, w io.Writer) (feature.Catalog, error) {
	return k.store.Backup(w)
}

func (k fileKeeper) Check(context.Context) (feature.Catalog, error) { return k.store.Inspect() }

func (k fileKeeper) Compact(context.Context) (before, after int64, err error) {
	return k.store.Compact()
}

type sharedKeeper struct {
	*postgis.DB
	replica *store.Store
}

func (k sharedKeeper) Check(ctx context.Context) (feature.Catalog, error) {
	if err := k.replica.Check(); err != nil {
		return feature.Catalog{}, fmt.Errorf("the server's replica in %s is damaged (%w); stop the server and remove it", k.replica.Dir(), err)
	}
	return k.DB.Check(ctx)
}
