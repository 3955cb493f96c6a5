package postgis

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
)

// A Rereader follows the tables that have changed a lot, or in a way that their triggers cannot tell. It is for one goroutine.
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
	if errors.Is(err, errRekeyed) {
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
		_, problem := r.DB.pool.Exec(ctx, `UPDATE _cairn.layers SET unreadable = true, problem = $2 WHERE id = $1 AND shape = ''`, int64(earlier.ID), reason(err))
		log.Warn("reading a changed table failed, so its layer stays as it was", "error", errors.Join(err, problem))
		wait = min(max(2*r.failures[earlier.ID].wait, wait), longestWait)
	}
	if r.failures == nil {
		r.failures = map[feature.LayerID]failure{}
	}
	r.failures[earlier.ID] = failure{time.Now(), wait}
}
