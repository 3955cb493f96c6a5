package postgis

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Rereader follows the tables that have changed in a way that their triggers cannot tell. It is for one goroutine.
type Rereader struct {
	DB *DB
	// failures has the layers that could not be read, and must wait before the next attempt.
	failures map[feature.LayerID]failure
}

type failure struct {
	at   time.Time
	wait time.Duration
}

// Run reads the tables that are due.
func (r *Rereader) Run(ctx context.Context) error {
	const isStale = `state = 'listed' AND shape <> coalesce(_cairn.shape(table_schema, table_name), '')`
	db := r.DB
	var ids []int64
	if err := db.pool.QueryRow(ctx, `SELECT ARRAY (SELECT id FROM _cairn.layers WHERE `+isStale+`)`).Scan(&ids); err != nil {
		return db.explain(err)
	}
	maps.DeleteFunc(r.failures, func(id feature.LayerID, _ failure) bool { return !slices.Contains(ids, int64(id)) })
	ids = slices.DeleteFunc(ids, func(id int64) bool { f := r.failures[feature.LayerID(id)]; return time.Since(f.at) < f.wait })
	if len(ids) == 0 {
		return nil
	}
	var stale []*table
	var catalog feature.Catalog
	// From here on no commit writes to them, which the reading would miss.
	err := db.awaitTurn(ctx, func(tn *turn) (err error) {
		catalog = tn.catalog
		stale, err = tables(ctx, tn.tx, isStale+` AND id = ANY (@ids)`, pgx.NamedArgs{"ids": ids})
		for i := 0; i < len(stale) && err == nil; i++ {
			err = stale[i].markStale(ctx, tn.tx)
		}
		return err
	})
	for i := 0; i < len(stale) && err == nil; i++ {
		earlier, _ := catalog.Layer(stale[i].Layer)
		r.read(ctx, stale[i], earlier)
	}
	return err
}

func (r *Rereader) read(ctx context.Context, t *table, earlier feature.Layer) {
	const firstWait, longestWait = 500 * time.Millisecond, 30 * time.Second
	log := r.DB.log.With("table", t.String())
	if t.Found == nil {
		log.Warn("a layer's table is gone, so the layer stays as it was")
		return
	}
	t.Columns = append([]column{}, t.Columns...) // not being nil lets the key and the geometry be chosen anew
	err := r.DB.reconcile(ctx, *t, earlier)
	if errors.Is(err, errTooDifferent) {
		t.Layer = feature.LayerID(rand.Uint64())
		_, err = r.DB.adopt(ctx, &converter{table: t, log: r.DB.log}, earlier, feature.Note{Author: "PostgreSQL", Message: "Read the table " + t.String() + " again"})
	}
	if err == nil || ctx.Err() != nil {
		return
	}
	wait := firstWait
	switch {
	case errors.Is(err, errBusy), errors.Is(err, errNoLayer): // another server sees to it
	case errors.Is(err, feature.ErrUnavailable), errors.Is(err, feature.ErrConflict), stateOf(err) == lockNotAvailable:
		log.Warn("reading a changed table must wait", "reason", reason(err))
	default:
		_, problem := r.DB.pool.Exec(ctx, `UPDATE _cairn.layers SET unreadable = true WHERE id = $1 AND shape = ''`, int64(earlier.ID))
		log.Warn("reading a changed table failed, so its layer stays as it was", "error", errors.Join(err, problem))
		wait = min(max(2*r.failures[earlier.ID].wait, wait), longestWait)
	}
	if r.failures == nil {
		r.failures = map[feature.LayerID]failure{}
	}
	r.failures[earlier.ID] = failure{time.Now(), wait}
}

var errTooDifferent = errors.New("the layer must be replaced")

// reconcile keeps the layer of a table whose columns are as they were and whose
// rows mostly are. It notes those that differ, as the triggers would have, and as overdue.
func (db *DB) reconcile(ctx context.Context, t table, layer feature.Layer) error {
	conn, err := db.claim(ctx, &t)
	if err != nil {
		return err
	}
	defer func() {
		// Closing alone might free the lock only after the next claim.
		_, _ = conn.Exec(ctx, `SELECT pg_advisory_unlock_all()`)
		_ = conn.Close(ctx)
	}()
	lock := `SET LOCAL lock_timeout = '3s'; LOCK ` + t.SQL() + ` IN ACCESS SHARE MODE`
	err = pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, lock); err != nil {
			return err
		}
		if now, err := tableOf(ctx, tx, t.Layer); err != nil || now.Shape != "" || now.State != listed { // another server has seen to it
			return cmp.Or(err, errBusy)
		}
		was := t.binding
		if _, err := t.inspect(ctx, tx, layer); err != nil || !t.matches(was) {
			return cmp.Or(err, errTooDifferent)
		}
		if err := t.watch(ctx, tx); err != nil {
			return err
		}
		return tx.QueryRow(ctx, `SELECT _cairn.shape($1, $2)`, t.Schema, t.Name).Scan(&t.Shape)
	})
	if err != nil {
		return err
	}
	return pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{IsoLevel: pgx.RepeatableRead}, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, lock); err != nil {
			return err
		}
		var ids []int64
		c, size := converter{table: &t, log: db.log}, 0
		err := c.compareAll(ctx, tx, func(changes []*cairnv1.RowChange) error {
			ids, size = append(ids, wire.Each(changes, (*cairnv1.RowChange).GetId)...), size+proto.Size(&cairnv1.Writes{Rows: changes})
			if len(ids) > mostChanges/2 || size > mostChangeBytes/2 { // leaving room for what is written meanwhile
				return errTooDifferent
			}
			return nil
		})
		if err == nil {
			_, err = tx.Exec(ctx, `WITH seen AS (DELETE FROM _cairn.changes WHERE source = $1), noted AS (INSERT INTO _cairn.changes SELECT $1, unnest($2::bigint[]), 'PostgreSQL', '-infinity')
				UPDATE _cairn.layers SET binding = $4, shape = $5, unreadable = false WHERE id = $3 AND state = 'listed'`, t.Source, ids, int64(t.Layer), t.binding, t.Shape)
		}
		return err
	})
}

// matches reports whether another binding has the same key and fields.
func (b binding) matches(other binding) bool {
	fields := func(b binding) []uint32 {
		return slices.Sorted(slices.Values(wire.Each(b.Columns, func(c column) uint32 { return c.Field })))
	}
	return b.Key == other.Key && b.SRID == other.SRID && slices.Equal(fields(b), fields(other))
}
