package postgis

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/format/vector"
)

// The table of a layer that Cairn made is in Cairn's own schema while the layer
// is staged or dropped, and among the user's tables while it is listed.
const ownSchema = "_cairn"

const longestName = 63

func hiddenName(id feature.LayerID) string { return fmt.Sprintf("layer_%016x", uint64(id)) }

// freeColumn returns a name like the one wanted that no column has, of the table or of PostgreSQL's own.
func (b binding) freeColumn(wanted string) string {
	names := vector.Names{MaxBytes: longestName}
	for _, name := range []string{b.Key, b.Geometry, "tableoid", "xmin", "xmax", "cmin", "cmax", "ctid"} {
		names.Take(name)
	}
	for _, c := range b.Columns {
		names.Take(c.Name)
	}
	if wanted = strings.ReplaceAll(wanted, "\x00", "_"); wanted == "" {
		wanted = "field"
	}
	return names.Take(wanted)
}

// createTable makes a hidden table for a layer, without its indexes.
func createTable(ctx context.Context, tx pgx.Tx, l feature.Layer) (*table, error) {
	srid, err := sridFor(ctx, tx, l)
	if err != nil {
		return nil, err
	}
	t := &table{Layer: l.ID, State: staged, Source: rand.Int64(), Schema: ownSchema, Name: hiddenName(l.ID), binding: binding{Owned: true, SRID: srid, CRS: l.SourceCRS()}}
	var definitions []string
	for _, field := range l.Fields {
		c := boundTo(t.freeColumn(field.Name), field)
		t.Columns, definitions = append(t.Columns, c), append(definitions, quote(c.Name)+" "+c.sqlType())
	}
	t.Key, t.Geometry = t.freeColumn("fid"), t.freeColumn("geom")
	// QGIS cannot leave an identity column to its default. The constraint is for a
	// column without a type, as only that holds geometries of different dimensions.
	definitions = slices.Insert(definitions, 0, quote(t.Key)+" bigserial",
		fmt.Sprintf("%[1]s geometry CONSTRAINT enforce_srid CHECK (ST_SRID(%[1]s) = %d)", quote(t.Geometry), srid))
	if _, err := tx.Exec(ctx, fmt.Sprintf(`CREATE TABLE %s (%s)`, t.SQL(), strings.Join(definitions, ", "))); err != nil {
		return nil, refusal(t, err)
	}
	t.Found = &t.Shape
	return t, t.saveReshaped(ctx, tx)
}

// index finishes a table whose ids so far go up to one.
func (t *table) index(ctx context.Context, tx pgx.Tx, lastID feature.ID) error {
	_, err := tx.Exec(ctx, fmt.Sprintf(`ALTER TABLE %[1]s ADD PRIMARY KEY (%[2]s); CREATE INDEX ON %[1]s USING gist (%[3]s); ANALYZE %[1]s`,
		t.SQL(), quote(t.Key), quote(t.Geometry)))
	if err == nil {
		_, err = tx.Exec(ctx, `SELECT setval(pg_get_serial_sequence($1, $2), $3, false)`, t.SQL(), t.Key, int64(lastID)+1)
	}
	if err != nil {
		return err
	}
	return t.noteID(ctx, tx, int64(lastID))
}

// show names the table after its layer, as nearly as is free, in the first of the user's schemas.
func (t *table) show(ctx context.Context, tx pgx.Tx, layerName string) error {
	if t.Schema == ownSchema {
		var schema *string
		if err := tx.QueryRow(ctx, `SELECT (array_remove(current_schemas(false), $1))[1]`, ownSchema).Scan(&schema); err != nil {
			return err
		}
		if schema == nil {
			return fault.New(feature.ErrInvalid, "PostgreSQL's search_path has no schema in which to put the table of %q", layerName)
		}
		if err := t.move(ctx, tx, *schema); err != nil {
			return err
		}
	}
	for names := (vector.Names{MaxBytes: longestName}); ; {
		name, taken := names.Take(layerName), false
		if name == t.Name {
			return nil
		}
		// A table that is gone may come back, and is known by its name. And a table's type must not hide another, such as PostGIS's.
		err := tx.QueryRow(ctx, `SELECT to_regclass($1) IS NOT NULL OR to_regtype($1) IS NOT NULL OR
			EXISTS (SELECT FROM pg_type WHERE typname = $3::text AND typnamespace <> 'pg_catalog'::regnamespace AND pg_type_is_visible(oid)) OR
			EXISTS (SELECT FROM _cairn.layers WHERE (table_schema, table_name) = ($2, $3))`, quote(t.Schema, name), t.Schema, name).Scan(&taken)
		if err != nil {
			return err
		}
		if !taken {
			return t.rename(ctx, tx, name)
		}
	}
}

// hide refuses, as DROP TABLE would, if that leaves a view or a foreign key on a table that nobody keeps up.
func (t *table) hide(ctx context.Context, tx pgx.Tx) error {
	var dependant *string
	err := tx.QueryRow(ctx, `SELECT min(id::regclass::text) FROM (
		SELECT ev_class id FROM pg_depend JOIN pg_rewrite r ON (classid, objid) = ('pg_rewrite'::regclass, r.oid) WHERE refobjid = $1::text::regclass
		UNION SELECT conrelid FROM pg_constraint WHERE confrelid = $1::text::regclass) found WHERE id <> $1::text::regclass`, t.SQL()).Scan(&dependant)
	if err != nil {
		return err
	}
	if dependant != nil {
		return fault.New(feature.ErrInvalid, "%s in PostgreSQL depends on the table %v, so its layer cannot be dropped or restored; remove that first, or unpublish the layer", *dependant, t)
	}
	if err := t.unwatch(ctx, tx); err != nil {
		return err
	}
	if err := t.rename(ctx, tx, hiddenName(t.Layer)); err != nil {
		return err
	}
	return t.move(ctx, tx, ownSchema)
}

func (t *table) rename(ctx context.Context, tx pgx.Tx, name string) error {
	_, err := tx.Exec(ctx, `ALTER TABLE `+t.SQL()+` RENAME TO `+quote(name))
	t.Name = name
	return err
}

func (t *table) move(ctx context.Context, tx pgx.Tx, schema string) error {
	_, err := tx.Exec(ctx, `ALTER TABLE `+t.SQL()+` SET SCHEMA `+quote(schema))
	t.Schema = schema
	return err
}

// alterColumns makes the columns follow a change to the fields.
func (t *table) alterColumns(ctx context.Context, tx pgx.Tx, before, after feature.Layer) error {
	var statements, renames []string
	alter := func(list *[]string, action string) { *list = append(*list, "ALTER TABLE "+t.SQL()+" "+action) }
	// Names may be swapped, so those that change are first put out of the way.
	interim := func(field uint32) string { return quote(fmt.Sprintf("cairn %d %d", t.Source, field)) }
	var returning []column
	for i, c := range t.Columns { // a field that takes another's name takes its column too, with its place, grants and indexes
		was, _ := before.Field(c.Field)
		heir := slices.IndexFunc(after.Fields, func(f feature.Field) bool { return f.Name == was.Name && t.columnOf(f.ID) < 0 })
		if _, kept := after.Field(c.Field); kept || heir < 0 {
			continue
		}
		t.Columns[i] = boundTo(c.Name, after.Fields[heir])
		if alter(&statements, "ALTER "+quote(c.Name)+" TYPE "+t.Columns[i].sqlType()+" USING NULL"); t.Columns[i].Field < before.NextFieldID {
			returning = append(returning, t.Columns[i])
		}
	}
	t.Columns = slices.DeleteFunc(t.Columns, func(c column) bool {
		was, existed := before.Field(c.Field)
		now, kept := after.Field(c.Field)
		if kept && !existed {
			return false
		}
		if !kept {
			alter(&statements, "DROP "+quote(c.Name))
		} else if now.Name != was.Name {
			alter(&statements, "RENAME "+quote(c.Name)+" TO "+interim(c.Field))
		}
		return !kept || now.Name != was.Name
	})
	for _, field := range after.Fields {
		if t.columnOf(field.ID) >= 0 {
			continue
		}
		c := boundTo(t.freeColumn(field.Name), field)
		t.Columns = append(t.Columns, c)
		if _, existed := before.Field(field.ID); existed {
			alter(&renames, "RENAME "+interim(field.ID)+" TO "+quote(c.Name))
		} else if alter(&renames, "ADD "+quote(c.Name)+" "+c.sqlType()); field.ID < before.NextFieldID {
			returning = append(returning, c)
		}
	}
	_, err := tx.Exec(ctx, strings.Join(append(statements, renames...), ";"))
	for i := 0; i < len(returning) && err == nil; i++ {
		err = t.refill(ctx, tx, returning[i])
	}
	return err
}

// refill gives a column the values that its field had when it was dropped, which the features keep.
func (t *table) refill(ctx context.Context, tx pgx.Tx, c column) error {
	update := fmt.Sprintf(`UPDATE %s AS t SET %s = v.value::%s FROM unnest($1::bigint[], $2::text[]) v (id, value) WHERE %s AND v.value IS NOT NULL`,
		t.SQL(), quote(c.Name), c.sqlType(), t.hasID("v.id"))
	return t.quietly(ctx, tx, func() error {
		return eachBatch(ctx, tx, t.Layer, true, func(rows []record.Row) error {
			ids, texts := make([]int64, len(rows)), make([]*string, len(rows))
			for i, row := range rows {
				ids[i], texts[i] = int64(row.ID), c.format(valuesOf(row)[c.Field])
			}
			_, err := tx.Exec(ctx, update, ids, texts)
			return err
		})
	})
}

// quietly keeps the table's triggers from noting some writes.
func (t *table) quietly(ctx context.Context, tx pgx.Tx, write func() error) error {
	_, err := tx.Exec(ctx, `SELECT set_config('cairn.quiet', $1, true)`, fmt.Sprint(t.Source))
	if err == nil {
		err = write()
	}
	if err == nil {
		_, err = tx.Exec(ctx, `SET LOCAL cairn.quiet = ''`)
	}
	return err
}
