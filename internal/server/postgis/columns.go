package postgis

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/data/wire"
)

// A foundColumn is one as PostgreSQL describes it. A domain has the type that it is over.
type foundColumn struct {
	// Place is that of its table among those asked for, and Writable is of the table too.
	Place    int
	Writable bool

	Name, Type, Cast string
	Modifier         int
	// Computed means that no value can be written, and Identity that only an old one can.
	Required, Defaulted, Computed, Identity bool
	Labels                                  []string
	// References is a table and its column, or nil.
	References []string
	Unique     bool
}

const selectColumns = `
	WITH RECURSIVE wanted AS (
		SELECT place, c.oid relation, relkind, pg_relation_is_updatable(c.oid, true) events,
			has_table_privilege(c.oid, 'INSERT, UPDATE, DELETE') OR has_any_column_privilege(c.oid, 'INSERT, UPDATE') allowed,
			EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgtype & 7 = 7) filled -- before each row is inserted
		FROM unnest($1::text[]) WITH ORDINALITY u (name, place) JOIN pg_class c ON c.oid = to_regclass(name)
	), typed AS (
		SELECT attrelid, attnum, atttypid type, atttypmod modifier, attnotnull required, atthasdef OR attidentity <> '' OR filled defaulted
		FROM wanted JOIN pg_attribute ON attrelid = relation WHERE attnum > 0 AND NOT attisdropped
		UNION ALL SELECT attrelid, attnum, typbasetype, typtypmod, required OR typnotnull, defaulted OR typdefault IS NOT NULL
		FROM typed JOIN pg_type ON oid = type WHERE typtype = 'd'
	)
	SELECT place - 1, events <> 0 AND allowed, attname::text, typname::text, format('%s.%I', typnamespace::regnamespace, typname),
		modifier, required, defaulted, base.generated OR relkind = 'v' AND events & 20 = 20 AND NOT pg_column_is_updatable(relation, attnum, true), base.identity,
		ARRAY (SELECT enumlabel::text FROM pg_enum WHERE enumtypid = type ORDER BY enumsortorder),
		(SELECT ARRAY[nspname || '.' || relname, parent.attname::text] FROM pg_constraint JOIN pg_class c ON c.oid = confrelid JOIN pg_namespace n ON n.oid = relnamespace
			JOIN pg_attribute parent ON parent.attrelid = confrelid AND parent.attnum = confkey[array_position(conkey, typed.attnum)]
			WHERE conrelid = relation AND contype = 'f' ORDER BY conparentid, cardinality(conkey), conname LIMIT 1),
		EXISTS (SELECT FROM pg_index WHERE indrelid = relation AND indisunique AND indnkeyatts = 1 AND indkey[0] = typed.attnum AND indpred IS NULL)
	FROM typed JOIN pg_type t ON t.oid = type AND typtype <> 'd' JOIN pg_attribute a USING (attrelid, attnum) JOIN wanted ON relation = attrelid,
		-- A view's column is taken for the one of the same name that the view reads.
		LATERAL (SELECT a.attgenerated <> '' OR count(*) FILTER (WHERE b.attgenerated <> '') > 0 generated, a.attidentity = 'a' OR count(*) FILTER (WHERE b.attidentity = 'a') > 0 identity
			FROM pg_rewrite r JOIN pg_depend ON (classid, objid, refclassid) = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass)
				JOIN pg_attribute b ON (b.attrelid, b.attnum, b.attname) = (refobjid, refobjsubid, a.attname) WHERE relkind = 'v' AND ev_class = relation) base
	ORDER BY place, attnum`

// findColumns returns those of each table.
func findColumns(ctx context.Context, tx pgx.Tx, of []*table) ([][]foundColumn, error) {
	rows, _ := tx.Query(ctx, selectColumns, wire.Each(of, (*table).SQL))
	all, err := pgx.CollectRows(rows, pgx.RowToStructByPos[foundColumn])
	found := make([][]foundColumn, len(of))
	for _, c := range all {
		found[c.Place] = append(found[c.Place], c)
	}
	return found, err
}

func columnNamed(found []foundColumn, name string) (foundColumn, bool) {
	if i := slices.IndexFunc(found, func(c foundColumn) bool { return c.Name == name }); i >= 0 {
		return found[i], true
	}
	return foundColumn{}, false
}

func (c foundColumn) isGeometry() bool { return c.Type == "geometry" || c.Type == "geography" }

func (c foundColumn) rules() feature.Rules {
	if c.Computed || c.Identity {
		return feature.Rules{Computed: true}
	}
	r := feature.Rules{Required: c.Required, Defaulted: c.Required && c.Defaulted, Unique: c.Unique, Choices: feature.ChoicesOf(c.Labels...)}
	if c.Type == "varchar" || c.Type == "bpchar" {
		r.MaxLength = max(c.Modifier-modifierHeader, 0)
	}
	if c.References != nil {
		r.Table, r.Column = c.References[0], c.References[1]
	}
	return r
}

// ruled returns a layer with what the table's columns say of how it can be edited.
func (t *table) ruled(layer feature.Layer, found []foundColumn) feature.Layer {
	if len(found) == 0 { // it has just been dropped
		return layer
	}
	layer.Fields, layer.Table = slices.Clone(layer.Fields), feature.Table{}
	for i, field := range layer.Fields {
		if at := t.columnOf(field.ID); at >= 0 {
			c, _ := columnNamed(found, t.Columns[at].Name)
			c.Defaulted = c.Defaulted || t.mapped() && t.Keys[0].Counted && t.Keys[0].Name == c.Name
			layer.Fields[i].Rules = c.rules()
		}
	}
	if !t.Owned {
		layer.Table = feature.Table{Name: t.String(), ReadOnly: !found[0].Writable, NoGeometry: t.Geometry == "", Refresh: t.Refresh}
	}
	return layer
}
