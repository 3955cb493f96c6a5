package postgis

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
)

// A found column is one as PostgreSQL describes it. A domain has the type that it is over.
type foundColumn struct {
	Name, Type                 string
	Modifier                   int
	Unique, Primary, Generated bool
}

func (c foundColumn) isGeometry() bool { return c.Type == "geometry" || c.Type == "geography" }

func (c foundColumn) canBeKey() bool {
	return c.Unique && fieldType(c.Type, c.Modifier) == feature.TypeInt
}

// inspect binds the table's columns as they are now. It keeps the key, the
// geometry and the fields of an earlier layer where it can, and returns the new layer.
func (t *table) inspect(ctx context.Context, tx pgx.Tx, earlier feature.Layer) (feature.Layer, error) {
	var inherited bool
	err := tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_inherits JOIN pg_class ON oid = inhrelid WHERE inhparent = $1::text::regclass AND NOT relispartition)`, t.SQL()).Scan(&inherited)
	if err != nil || inherited {
		return feature.Layer{}, cmp.Or(err, fault.New(feature.ErrInvalid, "other tables inherit from %v, and its triggers would miss their rows; publish those tables instead", t))
	}
	rows, _ := tx.Query(ctx, `
		SELECT attname::text, coalesce(b.typname, t.typname)::text, CASE WHEN b.oid IS NULL THEN atttypmod ELSE t.typtypmod END,
			attnotnull AND count(indexrelid) > 0, coalesce(bool_or(indisprimary), false), attgenerated <> '' OR attidentity = 'a'
		FROM pg_attribute JOIN pg_type t ON t.oid = atttypid LEFT JOIN pg_type b ON b.oid = t.typbasetype
			LEFT JOIN pg_index ON indrelid = attrelid AND indisunique AND indisvalid AND indnkeyatts = 1 AND indkey[0] = attnum AND indpred IS NULL
		WHERE attrelid = $1::text::regclass AND attnum > 0 AND NOT attisdropped GROUP BY 1, 2, 3, attnotnull, attnum, attgenerated, attidentity ORDER BY attnum`, t.SQL())
	found, err := pgx.CollectRows(rows, pgx.RowToStructByPos[foundColumn])
	if err != nil {
		return feature.Layer{}, err
	}
	key, geometry, err := t.choose(found)
	if err != nil {
		return feature.Layer{}, err
	}
	layer := feature.Layer{ID: t.Layer, Name: earlier.Name, NextFieldID: earlier.NextFieldID, CRS: earlier.CRS, Native: earlier.Native}
	was := t.binding
	t.binding = binding{Owned: was.Owned, Key: key.Name, Geometry: geometry.Name, Globe: geometry.Type == "geography"}
	for _, c := range found {
		if c == key || c == geometry {
			continue
		}
		field := feature.Field{ID: layer.NextFieldID, Name: c.Name, Type: fieldType(c.Type, c.Modifier)}
		if i := slices.IndexFunc(was.Columns, func(old column) bool { return old.Name == c.Name && columnTypes[old.Type] == columnTypes[field.Type] }); i >= 0 {
			field, _ = earlier.Field(was.Columns[i].Field)
		} else {
			layer.NextFieldID++
		}
		for slices.ContainsFunc(layer.Fields, func(f feature.Field) bool { return f.Name == field.Name }) {
			field.Name += "_"
		}
		layer.Fields, t.Columns = append(layer.Fields, field), append(t.Columns, column{c.Name, field.ID, field.Type, c.Generated})
	}
	err = t.inspectGeometry(ctx, tx, geometry.Modifier, was, &layer)
	return layer, err
}

// inspectGeometry gives the binding and the layer the system of the geometry column.
func (t *table) inspectGeometry(ctx context.Context, tx pgx.Tx, modifier int, was binding, layer *feature.Layer) error {
	var crs *string
	bound, ifEmpty := was.Columns != nil, wgs84
	if bound {
		ifEmpty = was.SRID
	}
	// A column that declares no system may still hold geometries that have one.
	err := tx.QueryRow(ctx, fmt.Sprintf(`SELECT kind, found.srid, `+systemName+` FROM (
			SELECT CASE WHEN $1 >= 0 THEN postgis_typmod_type($1) ELSE '' END kind, coalesce(nullif(CASE WHEN $1 >= 0 THEN postgis_typmod_srid($1) END, 0),
				(SELECT ST_SRID(%[1]s::geometry) FROM %[2]s WHERE %[1]s IS NOT NULL LIMIT 1), $2) srid
		) found LEFT JOIN spatial_ref_sys USING (srid)`, quote(t.Geometry), t.SQL()), modifier, ifEmpty).Scan(&t.Kind, &t.SRID, &crs)
	switch {
	case err != nil:
		return err
	case bound && t.SRID == was.SRID && (t.SRID == wgs84 || layer.Native):
	case t.SRID == wgs84:
		layer.CRS, layer.Native = "", false
	case crs == nil:
		return fault.New(feature.ErrInvalid, "the column %q of %v has no coordinate system; give it one with UpdateGeometrySRID", t.Geometry, t)
	default:
		layer.CRS, layer.Native = *crs, true
	}
	t.CRS, t.Declared = layer.SourceCRS(), was.Declared
	return nil
}

// choose prefers the columns that the binding names. Those of a new one must be the ones used.
func (t *table) choose(found []foundColumn) (key, geometry foundColumn, err error) {
	pick := func(name string, suits func(foundColumn) bool) (chosen foundColumn, candidates int) {
		for _, c := range found {
			if suits(c) && c.Name == name {
				return c, 1
			}
			if suits(c) && (name == "" || t.Columns != nil) {
				if candidates++; candidates == 1 || c.Primary {
					chosen = c
				}
			}
		}
		return chosen, candidates
	}
	key, keys := pick(t.Key, foundColumn.canBeKey)
	geometry, geometries := pick(t.Geometry, foundColumn.isGeometry)
	switch {
	case geometries == 0 && t.Geometry != "":
		err = fault.New(feature.ErrInvalid, "the table %v has no geometry column %q", t, t.Geometry)
	case geometries == 0:
		err = fault.New(feature.ErrInvalid, "the table %v has no geometry column", t)
	case geometries > 1:
		err = fault.New(feature.ErrInvalid, "the table %v has several geometry columns; name one with --geometry", t)
	case keys == 0 && t.Key != "":
		err = fault.New(feature.ErrInvalid, "the table %v has no column %q that is an integer, unique and not null", t, t.Key)
	case keys == 0:
		err = fault.New(feature.ErrInvalid, "the table %v has no integer key; give it one with ALTER TABLE %s ADD cairn_id bigserial UNIQUE", t, t.SQL())
	}
	return key, geometry, err
}
