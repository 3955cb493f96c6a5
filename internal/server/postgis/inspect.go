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

// inspect binds the table's columns as they are now. It keeps the key, the
// geometry and the fields of an earlier layer where it can, and returns the new layer.
func (t *table) inspect(ctx context.Context, tx pgx.Tx, earlier feature.Layer) (layer feature.Layer, err error) {
	was := t.binding
	var inherited, mayWatch bool
	err = tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_inherits JOIN pg_class ON oid = inhrelid WHERE inhparent = c.oid AND NOT relispartition),
		CASE WHEN relkind IN ('v', 'm') THEN relkind::text ELSE '' END, has_table_privilege(oid, 'TRIGGER') FROM pg_class c WHERE oid = $1::text::regclass`, t.SQL()).Scan(&inherited, &t.View, &mayWatch)
	if err != nil || inherited {
		return layer, cmp.Or(err, fault.New(feature.ErrInvalid, "other tables inherit from %v, and its triggers would miss their rows; publish those tables instead", t))
	}
	if t.View != "" || !mayWatch && was.Columns == nil {
		t.Refresh = cmp.Or(t.Refresh, leastRefresh)
	}
	all, err := findColumns(ctx, tx, []*table{t})
	if err != nil {
		return layer, err
	}
	found := all[0]
	geometry, err := t.chooseGeometry(found)
	if err != nil {
		return layer, err
	}
	key, keys, err := t.chooseKey(ctx, tx, found)
	if err != nil {
		return layer, err
	}
	layer = feature.Layer{ID: t.Layer, Name: earlier.Name, NextFieldID: earlier.NextFieldID, CRS: earlier.CRS, Native: earlier.Native, Rules: earlier.Rules}
	t.binding = binding{
		Owned: was.Owned, View: t.View, Refresh: t.Refresh, Key: key, Keys: keys, Columns: []column{},
		Geometry: geometry.Name, Globe: geometry.Type == "geography", Computed: geometry.Computed,
	}
	for _, c := range found {
		if c.Name == key || c.Name == geometry.Name {
			continue
		}
		bound := c.bound()
		field := feature.Field{ID: layer.NextFieldID, Name: c.Name, Type: bound.Type}
		if i := slices.IndexFunc(was.Columns, func(old column) bool { return old.Name == c.Name && columnTypes[old.Type] == columnTypes[field.Type] }); i >= 0 {
			field, _ = earlier.Field(was.Columns[i].Field)
		} else {
			layer.NextFieldID++
		}
		for slices.ContainsFunc(layer.Fields, func(f feature.Field) bool { return f.Name == field.Name }) {
			field.Name += "_"
		}
		if field.Form, bound.Field, bound.Type = feature.FormPlain, field.ID, field.Type; bound.Form.Suits(field.Type) {
			field.Form = bound.Form
		}
		layer.Fields, t.Columns = append(layer.Fields, field), append(t.Columns, bound)
	}
	if t.SRID = wgs84; t.Geometry != "" {
		err = t.inspectGeometry(ctx, tx, geometry.Modifier, was, &layer)
	}
	return t.ruled(layer, found), err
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

// chooseGeometry prefers the column that the binding names. That of a new one must be the one used.
func (t *table) chooseGeometry(found []foundColumn) (foundColumn, error) {
	candidates := slices.DeleteFunc(slices.Clone(found), func(c foundColumn) bool { return !c.isGeometry() })
	named, exists := columnNamed(candidates, t.Geometry)
	switch {
	case exists, t.Geometry == "" && len(candidates) == 0:
		return named, nil
	case t.Geometry != "" && (t.Columns == nil || len(candidates) == 0):
		return named, fault.New(feature.ErrInvalid, "the table %v has no geometry column %q", t, t.Geometry)
	case len(candidates) > 1:
		return named, fault.New(feature.ErrInvalid, "the table %v has several geometry columns; name one with --geometry", t)
	}
	return candidates[0], nil
}
