package gpkg

import (
	"cmp"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"cairn/feature"
	"cairn/internal/format/geojson"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

// A table is one that is being read.
type table struct {
	*reader
	name, geometry, key, crs string
	spatial                  bool
	// columns has the name in the file of each field.
	columns        []string
	fields         []feature.Field
	rows, rowBytes int64
}

var fieldTypes = map[string]feature.Type{
	"BOOLEAN": feature.TypeBool, "TINYINT": feature.TypeInt, "SMALLINT": feature.TypeInt, "MEDIUMINT": feature.TypeInt,
	"INT": feature.TypeInt, "INTEGER": feature.TypeInt, "FLOAT": feature.TypeFloat, "DOUBLE": feature.TypeFloat, "REAL": feature.TypeFloat,
	"TEXT": feature.TypeText, "BLOB": feature.TypeBytes, "DATE": feature.TypeDate, "DATETIME": feature.TypeTime,
}

func (t *table) describe() error {
	if t.spatial {
		if err := t.findGeometry(); err != nil {
			return err
		}
	}
	var names vector.Names
	keys := 0
	err := t.each(func(rows *sql.Rows) error {
		var column, declared string
		var keyPart int
		if err := rows.Scan(&column, &declared, &keyPart); err != nil || t.spatial && strings.EqualFold(column, t.geometry) {
			return err
		}
		declared, _, _ = strings.Cut(declared, "(")
		if keys = max(keys, keyPart); keyPart == 1 && declared == "INTEGER" {
			t.key = column
		}
		name, err := t.decode(column)
		t.columns, t.fields = append(t.columns, column), append(t.fields, feature.Field{Name: names.Take(name), Type: fieldTypes[declared]})
		return err
	}, `SELECT name, upper(type), pk FROM pragma_table_info(?)`, t.name)
	has := func(column, condition string) bool {
		n, problem := t.count("gpkg_data_columns", `SELECT count(*) FROM gpkg_data_columns WHERE table_name = ? AND column_name = ? AND `+condition, t.name, column)
		err = cmp.Or(err, problem)
		return n > 0
	}
	for i, column := range t.columns {
		if has(column, `mime_type = 'application/json'`) {
			t.fields[i].Type = feature.TypeJSON
		} else if has(column, `description = '`+decimalsAsText+`'`) {
			t.fields[i].Type, t.fields[i].Form = feature.TypeFloat, feature.FormDecimal
		}
	}
	if err = cmp.Or(err, t.db.QueryRowContext(t.job.Context, `SELECT count(*) FROM `+quote(t.name)).Scan(&t.rows)); err != nil || keys > 1 {
		return err
	}
	return t.keepKey(&names)
}

func (t *table) findGeometry() error {
	var organization, code, definition sql.NullString
	err := t.db.QueryRowContext(t.job.Context, `SELECT column_name, upper(organization), organization_coordsys_id, definition
		FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) WHERE table_name = ? COLLATE NOCASE`, t.name).
		Scan(&t.geometry, &organization, &code, &definition)
	if organization.String == "EPSG" || organization.String == "ESRI" {
		t.crs = organization.String + ":" + code.String
	} else if strings.Contains(definition.String, "[") {
		t.crs = definition.String
	}
	return err
}

var plainKey = regexp.MustCompile(`(?i)^fid(_\d+)?$`)

// keepKey makes "fid" the source id, unless it only counts the rows as Cairn's ids will.
func (t *table) keepKey(names *vector.Names) error {
	if !plainKey.MatchString(t.key) {
		return nil
	}
	var first, last sql.NullInt64
	err := t.db.QueryRowContext(t.job.Context, "SELECT min("+quote(t.key)+"), max("+quote(t.key)+") FROM "+quote(t.name)).Scan(&first, &last)
	if i := slices.Index(t.columns, t.key); t.rows == 0 || first.Int64 == 1 && last.Int64 == t.rows {
		t.columns, t.fields = slices.Delete(t.columns, i, i+1), slices.Delete(t.fields, i, i+1)
	} else {
		t.fields[i].Name = names.Take(vector.SourceID)
	}
	return err
}

func (t *table) layer() vector.Layer {
	selected := []string{"NULL"}
	if t.spatial {
		selected[0] = "t." + quote(t.geometry)
	}
	for _, column := range t.columns {
		selected = append(selected, "+t."+quote(column)) // the plus keeps the driver from guessing at dates
	}
	query := "SELECT " + strings.Join(selected, ", ") + " FROM " + quote(t.name) + " AS t"
	if t.key != "" {
		query += " ORDER BY t." + quote(t.key)
	}
	cells, targets := make([]cell, len(selected)), make([]any, len(selected))
	for i := range cells {
		targets[i] = &cells[i]
	}
	return vector.Layer{Name: t.name, Fields: t.fields, CRS: t.crs, Features: vector.Stream(func(emit func(feature.Feature) error) error {
		count := 0
		return t.each(func(rows *sql.Rows) error {
			count++
			if err := cmp.Or(rows.Scan(targets...), t.job.Advance(t.rowBytes)); err != nil {
				return err
			}
			f, err := t.feature(cells)
			if err != nil {
				return fmt.Errorf("row %d: %w", count, err)
			}
			return emit(f)
		}, query)
	})}
}

// A cell is a value in one of SQLite's five types.
type cell struct{ feature.Value }

func (c *cell) Scan(stored any) error {
	switch v := stored.(type) {
	case int64:
		c.Value = feature.Int(v)
	case float64:
		c.Value = feature.Float(v)
	case string:
		c.Value = feature.Text(v)
	case []byte:
		c.Value = feature.Bytes(v)
	default:
		c.Value = feature.Value{}
	}
	return nil
}

func (t *table) feature(cells []cell) (f feature.Feature, err error) {
	if !cells[0].IsNull() {
		if f.Geometry, err = parseGeometry(cells[0].Bytes()); err != nil {
			return f, err
		}
	}
	f.Attributes = make([]feature.Attribute, len(t.fields))
	for i, field := range t.fields {
		f.Attributes[i].Name = field.Name
		if f.Attributes[i].Value, err = t.value(cells[i+1].Value, field); err != nil {
			return f, fmt.Errorf("field %q: %w", field.Name, err)
		}
	}
	return f, nil
}

func (t *table) value(v feature.Value, field feature.Field) (feature.Value, error) {
	if field.Type == feature.TypeBool && (v == feature.Int(0) || v == feature.Int(1)) {
		return feature.Bool(v.Int() == 1), nil
	} else if v.Type() != feature.TypeText {
		return v, nil
	}
	text, err := t.decode(v.String())
	switch field.Type {
	case feature.TypeJSON:
		if parsed, notJSON := geojson.ParseValue([]byte(text)); notJSON == nil {
			return parsed, err
		}
	case feature.TypeFloat:
		if exact, ok := feature.Decimal(text); ok && field.Form == feature.FormDecimal {
			return exact, err
		}
	case feature.TypeDate, feature.TypeTime:
		if v = vector.Parse(text, field.Type); v.Type() == feature.TypeText {
			t.job.Tally(fmt.Sprintf("a value of %q is no date, nor a time with a zone, and is kept as text", field.Name))
		}
		return v, err
	default:
	}
	return feature.Text(text), err
}

// decode uses the user's encoding only for text that breaks the format's rule of UTF-8.
func (r *reader) decode(text string) (string, error) {
	if utf8.ValidString(text) {
		return text, nil
	}
	return r.text.Decode([]byte(text))
}

func parseGeometry(blob []byte) (feature.Geometry, error) {
	if len(blob) >= 8 && string(blob[:2]) == "GP" {
		envelopeBytes := [8]int{0, 32, 48, 48, 64}[blob[3]>>1&7]
		g, _, err := wkb.Parse(blob[min(8+envelopeBytes, len(blob)):])
		return g, err
	}
	return feature.Geometry{}, errors.New("the geometry is not in GeoPackage's form; export the file again")
}
