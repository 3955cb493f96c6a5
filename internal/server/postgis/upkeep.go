package postgis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
	cairnv1 "cairn/proto/cairn/v1"
)

// Forget removes from the history the commits made before a time, and the layers dropped by then.
func (db *DB) Forget(ctx context.Context, before time.Time) error {
	// The servers' clocks may differ, and what is kept must be the end of the log, with all that a server has yet to read.
	_, err := db.pool.Exec(ctx, `UPDATE _cairn.log SET entry = NULL WHERE entry IS NOT NULL AND made < $1 AND
		revision < ALL (SELECT min(revision) FROM _cairn.log WHERE entry IS NOT NULL AND made >= $1 HAVING count(*) > 0) AND revision <= ALL (SELECT locked FROM _cairn.servers)`, before)
	if err == nil {
		_, err = db.pool.Exec(ctx, `DELETE FROM _cairn.runs WHERE batch IN (SELECT id FROM _cairn.batches JOIN _cairn.log USING (revision) WHERE entry IS NULL)`)
	}
	if err != nil {
		return db.explain(err)
	}
	return db.purge(ctx, `state = 'dropped' AND since < @before`, pgx.NamedArgs{"before": before})
}

func (db *DB) purge(ctx context.Context, condition string, args pgx.NamedArgs) error {
	var problems error
	err := db.awaitTurn(ctx, func(tn *turn) error {
		found, err := tables(ctx, tn.tx, condition, args)
		for i := 0; i < len(found) && err == nil; i++ {
			var failure error
			if failure, err = tn.attempt(func(tx pgx.Tx) error { return found[i].purge(ctx, tx) }); failure != nil {
				problems = errors.Join(problems, fmt.Errorf("cannot remove the table %v: %s", found[i], reason(failure)))
			}
		}
		return err
	})
	return cmp.Or(err, problems)
}

// Kept is what a database still has, so that a copy can let go of the rest.
type Kept struct {
	// Since is when the oldest commit in the history was made, or now if there is none.
	Since   time.Time
	Layers  []feature.LayerID
	Batches []uint64
}

// Tidy removes what imports left behind when they were cut off, and the changes to tables that are gone.
func (db *DB) Tidy(ctx context.Context) (kept Kept, err error) {
	if err := db.purge(ctx, `state IN ('reading', 'staged') AND since < now() - interval '1 day'`, nil); err != nil {
		return kept, err
	}
	var ids, batches []int64
	err = db.pool.QueryRow(ctx, `
		WITH gone AS (DELETE FROM _cairn.changes WHERE source NOT IN (SELECT source FROM _cairn.layers WHERE shape <> '' OR _cairn.shape(table_schema, table_name) IS NOT NULL)),
			abandoned AS (DELETE FROM _cairn.batches WHERE revision IS NULL AND since < now() - interval '1 day')
		SELECT coalesce((SELECT min(made) FROM _cairn.log WHERE entry IS NOT NULL), now()), ARRAY (SELECT id FROM _cairn.layers), ARRAY (SELECT id FROM _cairn.batches)`).Scan(&kept.Since, &ids, &batches)
	kept.Layers, kept.Batches = layerIDs(ids), unsigned(batches)
	return kept, db.explain(err)
}

// Compact lets PostgreSQL reuse the space that Cairn's own tables no longer need, and returns their size before and after.
func (db *DB) Compact(ctx context.Context) (before, after int64, err error) {
	const size = `SELECT sum(pg_total_relation_size(oid))::bigint FROM pg_class WHERE relnamespace = '_cairn'::regnamespace AND relkind = 'r'`
	if err = db.pool.QueryRow(ctx, size).Scan(&before); err == nil {
		_, err = db.pool.Exec(ctx, `VACUUM (ANALYZE) _cairn.head, _cairn.log, _cairn.servers, _cairn.layers, _cairn.base, _cairn.edits, _cairn.changes, _cairn.runs`)
	}
	if err == nil {
		err = db.pool.QueryRow(ctx, size).Scan(&after)
	}
	return before, after, db.explain(err)
}

// Check compares every layer with its table, reports the first thing that is not as it should be, and returns the catalog.
func (db *DB) Check(ctx context.Context) (catalog feature.Catalog, err error) {
	err = db.inSnapshot(ctx, func(tx pgx.Tx) (err error) {
		if catalog, err = readCatalog(ctx, tx); err != nil {
			return err
		}
		var entries int64
		if err := tx.QueryRow(ctx, `SELECT count(*) FROM _cairn.log`).Scan(&entries); err != nil || uint64(entries) != catalog.Revision {
			return cmp.Or(err, fault.New(feature.ErrInvalid, "the history has %d commits, and the catalog is at revision %d", entries, catalog.Revision))
		}
		for i := 0; i < len(catalog.Layers) && err == nil; i++ {
			err = db.checkLayer(ctx, tx, catalog.Layers[i])
		}
		return err
	})
	return catalog, err
}

func (db *DB) checkLayer(ctx context.Context, tx pgx.Tx, layer feature.Layer) error {
	t, err := tableOf(ctx, tx, layer.ID)
	if err != nil {
		return err
	}
	if !t.fresh() && t.problem != nil {
		return fault.New(feature.ErrInvalid, "the layer %q is behind its table %v, which cannot be read: %s", layer.Name, t, *t.problem)
	} else if !t.fresh() {
		return fault.New(feature.ErrInvalid, "the table %v of the layer %q is gone, or has yet to be read again by a server", t, layer.Name)
	}
	if t.Refresh > 0 { // any row may have changed since the last poll
		return nil
	}
	errDiffer := func(where string) error {
		return fault.New(feature.ErrInvalid, "the layer %q and its table %v differ in %s, as if the table was written with its triggers off; "+
			"run DROP TRIGGER cairn_rows ON %s, and a server will read it again", layer.Name, t, where, t.SQL())
	}
	// Rows that have been written since the last commit are right to differ.
	var pending []int64
	id := "id"
	if t.mapped() {
		id = `(SELECT id FROM ` + t.keys() + ` k WHERE k.key = c.key)`
	}
	err = tx.QueryRow(ctx, `SELECT ARRAY (SELECT DISTINCT coalesce(`+id+`, 0) FROM _cairn.changes c WHERE source = $1 ORDER BY 1)`, t.Source).Scan(&pending)
	var unknown *string
	if err == nil && t.mapped() {
		err = tx.QueryRow(ctx, fmt.Sprintf(`SELECT min(array_to_string(%[1]s, ', ')) FROM %[2]s WHERE %[3]s AND NOT EXISTS (SELECT FROM _cairn.changes c WHERE c.source = $1 AND c.key = %[1]s)`,
			t.key(), t.relation(), t.lacksID(t.key())), planAfresh, t.Source).Scan(&unknown)
	}
	if err != nil {
		return err
	} else if unknown != nil {
		return errDiffer(fmt.Sprintf("the row %q", *unknown))
	}
	c := converter{table: t, log: db.log}
	return c.compareAll(ctx, tx, func(changes []*cairnv1.RowChange) error {
		for _, change := range changes {
			if _, noted := slices.BinarySearch(pending, change.GetId()); !noted {
				return errDiffer(fmt.Sprint("feature ", change.GetId()))
			}
		}
		return nil
	})
}
