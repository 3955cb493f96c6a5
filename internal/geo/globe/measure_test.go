package globe

import (
	"math"
	"testing"

	"cairn/feature"
)

func measuredLine(coords ...float64) feature.Geometry {
	return feature.Geometry{Type: feature.LineString, Coords: coords}
}

func measuredPolygon(rings ...feature.Geometry) feature.Geometry {
	return feature.Geometry{Type: feature.Polygon, Parts: rings}
}

func measuredRing(w, s, e, n float64) feature.Geometry {
	return measuredLine(w, s, e, s, e, n, w, n, w, s)
}

func TestAreaAndLength(t *testing.T) {
	// The ellipsoid's surface, equator and quarter meridian, and the lengths of a degree at the equator.
	const surface, equator, quarter, across, up = 510_065_621_724_088.0, 40_075_016.686, 10_001_965.729, 111_319.491, 110_574.276
	const side = 1e-4
	small := measuredRing(0, 0, side, side)
	smallArea, smallLength := across*up*side*side, 2*(across+up)*side
	for name, c := range map[string]struct {
		g            feature.Geometry
		area, length float64
	}{
		"nothing":          {},
		"point":            {g: feature.Geometry{Type: feature.Point, Coords: []float64{1, 2}}},
		"meridian":         {measuredLine(7, 0, 7, 90), 0, quarter},
		"with heights":     {feature.Geometry{Type: feature.LineString, Layout: feature.XYZ, Coords: []float64{0, 0, 9, 1, 0, 99}}, 0, across},
		"whole equator":    {measuredLine(-180, 0, 180, 0), 0, equator},
		"octant":           {measuredPolygon(measuredLine(0, 0, 90, 0, 0, 90, 0, 0)), surface / 8, equator/4 + 2*quarter},
		"world":            {measuredPolygon(measuredRing(-180, -90, 180, 90)), surface, 4 * quarter},
		"building":         {measuredPolygon(small), smallArea, smallLength},
		"clockwise":        {measuredPolygon(measuredRing(side, 0, 0, side)), smallArea, smallLength},
		"past 180 degrees": {measuredPolygon(measuredRing(180-side/2, 0, 180+side/2, side)), smallArea, smallLength},
		"courtyard":        {measuredPolygon(measuredRing(-side, -side, 2*side, 2*side), small), 8 * smallArea, 4 * smallLength},
		"two parts": {
			feature.Geometry{Type: feature.MultiPolygon, Parts: []feature.Geometry{measuredPolygon(small), measuredPolygon(small)}},
			2 * smallArea, 2 * smallLength,
		},
	} {
		if got := Area(&c.g); math.Abs(got-c.area) > 1e-6*c.area {
			t.Errorf("%s: area %v, want %v", name, got, c.area)
		}
		if got := Length(&c.g); math.Abs(got-c.length) > 1e-6*c.length {
			t.Errorf("%s: length %v, want %v", name, got, c.length)
		}
	}
}
