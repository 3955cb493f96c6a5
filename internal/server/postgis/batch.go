package postgis

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

func createBatch(ctx context.Context, tx pgx.Tx, layer feature.LayerID, id uint64) error {
	_, err := tx.Exec(ctx, `INSERT INTO _cairn.batches (id, layer) VALUES ($1, $2)`, int64(id), int64(layer))
	return err
}

func putRun(ctx context.Context, tx pgx.Tx, batch uint64, run store.Run) error {
	_, err := tx.Exec(ctx, `INSERT INTO _cairn.runs VALUES ($1, $2, $3, $4)`, int64(batch), int64(run.Last), int64(run.First), run.Data)
	return err
}

func putBatch(ctx context.Context, tx pgx.Tx, layer feature.LayerID, id uint64, runs store.Runs) error {
	if err := createBatch(ctx, tx, layer, id); err != nil {
		return err
	}
	return runs(func(run store.Run) error { return putRun(ctx, tx, id, run) })
}

// runsOf leaves the transaction free while a run is visited.
func runsOf(ctx context.Context, tx pgx.Tx, batch uint64) store.Runs {
	return func(visit func(store.Run) error) error {
		for run := (store.Run{}); ; {
			err := tx.QueryRow(ctx, `SELECT first_id, last_id, changes FROM _cairn.runs WHERE batch = $1 AND last_id > $2 ORDER BY last_id LIMIT 1`,
				int64(batch), int64(run.Last)).Scan((*int64)(&run.First), (*int64)(&run.Last), &run.Data)
			if errors.Is(err, pgx.ErrNoRows) {
				return nil
			}
			if err == nil {
				err = visit(run)
			}
			if err != nil {
				return err
			}
		}
	}
}

// StageBatch stores a batch, which nobody sees until a commit names it.
func (db *DB) StageBatch(ctx context.Context, layer feature.LayerID, id uint64, runs store.Runs) error {
	return db.explain(pgx.BeginFunc(ctx, db.pool, func(tx pgx.Tx) error { return putBatch(ctx, tx, layer, id, runs) }))
}

// DiscardBatch removes one that no commit has named.
func (db *DB) DiscardBatch(ctx context.Context, id uint64) error {
	_, err := db.pool.Exec(ctx, `DELETE FROM _cairn.batches WHERE id = $1 AND revision IS NULL`, int64(id))
	return db.explain(err)
}

// LoadBatch makes a batch ready for its commit in a store, unless it is that already, or there is no such batch.
func (db *DB) LoadBatch(ctx context.Context, id uint64, to *store.Store) error {
	var layer int64
	ready := false
	err := db.inSnapshot(ctx, func(tx pgx.Tx) error {
		err := tx.QueryRow(ctx, `SELECT layer FROM _cairn.batches WHERE id = $1`, int64(id)).Scan(&layer)
		if ready = errors.Is(err, pgx.ErrNoRows); ready {
			return nil
		}
		if err == nil {
			ready, err = to.HasBatch(feature.LayerID(layer), id)
		}
		if err != nil || ready {
			return err
		}
		if err := to.DiscardBatch(id); err != nil { // what a failure may have left
			return err
		}
		return to.PutRuns(id, runsOf(ctx, tx, id))
	})
	if err != nil || ready {
		return err
	}
	return to.Overlay(ctx, feature.LayerID(layer), id)
}

// keepBatch puts a batch's rows among the features that are kept beside the table.
func (tn *turn) keepBatch(batch *cairnv1.Batch) error {
	return runsOf(tn.ctx, tn.tx, batch.GetId()).Each(batch.GetExcept(), func(changes []*cairnv1.RowChange) error {
		tn.queueEdits(batch.GetTally().GetLayer(), changes, 0, new(int64(batch.GetId())))
		return tn.flush()
	})
}

// queueEdits keeps rows of one version, or else of one batch.
func (tn *turn) queueEdits(layer uint64, changes []*cairnv1.RowChange, version uint64, batch *int64) {
	ids, rows := make([]int64, len(changes)), make([][]byte, len(changes))
	for i, change := range changes {
		if ids[i] = change.GetId(); change.GetAfter() != nil {
			row := wire.ToRow(change.GetId(), change.GetAfter())
			row.Version = version
			rows[i] = appendRow(nil, row)
		}
	}
	tn.writes.Queue(`INSERT INTO _cairn.edits SELECT $1, *, $4::bigint FROM unnest($2::bigint[], $3::bytea[])
		ON CONFLICT (layer, id) DO UPDATE SET (row, batch) = (excluded.row, excluded.batch)`, int64(layer), ids, rows, batch)
}

// nameBatch gives a batch the revision of its commit.
func (tn *turn) nameBatch(batch *cairnv1.Batch, revision uint64) {
	tn.writes.Queue(`UPDATE _cairn.batches SET revision = $2 WHERE id = $1 RETURNING id`, int64(batch.GetId()), int64(revision)).
		QueryRow(func(row pgx.Row) error { return row.Scan(nil) })
}
