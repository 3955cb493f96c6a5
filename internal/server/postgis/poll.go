package postgis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// A view can have no trigger that sees its rows change. So each row's digest is kept as it was last
// compared with its feature, and a poll notes those that differ now, just as a trigger would have.

const (
	digest     = `hashtextextended(ROW (t.*)::text, 0)`
	copyOfView = "pg_temp.cairn_view"
	// leastRefresh is the default, unless polls would then take more than a share of the time.
	leastRefresh, refreshShare = 2 * time.Second, 10
	rulesEvery                 = 5 * time.Second
)

// A Poller looks for the changes that no trigger tells of: to the rows of views, and to the rules of tables. It is for one goroutine.
type Poller struct {
	DB       *DB
	rulesDue time.Time
}

// Run does what is due, and that no other server has taken on.
func (p *Poller) Run(ctx context.Context) error {
	rows, _ := p.DB.pool.Query(ctx, `INSERT INTO _cairn.polls AS p SELECT id, now() + (binding->>'refresh')::bigint / 1e9 * interval '1s' FROM _cairn.layers
		WHERE state = 'listed' AND binding ? 'refresh' AND id NOT IN (SELECT layer FROM _cairn.polls WHERE due > now()) ORDER BY id
		ON CONFLICT (layer) DO UPDATE SET due = excluded.due WHERE p.due <= now() RETURNING 'id = ' || layer`)
	due, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err == nil && len(due) > 0 {
		err = p.DB.pollWhere(ctx, strings.Join(due, " OR "))
	}
	if err == nil && time.Now().After(p.rulesDue) {
		p.rulesDue, err = time.Now().Add(rulesEvery), p.DB.followRules(ctx)
	}
	return p.DB.explain(err)
}

// pollWhere polls those of the tables without triggers that meet a condition on _cairn.layers.
func (db *DB) pollWhere(ctx context.Context, condition string) error {
	var chosen []*table
	err := pgx.BeginFunc(ctx, db.pool, func(tx pgx.Tx) (err error) {
		chosen, err = tables(ctx, tx, `state = 'listed' AND binding ? 'refresh' AND (`+condition+`)`, nil)
		return err
	})
	for _, t := range slices.DeleteFunc(chosen, func(t *table) bool { return !t.fresh() }) {
		if _, problem := db.pool.Exec(ctx, `SET LOCAL lock_timeout = '1s'; `+t.poll()); stateOf(problem) == "" {
			err = errors.Join(err, problem)
		} else if stateOf(problem) != lockNotAvailable {
			db.log.Warn("looking for changes failed, so the layer stays as it was", "table", t.String(), "reason", reason(problem))
		}
	}
	return db.explain(err)
}

// poll returns the statement that notes the rows that differ. One without a key has all the view read again, which says what is wrong.
func (t *table) poll() string {
	return fmt.Sprintf(`INSERT INTO _cairn.changes (source, key, author)
		SELECT %[2]d, CASE WHEN array_position(key, NULL) IS NULL THEN key END, 'PostgreSQL'
		FROM (SELECT %[3]s AS key, %[4]s AS digest FROM %[5]s t) present FULL JOIN %[1]s seen USING (key)
		WHERE present.digest IS DISTINCT FROM seen.digest`, t.keys(), t.Source, t.key(), digest, t.SQL())
}

// pace sets Refresh to suit how long a poll takes.
func (t *table) pace(ctx context.Context, tx pgx.Tx) error {
	began := time.Now()
	_, err := tx.Exec(ctx, t.poll())
	t.Refresh = max(leastRefresh, (refreshShare * time.Since(began)).Round(time.Second))
	return err
}

// see keeps the digests of the rows whose k.id meets a condition. It must be in the snapshot that compares them with their features.
func (t *table) see(ctx context.Context, tx pgx.Tx, condition string) (err error) {
	if t.Refresh > 0 {
		_, err = tx.Exec(ctx, fmt.Sprintf(`UPDATE %[1]s seen SET digest = present.digest FROM (
				SELECT k.key, CASE WHEN t.%[2]s IS NOT NULL THEN %[3]s END digest FROM %[1]s k LEFT JOIN %[4]s ON %[5]s WHERE %[6]s
			) present WHERE seen.key = present.key AND seen.digest IS DISTINCT FROM present.digest`, t.keys(), quote(t.Keys[0].Name), digest, t.relation(), t.hasKey(), condition))
	}
	return err
}

// copyAndCheck refuses a key that does not tell the rows apart. It first works a view out, once, as a reading asks for it in many pieces.
func (t *table) copyAndCheck(ctx context.Context, tx pgx.Tx) error {
	if t.View != "" {
		columns := strings.Join(wire.Each(t.keyNames(), func(name string) string { return quote(name) }), ", ")
		if _, err := tx.Exec(ctx, fmt.Sprintf(`CREATE TABLE %[1]s AS TABLE %[2]s; CREATE INDEX ON %[1]s (%[3]s); ANALYZE %[1]s`, copyOfView, t.SQL(), columns)); err != nil {
			return err
		}
		t.copied = true
	}
	var bad string
	err := tx.QueryRow(ctx, fmt.Sprintf(`SELECT array_to_string(key, ', ', 'null') FROM (SELECT %s AS key FROM %s) keys
		GROUP BY key HAVING count(*) > 1 OR array_position(key, NULL) IS NOT NULL LIMIT 1`, t.key(), t.relation())).Scan(&bad)
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return nil
	case err != nil:
		return err
	}
	return fault.New(feature.ErrInvalid, "the key %s of %v is null or repeated (%.60s); name other columns with --key", strings.Join(t.keyNames(), ", "), t, bad)
}

// checkPolled refuses changes to rows that others have changed since the last poll, and has those compared.
func (tn *turn) checkPolled(tx pgx.Tx, t *table, changes []*cairnv1.RowChange) error {
	if t.Refresh == 0 || len(changes) == 0 {
		return nil
	}
	ids := slices.Sorted(slices.Values(wire.Each(changes, (*cairnv1.RowChange).GetId)))
	missed, err := (&converter{table: t, log: tn.db.log}).differences(tn.ctx, tx, ids)
	if err != nil || len(missed) == 0 {
		return err
	}
	tn.writes.Queue(`INSERT INTO _cairn.changes (source, id, author) SELECT $1, unnest($2::bigint[]), 'PostgreSQL'`, t.Source, ids)
	return errChangedOutside(t)
}

// followRules commits what has changed of the tables' constraints and of Cairn's rights to them.
func (db *DB) followRules(ctx context.Context) error {
	var changes []*cairnv1.LayerChange
	err := db.inSnapshot(ctx, func(tx pgx.Tx) error {
		catalog, err := readCatalog(ctx, tx)
		if err == nil {
			changes, err = ruleChanges(ctx, tx, catalog)
		}
		return err
	})
	if err != nil || len(changes) == 0 {
		return err
	}
	return db.awaitTurn(ctx, func(tn *turn) error {
		changes, err := ruleChanges(ctx, tn.tx, tn.catalog)
		if err != nil || len(changes) == 0 {
			return err
		}
		step, err := store.Advance(tn.catalog, draftOf(feature.Note{Author: "PostgreSQL", Message: changedOutside}, &cairnv1.Writes{Layers: changes}))
		if err != nil {
			return err
		}
		return tn.record(step)
	})
}

func ruleChanges(ctx context.Context, tx pgx.Tx, catalog feature.Catalog) (changes []*cairnv1.LayerChange, err error) {
	all, err := tables(ctx, tx, `state = 'listed'`, nil)
	if err != nil {
		return nil, err
	}
	all = slices.DeleteFunc(all, func(t *table) bool { return !t.fresh() })
	found, err := findColumns(ctx, tx, all)
	for i := 0; i < len(all) && err == nil; i++ {
		before, _ := catalog.Layer(all[i].Layer)
		if change := redefinition(before, all[i].ruled(before, found[i])); change != nil {
			changes = append(changes, change)
		}
	}
	return changes, err
}

// redefinition makes no commit only to give a layer of the first release the name of its table.
func redefinition(before, after feature.Layer) *cairnv1.LayerChange {
	unnamed := after
	if unnamed.Table.Name = before.Table.Name; store.Redefinition(before, unnamed) == nil && before.Table.Name == "" {
		return nil
	}
	return store.Redefinition(before, after)
}
