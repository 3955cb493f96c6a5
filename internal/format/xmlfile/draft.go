package xmlfile

import (
	"fmt"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/format/geojson"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

// A draft is a feature whose attributes may come with the same name twice.
type draft struct {
	feature.Feature
	names vector.Names
}

func (d *draft) add(name string, v feature.Value) {
	d.Attributes = append(d.Attributes, feature.Attribute{Name: d.names.Take(name), Value: v})
}

// list returns values as a JSON array.
func list(values []feature.Value) feature.Value {
	text := []byte{'['}
	for i, v := range values {
		if i > 0 {
			text = append(text, ',')
		}
		text = geojson.AppendValue(text, v)
	}
	return feature.JSON(string(text) + "]")
}

// A path collects vertices, of which only some may have a height.
type path struct {
	coords  []float64
	heights int
}

// add takes a longitude, a latitude and perhaps a height.
func (p *path) add(numbers ...string) error {
	if len(p.coords) >= 3*wkb.MaxVertices {
		return wkb.ErrTooManyVertices
	}
	if len(numbers) == 3 && numbers[2] == "" {
		numbers = numbers[:2]
	}
	var vertex [3]float64
	for i, text := range numbers {
		v := vector.Parse(text, feature.TypeFloat)
		if v.Type() != feature.TypeFloat || len(numbers) < 2 || len(numbers) > 3 {
			return fmt.Errorf("%.60q is not a longitude, a latitude and perhaps a height; correct it", strings.Join(numbers, ","))
		}
		vertex[i] = v.Float()
	}
	p.coords, p.heights = append(p.coords, vertex[:]...), p.heights+len(numbers)-2
	return nil
}

func (p *path) geometry(t feature.GeometryType, notes *vector.Notes) feature.Geometry {
	if p.heights > 0 {
		if p.heights < len(p.coords)/3 {
			notes.Warn("vertices without a height are given 0 where others in their line have one")
		}
		return feature.Geometry{Type: t, Layout: feature.XYZ, Coords: p.coords}
	}
	flat := feature.Geometry{Type: t}
	for vertex := range slices.Chunk(p.coords, 3) {
		flat.Coords = append(flat.Coords, vertex[:2]...)
	}
	return flat
}
