package postgis

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/carto/styles"
	"cairn/internal/data/record"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// errRekeyed means that the table's rows can no longer be told by the ids of the layer's features.
var errRekeyed = errors.New("the table has another key, so its layer must be replaced")

// A reconciliation makes one commit of all that a layer lacks of its table, to which no other commit may write meanwhile.
type reconciliation struct {
	db    *DB
	table table
	// found has the fields and the coordinate system that the table has now.
	found feature.Layer
	// noted means that the triggers have noted every row that differs.
	noted bool
	// was is the table's earlier binding, and sourced means that a feature is to have coordinates of its own.
	was     binding
	sourced bool
	authors []string
	writes  cairnv1.Writes
}

func (db *DB) reconcile(ctx context.Context, t table, layer feature.Layer) (err error) {
	conn, err := db.claim(ctx, &t)
	if err != nil {
		return err
	}
	r := &reconciliation{db: db, table: t, was: t.binding}
	defer func() {
		ctx := context.WithoutCancel(ctx)
		// Closing alone might free the lock only after the next claim.
		_, _ = conn.Exec(ctx, `SELECT pg_advisory_unlock_all()`)
		_ = conn.Close(ctx)
		for _, batch := range r.writes.GetBatches() {
			_ = db.DiscardBatch(ctx, batch.GetId()) // unless it is committed, or else by Tidy
		}
	}()
	if err := pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error { return r.bind(ctx, tx, layer) }); err != nil {
		return err
	}
	if err := pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{IsoLevel: pgx.RepeatableRead}, func(tx pgx.Tx) error { return r.compare(ctx, tx) }); err != nil {
		return err
	}
	return db.lateTurn(ctx, conn, r.prepare, r.commit)
}

// lock comes before a snapshot, which a table that is rewritten does not honour.
func (r *reconciliation) lock(ctx context.Context, tx pgx.Tx) error {
	_, err := tx.Exec(ctx, `SET LOCAL lock_timeout = '3s'; `+r.table.lock("ACCESS SHARE MODE"))
	return err
}

// stillDue fails if another server has seen to the table, or its layer has been dropped.
func (r *reconciliation) stillDue(ctx context.Context, tx pgx.Tx) error {
	now, err := tableOf(ctx, tx, r.table.Layer)
	if err != nil || now.Shape != "" || now.State != listed {
		return cmp.Or(err, errBusy)
	}
	if r.found.ID == 0 && !slices.Equal(now.Columns, r.table.Columns) { // and it has changed again since
		return errBusy
	}
	return nil
}

// bind looks at the table's columns, and has every write noted from then on.
func (r *reconciliation) bind(ctx context.Context, tx pgx.Tx, layer feature.Layer) (err error) {
	t := &r.table
	if err := r.lock(ctx, tx); err != nil {
		return err
	}
	if err := r.stillDue(ctx, tx); err != nil {
		return err
	}
	// An attempt that fails may have used up the notes, so only the first can go by them.
	err = tx.QueryRow(ctx, `UPDATE _cairn.layers l SET flooded = NULL FROM _cairn.layers was WHERE l.id = $1 AND was.id = $1
		RETURNING coalesce(was.flooded = _cairn.shape(l.table_schema, l.table_name), false)`, int64(t.Layer)).Scan(&r.noted)
	if err != nil {
		return err
	}
	if r.found, err = t.inspect(ctx, tx, layer); err != nil || !t.knowsRowsAs(r.was) {
		return cmp.Or(err, errRekeyed)
	}
	if err := t.watch(ctx, tx); err != nil {
		return err
	}
	return tx.QueryRow(ctx, `SELECT _cairn.shape($1, $2)`, t.Schema, t.Name).Scan(&t.Shape)
}

// compare stages the differences as a batch, and uses up the notes of the writes that it has seen.
func (r *reconciliation) compare(ctx context.Context, tx pgx.Tx) error {
	if err := r.lock(ctx, tx); err != nil {
		return err
	}
	t, c := &r.table, converter{table: &r.table, log: r.db.log, adopting: r.was.Adopting || r.was.CRS != r.table.CRS}
	var whole bool
	err := tx.QueryRow(ctx, `SELECT array_agg(DISTINCT author ORDER BY author), count(*) > count(*) FILTER (WHERE `+isOfOneRow+`) FROM _cairn.changes WHERE source = $1`, t.Source).Scan(&r.authors, &whole)
	var packer *store.Packer
	packer = store.NewPacker(t.Layer, func(run store.Run) error { return putRun(ctx, tx, packer.ID(), run) })
	if err = cmp.Or(err, createBatch(ctx, tx, t.Layer, packer.ID())); err != nil {
		return err
	}
	compare := c.compareAll
	if r.noted && !whole && t.Refresh == 0 && t.mapped() == r.was.mapped() {
		compare, err = c.compareNoted, t.readyNoted(ctx, tx)
	} else {
		err = t.readyAll(ctx, tx, r.was.mapped())
	}
	if err != nil {
		return err
	}
	err = compare(ctx, tx, func(changes []*cairnv1.RowChange) (err error) {
		for i := 0; i < len(changes) && err == nil; i++ {
			source, _ := record.CutSource(changes[i].GetAfter().GetAttributes())
			r.sourced, err = r.sourced || source != nil, packer.Add(changes[i])
		}
		return err
	})
	if err != nil {
		return err
	}
	batch, outlines, err := packer.Finish()
	if store.Total(batch.GetTally()) > 0 {
		r.writes.Batches, r.writes.Outlines = []*cairnv1.Batch{batch}, outlines
	}
	if err == nil {
		_, err = tx.Exec(ctx, `WITH seen AS (DELETE FROM _cairn.changes WHERE source = $1) DELETE FROM _cairn.batches WHERE id = $2 AND $3`,
			t.Source, int64(batch.GetId()), len(r.writes.GetBatches()) == 0)
	}
	return err
}

func (r *reconciliation) prepare(tn *turn) error {
	for _, batch := range r.writes.GetBatches() {
		if err := tn.keepBatch(batch); err != nil {
			return err
		}
		if err := r.db.AwaitLoaded(tn.ctx, batch.GetId()); err != nil {
			return err
		}
	}
	return nil
}

func (r *reconciliation) commit(tn *turn) error {
	t := &r.table
	if err := r.stillDue(tn.ctx, tn.tx); err != nil {
		return err
	}
	tn.writes.Queue(`UPDATE _cairn.layers SET binding = $2, shape = $3, unreadable = false WHERE id = $1`, int64(t.Layer), t.binding, t.Shape)
	before, _ := tn.catalog.Layer(t.Layer)
	after := before
	if after.CRS, after.Native, after.Table = r.found.CRS, r.found.Native, r.found.Table; !sameFields(before, r.found) {
		after.Fields, after.NextFieldID = r.found.Fields, r.found.NextFieldID
		after.Style = styles.Inherited(before, after)
	}
	note := feature.Note{Author: cmp.Or(strings.Join(r.authors, ", "), "PostgreSQL"), Message: changedOutside}
	after.Native = after.Native || r.was.Adopting && r.sourced && after.CRS == ""
	if change := redefinition(before, after); change != nil {
		if r.writes.Layers = []*cairnv1.LayerChange{change}; r.was.Adopting {
			note.Message = store.Adoption
		}
	} else if len(r.writes.GetBatches()) == 0 {
		return nil
	}
	step, err := store.Advance(tn.catalog, draftOf(note, &r.writes))
	if err != nil {
		return err
	}
	return tn.record(step)
}

// sameFields allows for another order, which is Cairn's own affair.
func sameFields(a, b feature.Layer) bool {
	return len(a.Fields) == len(b.Fields) && !slices.ContainsFunc(a.Fields, func(f feature.Field) bool { return !slices.Contains(b.Fields, f) })
}
