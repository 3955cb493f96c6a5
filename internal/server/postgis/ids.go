package postgis

import (
	"cmp"
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
)

// Reserve sets aside ids in a layer, and returns the first. They come from the
// key's sequence where it has one, which other programs draw from too.
func (db *DB) Reserve(ctx context.Context, id feature.LayerID, count int) (first feature.ID, err error) {
	err = pgx.BeginFunc(ctx, db.pool, func(tx pgx.Tx) error {
		t, err := tableOf(ctx, tx, id)
		if err == nil && t.Found == nil {
			err = t.writable()
		}
		if err != nil {
			return err
		}
		first, err = t.reserve(ctx, tx, int64(count))
		return refusal(t, err)
	})
	return first, db.explain(err)
}

func (t *table) reserve(ctx context.Context, tx pgx.Tx, count int64) (feature.ID, error) {
	if _, err := tx.Exec(ctx, `SET LOCAL lock_timeout = '2s'; SET LOCAL synchronous_commit = on`); err != nil {
		return 0, err
	}
	sequence, highest, err := t.counter(ctx, tx)
	if err != nil {
		return 0, err
	}
	// The row's lock keeps servers from drawing at once.
	if err := t.noteID(ctx, tx, highest); err != nil {
		return 0, err
	}
	highestKept, err := t.highestID(ctx, tx)
	highest, last := int64(highestKept), int64(highestKept)+count
	if err != nil || sequence == nil {
		return highestKept + 1, cmp.Or(err, t.noteID(ctx, tx, last))
	}
	const attempts = 8
	for range attempts {
		var first int64
		err := tx.QueryRow(ctx, `SELECT min(n), max(n) FROM (SELECT nextval($1::text::regclass) n FROM generate_series(1, $2::bigint)) drawn`, *sequence, count).Scan(&first, &last)
		if err == nil && first <= highest { // the table was loaded with ids of its own
			_, err = tx.Exec(ctx, `SELECT setval($1::text::regclass, $2)`, *sequence, max(highest, last))
		} else if err == nil && last-first+1 == count {
			return feature.ID(first), t.noteID(ctx, tx, last)
		}
		if err != nil {
			return 0, err
		}
	}
	return 0, fault.New(feature.ErrUnavailable, "the sequence %s gives no run of %d ids; it must count by 1, and not be in constant use", *sequence, count)
}

// counter returns the sequence of the key, if it has one, and the highest key.
func (t *table) counter(ctx context.Context, tx pgx.Tx) (sequence *string, highest int64, err error) {
	if t.mapped() {
		return new(t.sequence()), 0, nil
	}
	err = tx.QueryRow(ctx, t.statement(fmt.Sprintf(`SELECT coalesce(pg_get_serial_sequence($1, $2), (
			SELECT refobjid::regclass::text FROM pg_attribute a JOIN pg_attrdef d ON (adrelid, adnum) = (attrelid, attnum)
				JOIN pg_depend ON (classid, objid, refclassid) = ('pg_attrdef'::regclass, d.oid, 'pg_class'::regclass) JOIN pg_sequence ON seqrelid = refobjid
			WHERE attrelid = $1::text::regclass AND attname = $2 LIMIT 1)), greatest((SELECT max(%s) FROM %s), 0)::bigint`, quote(t.Key), t.SQL())), t.SQL(), t.Key).Scan(&sequence, &highest)
	return sequence, highest, err
}

func (t *table) noteID(ctx context.Context, tx pgx.Tx, id int64) error {
	_, err := tx.Exec(ctx, `INSERT INTO _cairn.last_ids AS l VALUES ($1, $2) ON CONFLICT (layer) DO UPDATE SET last_id = greatest(l.last_id, $2)`, int64(t.Layer), id)
	return err
}

// highestID returns the highest that has been reserved, or that a feature has ever had.
func (t *table) highestID(ctx context.Context, tx pgx.Tx) (id feature.ID, err error) {
	err = tx.QueryRow(ctx, `SELECT greatest(0, (SELECT last_id FROM _cairn.last_ids WHERE layer = $1),
		(SELECT max(id) FROM _cairn.edits WHERE layer = $1), (SELECT max(last_id) FROM _cairn.base WHERE layer = $1))`, int64(t.Layer)).Scan((*int64)(&id))
	return id, err
}
