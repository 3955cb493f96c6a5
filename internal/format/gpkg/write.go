package gpkg

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	_ "embed"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/format/geojson"
	"cairn/internal/format/vector"
	"cairn/internal/geo/truth"
	"cairn/internal/geo/wkb"
)

//go:embed schema.sql
var schema string

var columnTypes = map[feature.Type]string{
	feature.TypeInt: "INTEGER", feature.TypeFloat: "REAL", feature.TypeBool: "BOOLEAN",
	feature.TypeDate: "DATE", feature.TypeTime: "DATETIME", feature.TypeBytes: "BLOB",
}

// decimalsAsText is the description by which such a column is known when it is read.
const decimalsAsText = "Exact decimal numbers"

var reservedName = regexp.MustCompile(`(?i)^(gpkg|sqlite_|rtree_)`)

// A writer makes one table, whose declaration needs a survey of all its geometry.
type writer struct {
	vector.Output
	srsID  int
	extent vector.Extent
	// types has those of the geometries, and curves those with arcs among all their parts.
	types, curves map[feature.GeometryType]bool
	// some and all are the numbers that some and that all geometries have.
	some, all feature.Layout
	// digits has the fields with decimals that SQLite's numbers cannot hold, which are written as text.
	digits map[string]bool
}

// Write writes a layer as the only table of a new file, with its ids as the key.
func Write(ctx context.Context, path string, out vector.Output) error {
	const firstUnregistered, mostFields = 100_000, 1998
	if len(out.Fields) > mostFields {
		return fmt.Errorf("a GeoPackage cannot have more than %d fields; export to .geojson instead", mostFields)
	} else if out.System.EPSG == 0 && out.System.WKT == "" {
		return fmt.Errorf("a GeoPackage cannot describe %s; choose another --crs", out.System.Name)
	}
	spool, err := vector.NewSpool(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer spool.Close()
	w := writer{Output: out, srsID: cmp.Or(out.System.EPSG, firstUnregistered), types: map[feature.GeometryType]bool{}, curves: map[feature.GeometryType]bool{}, all: feature.XYZM, digits: map[string]bool{}}
	if reservedName.MatchString(w.Name) {
		w.Name = "layer_" + w.Name
		w.Warn("the table is named %q, as GeoPackage reserves the layer's own name", w.Name)
	}
	decimal := map[string]bool{}
	for _, field := range out.Fields {
		decimal[field.Name] = field.Form == feature.FormDecimal
	}
	var batch vector.Batch
	for f, err := range out.Features {
		if err = cmp.Or(err, spool.Add(&batch, f)); err != nil {
			return err
		}
		for _, a := range f.Attributes {
			if record.NeedsDecimal(a.Value) || decimal[a.Name] && a.Value.Type() == feature.TypeFloat && record.Shortest(a.Value).Spelling() != "" {
				w.digits[a.Name] = true
			}
		}
		if g := f.Geometry; g.Type != feature.NoGeometry {
			w.types[g.Type], w.some, w.all = true, w.some|vector.WidestLayout(g), w.all&vector.WidestLayout(g)
			w.extent.Add(straight(g))
			w.noteCurves(g)
		}
	}
	w.Features = spool.Read(&vector.Job{Context: ctx}, &batch)
	// The file is nobody's until it is whole, so it needs no journal.
	db, err := connect(path, "_pragma=journal_mode(off)&_pragma=synchronous(off)")
	if err != nil {
		return err
	}
	return cmp.Or(w.fill(db), db.Close())
}

// straight returns a geometry whose vertices reach as far as its arcs do.
func straight(g feature.Geometry) feature.Geometry {
	if truth.IsCurved(g) {
		g, _ = truth.Straight(g) // its arcs have been derived before
	}
	return g
}

func (w *writer) noteCurves(g feature.Geometry) {
	if g.Type > feature.GeometryCollection {
		w.curves[g.Type] = true
	}
	for _, part := range g.Parts {
		w.noteCurves(part)
	}
}

func (w *writer) fill(db *sql.DB) error {
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if err := w.declare(tx); err != nil {
		return err
	}
	insert, err := tx.Prepare("INSERT INTO " + quote(w.Name) + " VALUES (?, ?" + strings.Repeat(", ?", len(w.Fields)) + ")")
	if err != nil {
		return err
	}
	row, parameters := w.Row(), []any{}
	for f, err := range w.Features {
		if err != nil {
			return err
		}
		w.At("", int64(f.ID))
		parameters = append(parameters[:0], int64(f.ID), w.geometry(f.Geometry))
		for i, v := range row(f) {
			parameters = append(parameters, w.value(v, w.Fields[i]))
		}
		if _, err := insert.Exec(parameters...); err != nil {
			return err
		}
	}
	return tx.Commit()
}

func (w *writer) declare(tx *sql.Tx) (err error) {
	run := func(statement string, parameters ...any) {
		if err == nil {
			_, err = tx.Exec(statement, parameters...)
		}
	}
	run(schema)
	names := vector.Names{FoldCase: true}
	columns := w.Columns(&names)
	key, geometry, geometryType := names.Take("fid"), names.Take("geom"), "GEOMETRY"
	for only := range w.types {
		if len(w.types) == 1 {
			geometryType = strings.ToUpper(only.String())
		}
	}
	definitions := []string{quote(key) + " INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL", quote(geometry) + " " + geometryType}
	for i, field := range w.Fields {
		if w.digits[field.Name] && !isJSON(field) {
			w.Warn("the field %q is written as text, as a GeoPackage's numbers cannot hold all its digits", field.Name)
			run(`INSERT INTO gpkg_data_columns (table_name, column_name, description) VALUES (?, ?, ?)`, w.Name, columns[i], decimalsAsText)
			field.Type = feature.TypeText
		}
		definitions = append(definitions, quote(columns[i])+" "+cmp.Or(columnTypes[field.Type], "TEXT"))
		if isJSON(field) {
			run(`INSERT INTO gpkg_data_columns (table_name, column_name, mime_type) VALUES (?, ?, 'application/json')`, w.Name, columns[i])
		}
	}
	run("CREATE TABLE " + quote(w.Name) + " (" + strings.Join(definitions, ", ") + ")")
	organization := "EPSG"
	if w.System.EPSG == 0 {
		organization = "NONE"
	}
	run(`INSERT OR IGNORE INTO gpkg_spatial_ref_sys VALUES (?, ?, ?, ?, ?, NULL)`, w.System.Name, w.srsID, organization, w.srsID, cmp.Or(w.System.WKT, "undefined"))
	run(`INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) VALUES (?, 'features', ?, ?)`, w.Name, w.Name, w.srsID)
	if box := w.extent; box.Found {
		run(`UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?`, box.West, box.South, box.East, box.North)
	}
	run(`INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, ?, ?, ?)`, w.Name, geometry, geometryType, w.srsID, w.presence(vector.HasZ), w.presence(vector.HasM))
	for _, curve := range slices.Sorted(maps.Keys(w.curves)) {
		run(`INSERT INTO gpkg_extensions VALUES (?, ?, ?, 'http://www.geopackage.org/spec120/#extension_geometry_types', 'read-write')`,
			w.Name, geometry, "gpkg_geom_"+strings.ToUpper(curve.String()))
	}
	return err
}

func (w *writer) presence(has func(feature.Layout) bool) int {
	const prohibited, mandatory, optional = 0, 1, 2
	if !has(w.some) {
		return prohibited
	} else if has(w.all) {
		return mandatory
	}
	return optional
}

func (w *writer) geometry(g feature.Geometry) driver.Value {
	const littleEndian, hasEnvelope, isEmpty = 1, 1 << 1, 1 << 4
	if g.Type == feature.NoGeometry {
		return nil
	}
	blob := binary.LittleEndian.AppendUint32([]byte{'G', 'P', 0, littleEndian}, uint32(w.srsID))
	if box, found := straight(g).Bounds(); !found {
		blob[3] |= isEmpty
	} else if g.Type != feature.Point {
		blob[3] |= hasEnvelope
		blob = wkb.AppendNumbers(blob, box.West, box.East, box.South, box.North)
	}
	return wkb.Append(blob, vector.Uniform(g, vector.WidestLayout(g), w.Notes))
}

func isJSON(field feature.Field) bool { return field.Type == feature.TypeJSON }

func (w *writer) value(v feature.Value, field feature.Field) driver.Value {
	switch t := v.Type(); {
	case t == feature.TypeNull:
		return nil
	case math.IsNaN(v.Float()), isJSON(field) && !vector.IsFinite(v):
		w.Tally(fmt.Sprintf("in %q, NaN or an infinity is written as null", field.Name))
		return nil
	case isJSON(field):
		return string(geojson.AppendValue(nil, v))
	case t == feature.TypeInt:
		return v.Int()
	case t == feature.TypeFloat && !w.digits[field.Name]:
		return v.Float()
	case t == feature.TypeBool:
		return v.Bool()
	case t == feature.TypeBytes:
		return v.Bytes()
	case t == feature.TypeTime && v.Time().Nanosecond()%1e6 == 0:
		return v.ZonedTime().Format("2006-01-02T15:04:05.000Z07:00")
	default:
		return v.String()
	}
}
