package postgis

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
)

// Rows are those of a layer that is to get a table.
type Rows interface {
	ByID(visit func(record.Row) error) error
	LastID() feature.ID
}

// renewed rows have the version that imported ones do, in place of revisions of another history.
type renewed struct{ Rows }

func (r renewed) ByID(visit func(record.Row) error) error {
	return r.Rows.ByID(func(row record.Row) error {
		row.Version = 1
		return visit(row)
	})
}

// Stage makes the table of a layer that nobody sees until a commit creates it.
func (db *DB) Stage(ctx context.Context, layer feature.Layer, rows Rows) error {
	return db.explain(pgx.BeginFunc(ctx, db.pool, func(tx pgx.Tx) error {
		_, err := stage(ctx, tx, layer, rows)
		return err
	}))
}

func stage(ctx context.Context, tx pgx.Tx, layer feature.Layer, rows Rows) (*table, error) {
	t, err := createTable(ctx, tx, layer)
	if err != nil {
		return nil, err
	}
	base := baseWriter{ctx: ctx, tx: tx, layer: layer.ID}
	seen := survey{binding: t.binding}
	err = rows.ByID(func(row record.Row) error { return cmp.Or(base.add(row), seen.add(row)) })
	for _, step := range []func() error{
		base.flush,
		func() error { return t.declare(ctx, tx, &seen) },
		func() error { return t.copyIn(ctx, tx, rows.ByID) },
		func() error { return t.index(ctx, tx, rows.LastID()) },
		func() error { t.description = marshal(wire.FromLayer(layer)); return t.save(ctx, tx) },
	} {
		if err == nil {
			err = step()
		}
	}
	return t, refusal(t, err)
}

// AwaitLoaded waits until every server has a staged layer or batch ready, so that its commit holds nobody up.
func (db *DB) AwaitLoaded(ctx context.Context, id uint64) error {
	return db.awaitServers(ctx, func(s server) bool { return slices.Contains(s.Loaded, int64(id)) })
}

// Load puts a layer into a store as it was when it was created, and returns its
// description if it is still to be. It does nothing if the layer is no longer kept.
func (db *DB) Load(ctx context.Context, id feature.LayerID, to *store.Store) (layer feature.Layer, err error) {
	err = db.inSnapshot(ctx, func(tx pgx.Tx) error {
		t, err := tableOf(ctx, tx, id)
		if err == nil && t.State == staged {
			layer, err = t.described()
		}
		if err != nil {
			return err
		}
		return to.FillLayer(ctx, feature.Layer{ID: id}, 0, oneByOne(ctx, tx, id, false))
	})
	if errors.Is(err, errNoLayer) {
		err = nil
	}
	return layer, err
}

// Discard removes a layer that was staged and has not been created.
func (db *DB) Discard(ctx context.Context, id feature.LayerID) error {
	return db.awaitTurn(ctx, func(tn *turn) error {
		t, err := tableOf(ctx, tn.tx, id)
		if err != nil || t.State != staged && t.State != reading {
			return err
		}
		return t.purge(ctx, tn.tx)
	})
}
