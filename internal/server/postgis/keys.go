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
	// Cast is its type. If that is an Enum, an old value may no longer be one of it.
	Cast string `json:"cast"`
	Enum bool   `json:"enum,omitempty"`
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

// key returns that of the row t, as [table.keys] has it.
func (b binding) key() string { return "ARRAY[" + b.keyColumns(`::text COLLATE "default"`) + "]" }

// hasKey returns the condition that the row t has the key of k. The casts let it use the table's index.
func (b binding) hasKey() string {
	condition := b.key() + " = k.key"
	for i, c := range b.Keys {
		value := fmt.Sprintf("k.key[%d]::%s", i+1, c.Cast)
		if c.Enum {
			value = fmt.Sprintf("(SELECT label FROM unnest(enum_range(NULL::%s)) label WHERE label::text = k.key[%d])", c.Cast, i+1)
		}
		condition += fmt.Sprintf(" AND t.%s::%s = %s", quote(c.Name), c.Cast, value)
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
	switch {
	case !t.mapped():
		return t.relation()
	case t.View != "" && !t.copied:
		return fmt.Sprintf("%s JOIN %s k ON %s", t.relation(), t.keys(), t.hasKey())
	}
	// Left to itself, the planner would go through all the table for each thousand ids.
	return fmt.Sprintf("%s k, LATERAL (SELECT * FROM %s WHERE %s OFFSET 0) t", t.keys(), t.relation(), t.hasKey())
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
	return fmt.Sprintf("EXISTS (SELECT FROM %s k WHERE k.id = %s AND %s)", t.keys(), id, t.hasKey())
}

// keepingKey returns a statement that writes the row t, and makes its key that of the feature $1.
func (t *table) keepingKey(write string) string {
	return fmt.Sprintf(`WITH written AS (%s RETURNING %s AS key), old AS (DELETE FROM %[3]s WHERE id = $1::bigint AND key <> (TABLE written))
		INSERT INTO %[3]s (key, id) SELECT key, $1::bigint FROM written ON CONFLICT (key) DO UPDATE SET id = excluded.id`, write, t.key(), t.keys())
}

// keys returns the name of the table that has the ids. Each layer has its own, as in
// a shared one the planner would take a new layer to have no rows, and join in squared time.
func (t *table) keys() string { return fmt.Sprintf("_cairn.keys_%016x", uint64(t.Layer)) }

func (t *table) sequence() string { return t.keys() + "_id_seq" }

func (t *table) forgetKeys(ctx context.Context, tx pgx.Tx) error {
	_, err := tx.Exec(ctx, fmt.Sprintf(`DROP TABLE IF EXISTS %s; DELETE FROM _cairn.polls WHERE layer = %d`, t.keys(), int64(t.Layer)))
	return err
}

// startMapping makes each whole key that can be an id that id, as it is in a layer that was not mapped until now.
func (t *table) startMapping(ctx context.Context, tx pgx.Tx) error {
	highest, err := t.highestID(ctx, tx)
	statements := fmt.Sprintf(`CREATE TABLE %[1]s (key text[] PRIMARY KEY, id bigserial, digest bigint); CREATE INDEX ON %[1]s (id);`, t.keys())
	if t.Keys[0].Whole {
		statements += fmt.Sprintf(`INSERT INTO %s SELECT %s, %[3]s FROM %[4]s WHERE %[3]s BETWEEN 1 AND 1::bigint << 62;`, t.keys(), t.key(), t.keyColumns(""), t.relation())
	}
	if err = cmp.Or(err, t.forgetKeys(ctx, tx)); err == nil {
		_, err = tx.Exec(ctx, statements+fmt.Sprintf(`SELECT setval('%s', greatest(max(id), %d) + 1, false) FROM %s`, t.sequence(), highest, t.keys()))
	}
	return err
}

func (t *table) lacksID(key string) string {
	return fmt.Sprintf(`NOT EXISTS (SELECT FROM %s known WHERE known.key = %s)`, t.keys(), key)
}

// numberAll gives ids to all the rows that have none.
func (t *table) numberAll(ctx context.Context, tx pgx.Tx) error {
	_, err := tx.Exec(ctx, fmt.Sprintf(`INSERT INTO %[1]s SELECT %s FROM %s WHERE %s ORDER BY %s; ANALYZE (SKIP_LOCKED) %[1]s`,
		t.keys(), t.key(), t.relation(), t.lacksID(t.key()), t.keyColumns("")))
	return err
}

// numberNoted gives ids to the notes that have keys. One stays without if its row came and went unseen.
func (t *table) numberNoted(ctx context.Context, tx pgx.Tx) error {
	_, err := tx.Exec(ctx, fmt.Sprintf(`
		INSERT INTO %[1]s SELECT key FROM (SELECT key, min(ctid) first FROM _cairn.changes WHERE source = %[2]d AND key IS NOT NULL GROUP BY key) k
		WHERE %[3]s AND EXISTS (SELECT FROM %[4]s WHERE %[5]s) ORDER BY first;
		UPDATE _cairn.changes c SET id = (SELECT id FROM %[1]s k WHERE k.key = c.key) WHERE source = %[2]d AND key IS NOT NULL`,
		t.keys(), t.Source, t.lacksID("k.key"), t.relation(), t.hasKey()))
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
