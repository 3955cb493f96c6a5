package postgis

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"cairn/internal/data/wire"
)

// Only one column of integers from 1 up can be the features' ids. Any other key is mapped:
// each value gets an id when it is first seen, and keeps it even while no row has that value.

// A keyColumn is one of a mapped key.
type keyColumn struct {
	Name string `json:"name"`
	// Cast is its type, or empty if an old value might no longer be one of that.
	Cast string `json:"cast,omitempty"`
	// Whole means that it is the only one, and of integers. Counted means that only Cairn can give a new row its value.
	Whole   bool `json:"whole,omitempty"`
	Counted bool `json:"counted,omitempty"`
}

func (b binding) mapped() bool { return len(b.Keys) > 0 }

func (b binding) keyNames() []string {
	if !b.mapped() {
		return []string{b.Key}
	}
	return wire.Each(b.Keys, func(c keyColumn) string { return c.Name })
}

// keyColumns lists those of the row t, each with a suffix.
func (b binding) keyColumns(suffix string) string {
	return strings.Join(wire.Each(b.keyNames(), func(name string) string { return "t." + quote(name) + suffix }), ", ")
}

// key returns that of the row t, as _cairn.keys has it.
func (b binding) key() string { return "ARRAY[" + b.keyColumns(`::text COLLATE "default"`) + "]" }

// hasKey returns the condition that the row t has the key of k. The casts let it use the table's index.
func (b binding) hasKey() string {
	condition := b.key() + " = k.key"
	for i, c := range b.Keys {
		if c.Cast != "" {
			condition += fmt.Sprintf(" AND t.%s = k.key[%d]::%s", quote(c.Name), i+1, c.Cast)
		}
	}
	return condition
}

// relation returns where the rows are read from, as t.
func (t *table) relation() string {
	if t.copied {
		return copyOfView + " t"
	}
	return t.SQL() + " t"
}

// rows is relation with what id needs.
func (t *table) rows() string {
	if !t.mapped() {
		return t.relation()
	}
	return fmt.Sprintf("%s JOIN _cairn.keys k ON k.layer = %d AND %s", t.relation(), int64(t.Layer), t.hasKey())
}

func (t *table) id() string {
	if !t.mapped() {
		return "t." + quote(t.Key)
	}
	return "k.id"
}

// hasID returns the condition that the row t is that of the feature with an id.
func (t *table) hasID(id string) string {
	if !t.mapped() {
		return t.id() + " = " + id
	}
	return fmt.Sprintf("EXISTS (SELECT FROM _cairn.keys k WHERE k.layer = %d AND k.id = %s AND %s)", int64(t.Layer), id, t.hasKey())
}

// keepingKey returns a statement that writes the row t, and makes its key that of the feature $1.
func (t *table) keepingKey(write string) string {
	return fmt.Sprintf(`WITH written AS (%s RETURNING %s AS key), old AS (DELETE FROM _cairn.keys WHERE layer = %[3]d AND id = $1::bigint AND key <> (TABLE written))
		INSERT INTO _cairn.keys SELECT %[3]d, key, $1::bigint FROM written ON CONFLICT (layer, key) DO UPDATE SET id = excluded.id`, write, t.key(), int64(t.Layer))
}

func (t *table) sequence() string { return fmt.Sprintf("_cairn.ids_%016x", uint64(t.Layer)) }

func (t *table) forgetKeys(ctx context.Context, tx pgx.Tx) error {
	_, err := tx.Exec(ctx, fmt.Sprintf(`DELETE FROM _cairn.keys WHERE layer = %[1]d; DELETE FROM _cairn.seen WHERE layer = %[1]d;
		DELETE FROM _cairn.polls WHERE layer = %[1]d; DROP SEQUENCE IF EXISTS %[2]s`, int64(t.Layer), t.sequence()))
	return err
}

// startMapping makes each whole key that can be an id that id, as it is in a layer that was not mapped until now.
func (t *table) startMapping(ctx context.Context, tx pgx.Tx) error {
	highest, err := t.highestID(ctx, tx)
	statements := `CREATE SEQUENCE ` + t.sequence() + `;`
	if t.Keys[0].Whole {
		statements += fmt.Sprintf(`INSERT INTO _cairn.keys SELECT %d, %s, %[3]s FROM %[4]s WHERE %[3]s BETWEEN 1 AND 2 ^ 62;`, int64(t.Layer), t.key(), t.keyColumns(""), t.relation())
	}
	if err = cmp.Or(err, t.forgetKeys(ctx, tx)); err == nil {
		_, err = tx.Exec(ctx, statements+fmt.Sprintf(`SELECT setval('%s', greatest(max(id), %d) + 1, false) FROM _cairn.keys WHERE layer = %d`, t.sequence(), highest, int64(t.Layer)))
	}
	return err
}

func (t *table) lacksID(key string) string {
	return fmt.Sprintf(`NOT EXISTS (SELECT FROM _cairn.keys known WHERE known.layer = %d AND known.key = %s)`, int64(t.Layer), key)
}

// numberAll gives ids to all the rows that have none.
func (t *table) numberAll(ctx context.Context, tx pgx.Tx) error {
	// The statistics of _cairn.keys must know of the layer, or the joins that follow take ages.
	_, err := tx.Exec(ctx, fmt.Sprintf(`INSERT INTO _cairn.keys SELECT %d, key, nextval('%s') FROM (SELECT %s AS key FROM %s WHERE %s ORDER BY %s) fresh;
		ANALYZE (SKIP_LOCKED) _cairn.keys`, int64(t.Layer), t.sequence(), t.key(), t.relation(), t.lacksID(t.key()), t.keyColumns("")))
	return err
}

// numberNoted gives ids to the notes that have keys. One stays without if its row came and went unseen.
func (t *table) numberNoted(ctx context.Context, tx pgx.Tx) error {
	_, err := tx.Exec(ctx, fmt.Sprintf(`
		INSERT INTO _cairn.keys SELECT %[1]d, key, nextval('%[3]s') FROM (
			SELECT key FROM _cairn.changes WHERE source = %[2]d AND key IS NOT NULL GROUP BY key ORDER BY min(noted), min(ctid)
		) k WHERE %[4]s AND EXISTS (SELECT FROM %[5]s WHERE %[6]s);
		UPDATE _cairn.changes c SET id = (SELECT id FROM _cairn.keys k WHERE k.layer = %[1]d AND k.key = c.key) WHERE source = %[2]d AND key IS NOT NULL`,
		int64(t.Layer), t.Source, t.sequence(), t.lacksID("k.key"), t.relation(), t.hasKey()))
	return err
}

// readyAll prepares, in its snapshot, for a reading of the whole table.
func (t *table) readyAll(ctx context.Context, tx pgx.Tx, wasMapped bool) (err error) {
	if !t.mapped() {
		return nil
	}
	if t.Refresh > 0 {
		err = t.copyAndCheck(ctx, tx)
	}
	if err == nil && !wasMapped {
		err = t.startMapping(ctx, tx)
	}
	if err == nil {
		err = t.numberAll(ctx, tx)
	}
	if err != nil {
		return err
	}
	return t.see(ctx, tx, "true")
}

// readyNoted is readyAll for the rows that have been noted.
func (t *table) readyNoted(ctx context.Context, tx pgx.Tx) error {
	if !t.mapped() {
		return nil
	}
	if err := t.numberNoted(ctx, tx); err != nil {
		return err
	}
	return t.see(ctx, tx, fmt.Sprintf(`k.id = ANY (ARRAY (SELECT id FROM _cairn.changes WHERE source = %d))`, t.Source))
}
