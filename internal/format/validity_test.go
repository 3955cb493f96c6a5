package format

import (
	"math/rand/v2"
	"testing"

	"github.com/peterstace/simplefeatures/geom"

	"cairn/feature"
	"cairn/internal/geo/wkb"
)

func TestFlaws(t *testing.T) {
	var checker polygonChecker
	for text, want := range map[string]string{
		"POLYGON((0 0,9 0,9 0,9 9,0 0),(5 0,6 1,5 1,5 0))":         "",
		"MULTIPOLYGON(((0 0,1 0,1 1,0 0)),((1 1,2 1,2 2,1 1)))":    "",
		"LINESTRING(0 0,1 1,1 0,0 1)":                              "",
		"POLYGON((0 0,1 0,1 1))":                                   flawOpen,
		"POLYGON((0 0,1 0,0 0))":                                   flawCollapsed,
		"GEOMETRYCOLLECTION(POLYGON((0 0,1 1,1 0,0 1,0 0)))":       flawCrossing,
		"MULTIPOLYGON(((0 0,2 0,2 2,0 0)),((1 -1,3 1,1 .5,1 -1)))": flawCrossing,
		"POLYGON((0 0,1 0,1 1,0 0),(5 5,6 5,6 6,5 5))":             flawStrayHole,
	} {
		g, _, err := wkb.ParseText(text)
		if got := checker.flaw(&g); got != want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestAgreesWithAFullCheckOnRings(t *testing.T) {
	var checker polygonChecker
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		var coords []float64
		for range 2 * (3 + random.IntN(4)) {
			coords = append(coords, float64(random.IntN(5)))
		}
		g := feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{{Type: feature.LineString, Coords: append(coords, coords[:2]...)}}}
		if _, err := geom.UnmarshalWKB(wkb.Append(nil, g)); (err == nil) != (checker.flaw(&g) == "") {
			t.Fatalf("%v: got %q, and the library %v", coords, checker.flaw(&g), err)
		}
	}
}
