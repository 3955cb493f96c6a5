package edit

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/format/geojson"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/wkb"
)

// wktColumn heads the geometries in the table that QGIS copies and pastes.
const wktColumn = "wkt_geom"

// WKT writes features as a table with tabs, whose first column has their geometries in the system of a frame.
func WKT(frame crs.Frame, fields []feature.Field, features []feature.Feature) (string, error) {
	rows := [][]string{{wktColumn}}
	for _, field := range fields {
		rows[0] = append(rows[0], field.Name)
	}
	for _, f := range features {
		row := make([]string, 1+len(fields))
		g, err := frame.Read(f)
		if err == nil && g.Type != feature.NoGeometry {
			row[0], err = wkb.Text(g)
		}
		if err != nil {
			return "", invalid("feature %d: %w", f.ID, err)
		}
		for i, field := range fields {
			if v := f.Get(field.Name); !v.IsNull() {
				row[1+i] = v.String()
			}
		}
		rows = append(rows, row)
	}
	var text strings.Builder
	table := csv.NewWriter(&text)
	table.Comma = '\t'
	err := table.WriteAll(rows)
	return strings.TrimSuffix(text.String(), "\n"), err
}

// GeoJSON writes features as a collection, in WGS 84.
func GeoJSON(features []feature.Feature) string {
	text := []byte(`{"type":"FeatureCollection","features":[`)
	for i, f := range features {
		if i > 0 {
			text = append(text, ',')
		}
		text = geojson.AppendFeature(append(text, '\n'), f)
	}
	return string(text) + "\n]}"
}

// ParseText reads GeoJSON, WKT with a geometry on each line, or a table as [WKT] writes it. It returns the features,
// numbered from 1 and with their coordinates as they are written, and the system if the text names one.
func ParseText(text string) (features []feature.Feature, definition string, err error) {
	text = strings.TrimLeft(text, "\ufeff \t\r\n")
	if !strings.HasPrefix(text, "{") {
		return parseTable(text)
	}
	for f, err := range geojson.ReadWith(strings.NewReader(text), geojson.Options{CRS: func(name string) error { definition = name; return nil }}) {
		if f.ID = feature.ID(len(features) + 1); err != nil {
			return nil, "", err
		}
		features = append(features, f)
	}
	if len(features) == 0 {
		return nil, "", errNoFeatures
	}
	return features, definition, nil
}

var errNoFeatures = errors.New("the text has no features; it must be WKT, GeoJSON, or a table with a column " + wktColumn)

func parseTable(text string) (features []feature.Feature, definition string, err error) {
	table := csv.NewReader(strings.NewReader(text))
	table.Comma, table.LazyQuotes, table.FieldsPerRecord = '\t', true, -1
	rows, err := table.ReadAll()
	names := []string{wktColumn}
	switch _, _, several := wkb.ParseText(text); {
	case several == nil: // one geometry may take many lines
		rows = [][]string{{text}}
	case err != nil || len(rows) == 0:
		return nil, "", errNoFeatures
	case slices.Contains(rows[0], wktColumn) && len(rows) > 1:
		names, rows = rows[0], rows[1:]
	case !wkb.IsText(text):
		return nil, "", errNoFeatures
	}
	for n, row := range rows {
		f, epsg := feature.Feature{ID: feature.ID(n + 1)}, 0
		for i, cell := range row[:min(len(row), len(names))] {
			switch {
			case cell == "" || cell == "NULL":
			case names[i] != wktColumn:
				f.Set(names[i], feature.Text(cell))
			default:
				if f.Geometry, epsg, err = wkb.ParseText(cell); err != nil {
					return nil, "", fmt.Errorf("feature %d of the text: %w", f.ID, err)
				}
			}
		}
		if named := fmt.Sprint("EPSG:", epsg); epsg != 0 && cmp.Or(definition, named) != named {
			return nil, "", fmt.Errorf("feature %d of the text is in %s, and an earlier one in %s", f.ID, named, definition)
		} else if epsg != 0 {
			definition = named
		}
		features = append(features, f)
	}
	return features, definition, nil
}
