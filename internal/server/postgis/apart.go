package postgis

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// Every commit waits for a turn, so a large one does its writing apart, and takes the turn only at
// the end of its transaction. Meanwhile it holds advisory locks on its layers, and the commits that
// need them stay with their servers. The lock on a layer's rows has the layer's id for its key.

func definitionLock(layer uint64) int64 { return ^int64(layer) }

// locksFor returns the advisory locks that an ordinary commit must find free.
func locksFor(c *cairnv1.Commit) (keys []int64) {
	for _, change := range c.GetWrites().GetLayers() {
		keys = append(keys, definitionLock(wire.Subject(change).GetId()))
	}
	for _, change := range c.GetWrites().GetRows() {
		if key := int64(change.GetLayer()); !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return keys
}

// The transaction may idle while the servers load a batch.
const beginApart = `BEGIN; SET LOCAL idle_in_transaction_session_timeout = '30min'; SET LOCAL synchronous_commit = on; SET CONSTRAINTS ALL DEFERRED`

// lateTurn runs early in a transaction, and then takes the turn in it for late. Unlike in any other turn, each statement has its own snapshot.
func (db *DB) lateTurn(ctx context.Context, conn *pgx.Conn, early, late func(*turn) error) error {
	tx, err := conn.BeginTx(ctx, pgx.TxOptions{BeginQuery: beginApart})
	if err != nil {
		return err
	}
	return db.inTurn(ctx, tx, func(tn *turn) error {
		if err := early(tn); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `SET LOCAL lock_timeout = 0; LOCK _cairn.turn IN EXCLUSIVE MODE; `+turnLimits)
		if err == nil {
			err = tn.readCatalog()
		}
		if err != nil {
			return err
		}
		return late(tn)
	})
}

// NeedsApart reports whether a commit is one for CommitApart: it is large, or would lose to any other in its layer.
func NeedsApart(c *cairnv1.Commit) bool {
	return len(c.GetWrites().GetBatches())+len(c.GetReads().GetSearches()) > 0
}

// CommitApart appends a commit, whose batches are staged, and returns its revision. Once nobody can change what
// the commit reads, it calls amend for the commit as it must be after a revision. That must write to no other layers.
func (db *DB) CommitApart(ctx context.Context, c *cairnv1.Commit, amend func(revision uint64) (*cairnv1.Commit, error)) (revision uint64, err error) {
	conn, err := db.connect(ctx)
	if err != nil {
		return 0, err
	}
	defer conn.Close(context.WithoutCancel(ctx))
	var refusal error
	err = db.lateTurn(ctx, conn, func(tn *turn) error {
		if revision, err = tn.lockApart(c); err != nil {
			return err
		}
		if c, refusal = amend(revision); refusal != nil {
			return refusal
		}
		return tn.writeEarly(c)
	}, func(tn *turn) error {
		revision = tn.catalog.Revision + 1
		return tn.writeLate(c)
	})
	if errors.Is(err, ErrInDoubt) {
		return 0, fault.New(feature.ErrUnknown, "the commit may have been applied (%v); look in the log before repeating it", err)
	}
	return revision, cmp.Or(refusal, db.explain(err))
}

// lockApart keeps all writers from the layers that a commit reads or alters, and returns a revision that has all their writes.
// A layer that it only adds to is just kept from being altered.
func (tn *turn) lockApart(c *cairnv1.Commit) (revision uint64, err error) {
	exclusive := map[uint64]bool{}
	for _, batch := range c.GetWrites().GetBatches() {
		exclusive[batch.GetTally().GetLayer()] = false
	}
	for _, id := range layersRead(c.GetReads()) {
		exclusive[id] = true
	}
	for _, change := range c.GetWrites().GetLayers() {
		if change.GetBefore() != nil {
			exclusive[change.GetBefore().GetId()] = true
		}
	}
	layers := slices.Sorted(maps.Keys(exclusive))
	for _, id := range layers {
		tn.writes.Queue(`SELECT pg_advisory_xact_lock($1), CASE WHEN $3 THEN pg_advisory_xact_lock($2) END`, definitionLock(id), int64(id), exclusive[id])
	}
	tn.writes.Queue(`SET LOCAL lock_timeout = '5s'`)
	err = tn.flush()
	for i := 0; i < len(layers) && err == nil; i++ {
		err = tn.onTable(tn.tx, feature.LayerID(layers[i]), func(t *table) (err error) {
			mode := "ROW EXCLUSIVE"
			if exclusive[layers[i]] {
				mode = "EXCLUSIVE"
			}
			if t.Found != nil {
				_, err = tn.tx.Exec(tn.ctx, t.lock(mode+" MODE"))
			}
			return err
		})
	}
	if errors.Is(err, errNoLayer) {
		err = store.ErrLayerDropped
	}
	if err != nil {
		return 0, err
	}
	clear(tn.tables) // which the last turn may have changed
	err = tn.db.awaitTurn(tn.ctx, func(other *turn) error {
		err := other.takeChanges()
		revision, tn.unread = other.catalog.Revision, other.unread
		return err
	})
	return revision, err
}

func alters(change *cairnv1.LayerChange) bool {
	return change.GetBefore() != nil && change.GetAfter() != nil
}

// writeEarly makes the tables that are there already follow a commit.
func (tn *turn) writeEarly(c *cairnv1.Commit) error {
	if err := tn.readCatalog(); err != nil {
		return err
	}
	step, err := store.Advance(tn.catalog, store.Draft(c, time.Now()))
	if err == nil {
		err = tn.checkReads(tn.tx, c.GetReads())
	}
	if err == nil {
		err = tn.writeLayers(tn.tx, step, alters)
	}
	if err == nil {
		err = tn.writeRows(tn.tx, step)
	}
	for _, batch := range c.GetWrites().GetBatches() {
		if err == nil {
			err = tn.keepBatch(batch)
		}
	}
	return err
}

func (tn *turn) writeLate(c *cairnv1.Commit) error {
	var fenced bool
	if err := tn.tx.QueryRow(tn.ctx, `SELECT EXISTS (SELECT FROM _cairn.refused WHERE commit_id = $1)`, int64(c.GetId())).Scan(&fenced); err != nil || fenced {
		return cmp.Or(err, txn.ErrSessionOver)
	}
	step, err := store.Advance(tn.catalog, store.Draft(c, time.Now()))
	if err == nil {
		err = tn.writeLayers(tn.tx, step, func(change *cairnv1.LayerChange) bool { return !alters(change) })
	}
	if err != nil {
		return err
	}
	return tn.record(step)
}
