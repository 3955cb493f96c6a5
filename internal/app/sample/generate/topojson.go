package main

import (
	"encoding/json"
	"math"
	"slices"

	"cairn/feature"
)

type topology struct {
	Transform struct{ Scale, Translate [2]float64 }
	Arcs      [][][2]float64
	Objects   map[string]struct {
		Geometries []struct {
			Type       string
			Arcs       json.RawMessage
			Properties struct{ Name string }
		}
	}
}

// readTopology returns the lines and polygons of one object of a TopoJSON file.
func readTopology(data []byte, object string) (features []feature.Feature, err error) {
	var t topology
	if err := json.Unmarshal(data, &t); err != nil {
		return nil, err
	}
	types := map[string]feature.GeometryType{
		"LineString": feature.LineString, "MultiLineString": feature.MultiLineString, "Polygon": feature.Polygon, "MultiPolygon": feature.MultiPolygon,
	}
	for _, g := range t.Objects[object].Geometries {
		var f feature.Feature
		if types[g.Type] == feature.NoGeometry {
			continue
		}
		if f.Geometry, err = t.geometry(types[g.Type], g.Arcs); err != nil {
			return nil, err
		}
		if g.Properties.Name != "" {
			f.Set("name", feature.Text(g.Properties.Name))
		}
		features = append(features, f)
	}
	return features, nil
}

func (t *topology) geometry(kind feature.GeometryType, arcs json.RawMessage) (feature.Geometry, error) {
	g := feature.Geometry{Type: kind}
	if kind == feature.LineString {
		var indexes []int
		err := json.Unmarshal(arcs, &indexes)
		g.Coords = t.path(indexes)
		return g, err
	}
	partKind := feature.LineString
	if kind == feature.MultiPolygon {
		partKind = feature.Polygon
	}
	var parts []json.RawMessage
	err := json.Unmarshal(arcs, &parts)
	for i := 0; i < len(parts) && err == nil; i++ {
		var part feature.Geometry
		part, err = t.geometry(partKind, parts[i])
		g.Parts = append(g.Parts, part)
	}
	if kind == feature.Polygon {
		g.Parts = flattenPolar(g.Parts)
	}
	return g, err
}

// path joins arcs. The source is spherical, so a path that jumps across the
// antimeridian is continued beyond it instead.
func (t *topology) path(indexes []int) (coords []float64) {
	round := func(v float64) float64 { return math.Round(v*1000) / 1000 }
	for n, index := range indexes {
		var points [][2]float64
		var x, y float64
		for _, step := range t.Arcs[max(index, ^index)] {
			x, y = x+step[0], y+step[1]
			points = append(points, [2]float64{x*t.Transform.Scale[0] + t.Transform.Translate[0], y*t.Transform.Scale[1] + t.Transform.Translate[1]})
		}
		if index < 0 {
			slices.Reverse(points)
		}
		for _, p := range points[min(n, 1):] {
			if len(coords) > 0 {
				p[0] += 360 * math.Round((coords[len(coords)-2]-p[0])/360)
			}
			coords = append(coords, round(p[0]), round(p[1]))
		}
	}
	return coords
}

// flattenPolar closes a coast that goes round the South Pole through the pole, and drops the ring that stands for the pole itself.
func flattenPolar(rings []feature.Geometry) (flat []feature.Geometry) {
	for _, ring := range rings {
		c := ring.Coords
		if box, _ := ring.Bounds(); box.North < -89.9 {
			continue
		}
		if end := c[len(c)-2]; math.Abs(end-c[0]) > 180 {
			ring.Coords = append(ring.Coords, end, -90, c[0], -90, c[0], c[1])
		}
		flat = append(flat, ring)
	}
	return flat
}
