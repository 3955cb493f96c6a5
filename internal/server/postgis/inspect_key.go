package postgis

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
)

// usualKeys are tried in a view, which has no constraints to go by.
var usualKeys = []string{"id", "fid", "gid", "ogc_fid", "objectid", "uuid"}

// chooseKey returns a binding's Key or its Keys. It prefers the columns that the binding names. Those of a new one must be the ones used.
func (t *table) chooseKey(ctx context.Context, tx pgx.Tx, found []foundColumn) (key string, keys []keyColumn, err error) {
	names, err := t.findKey(ctx, tx, found)
	if err != nil {
		return "", nil, err
	}
	first, _ := columnNamed(found, names[0])
	whole := isWhole(found, names)
	direct := whole && !first.Computed && t.Refresh == 0 && (!t.mapped() || !slices.Equal(names, t.keyNames()))
	if direct {
		// An identity column gives a new row its value even if the role may not draw from its sequence.
		err = tx.QueryRow(ctx, fmt.Sprintf(`SELECT NOT EXISTS (SELECT FROM %[1]s WHERE %[2]s < 1 OR %[2]s > 1::bigint << 62 AND NOT $3) AND coalesce($3 OR has_sequence_privilege(pg_get_serial_sequence($1, $2), 'USAGE, UPDATE'), true)`,
			t.SQL(), quote(first.Name)), planAfresh, t.SQL(), first.Name, t.Columns != nil).Scan(&direct)
	}
	if direct {
		return first.Name, nil, err
	}
	return "", wire.Each(names, func(name string) keyColumn {
		c, _ := columnNamed(found, name)
		return keyColumn{Name: name, Cast: c.Cast, Enum: len(c.Labels) > 0, Whole: whole, Counted: whole && !c.Defaulted && t.View == ""}
	}), err
}

// isWhole reports whether a key is one column of integers.
func isWhole(found []foundColumn, key []string) bool {
	c, _ := columnNamed(found, key[0])
	return len(key) == 1 && c.bound().Type == feature.TypeInt
}

func (t *table) findKey(ctx context.Context, tx pgx.Tx, found []foundColumn) ([]string, error) {
	rows, _ := tx.Query(ctx, `SELECT array_agg(attname::text ORDER BY n) FROM pg_index, unnest(indkey[:indnkeyatts - 1]) WITH ORDINALITY k (num, n) LEFT JOIN pg_attribute ON (attrelid, attnum) = ($1::text::regclass, num)
		WHERE indrelid = $1::text::regclass AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL
		GROUP BY indexrelid, indisprimary HAVING $2 OR bool_and(attnotnull) ORDER BY indisprimary DESC, min(num), indexrelid`, t.SQL(), t.View != "")
	candidates, err := pgx.CollectRows(rows, pgx.RowTo[[]string])
	if err != nil {
		return nil, err
	}
	missing := func(name string) bool { c, exists := columnNamed(found, name); return !exists || c.isGeometry() }
	candidates = slices.DeleteFunc(candidates, func(names []string) bool { return slices.ContainsFunc(names, missing) })
	wanted := t.keyNames()
	if t.Columns == nil && missing(t.Key) {
		wanted = wire.Each(strings.Split(t.Key, ","), strings.TrimSpace)
	}
	isWanted := func(names []string) bool {
		return slices.Equal(slices.Sorted(slices.Values(names)), slices.Sorted(slices.Values(wanted)))
	}
	usual := slices.IndexFunc(found, func(c foundColumn) bool { return slices.Contains(usualKeys, strings.ToLower(c.Name)) })
	switch {
	case slices.ContainsFunc(candidates, isWanted), t.View != "" && !slices.ContainsFunc(wanted, missing):
		return wanted, nil
	case t.Columns == nil && t.Key != "" && t.View != "":
		return nil, fault.New(feature.ErrInvalid, "the view %v has no column %q", t, wanted[slices.IndexFunc(wanted, missing)])
	case t.Columns == nil && t.Key != "":
		return nil, fault.New(feature.ErrInvalid, "the table %v has no key %q that is unique and not null", t, t.Key)
	case len(candidates) > 0:
		return candidates[max(slices.IndexFunc(candidates, func(names []string) bool { return isWhole(found, names) }), 0)], nil
	case t.View == "":
		return nil, fault.New(feature.ErrInvalid, "the table %v has no key; give it one with ALTER TABLE %s ADD cairn_id bigserial UNIQUE", t, t.SQL())
	case usual < 0:
		return nil, fault.New(feature.ErrInvalid, "the view %v has no column such as id; name those that tell its rows apart with --key", t)
	}
	return []string{found[usual].Name}, nil
}

// knowsRowsAs reports whether the rows have the ids that they had in an earlier binding.
func (b binding) knowsRowsAs(was binding) bool {
	if was.mapped() {
		return slices.EqualFunc(b.Keys, was.Keys, func(x, y keyColumn) bool {
			return x.Name == y.Name && (x.Cast == y.Cast || x.Whole && y.Whole || isText(y.Cast) && isText(x.Cast))
		})
	}
	return slices.Equal(b.keyNames(), was.keyNames()) && (!b.mapped() || b.Keys[0].Whole)
}

func isText(cast string) bool { return cast == "pg_catalog.text" || cast == `pg_catalog."varchar"` }
