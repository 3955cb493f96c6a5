package merge

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/geo/truth"
	"cairn/internal/geo/wkb"
	"cairn/internal/testing/testkit"
)

func onSite(t *testing.T, g feature.Geometry) *feature.Feature {
	derived, _ := truth.Derive([]feature.Geometry{g}, truth.SiteToDegrees)
	testkit.Check(t, derived[0].Err)
	f := &feature.Feature{ID: 1}
	f.SetSource(feature.SiteGrid, g, derived[0].Geometry, derived[0].Added)
	return f
}

// mergesTo checks both orders, and that the result is what its own coordinates would give. Nil is a clash.
func mergesTo(t *testing.T, base, mine, theirs, want *feature.Feature) {
	t.Helper()
	for range 2 {
		got, clash := ThreeIn(feature.SiteGrid, base, mine, theirs)
		own, sealed := got.SourceIn(feature.SiteGrid)
		if clash.Geometry != (want == nil) || !sealed || want != nil && !SameShape(got, want) || want == nil && !SameShape(got, mine) {
			text, _ := wkb.Text(own)
			t.Fatalf("%v, %v and %v gave %s, clash %v", base.Source.Geometry, mine.Source.Geometry, theirs.Source.Geometry, text, clash.Geometry)
		}
		mine, theirs = theirs, mine
	}
}

func TestTwoChangesToOneGeometry(t *testing.T) {
	const square, line, hole = "0 0,9 0,9 9,0 9,0 0", "LINESTRING(0 0,4 0,8 0,9 0)", "(1 1,2 1,2 2,1 1)"
	ring := func(text string) string { return "POLYGON((" + text + "))" }
	for name, c := range map[string][4]string{
		"neighbours":           {ring(square), ring("0 0,8 0,9 9,0 9,0 0"), ring("0 0,9 0,8 8,0 9,0 0"), ring("0 0,8 0,8 8,0 9,0 0")},
		"every vertex":         {ring(square), ring("1 0,8 0,9 9,0 9,1 0"), ring("0 0,9 0,8 8,1 8,0 0"), ring("1 0,8 0,8 8,1 8,1 0")},
		"the same vertex":      {ring(square), ring("0 0,8 0,9 9,0 9,0 0"), ring("0 0,7 0,9 9,0 9,0 0")},
		"another start":        {ring(square), ring("9 9,0 9,0 0,8 0,9 9"), ring("0 0,9 0,9 9,1 8,0 0"), ring("0 0,8 0,9 9,1 8,0 0")},
		"moved and deleted":    {ring(square), ring("0 0,9 9,0 9,0 0"), ring("0 0,7 0,9 9,0 9,0 0")},
		"too few left":         {ring(square), ring("0 0,9 9,0 9,0 0"), ring("0 0,9 0,9 9,0 0")},
		"an invalid result":    {ring(square), ring("0 0,9 0,3 2,0 9,0 0"), ring("0 0,5 8,9 9,0 9,0 0")},
		"on a stretch cut off": {line, "LINESTRING(0 0,4 0,8 0,8.2 0)", "LINESTRING(0 0,4 0,8 0,8.5 0,9 0)"},
		"moved whole":          {ring(square), ring("1 1,10 1,10 10,1 10,1 1"), ring("0 0,4 -1,9 0,9 9,0 9,0 0")},
		"on one edge":          {line, "LINESTRING(0 0,1 0,3 0,4 0,8 0,9 0)", "LINESTRING(0 0,2 0,4 0,8 0,9 0)", "LINESTRING(0 0,1 0,2 0,3 0,4 0,8 0,9 0)"},
		"one stretch bent":     {line, "LINESTRING(0 0,2 1,4 0,8 0,9 0)", "LINESTRING(0 0,2 -1,4 0,8 0,9 0)"},
		"both ends":            {line, "LINESTRING(-1 0,0 0,4 0,8 0,9 0)", "LINESTRING(0 0,4 0,8 0,9 0,9 1)", "LINESTRING(-1 0,0 0,4 0,8 0,9 0,9 1)"},
		"one end":              {line, "LINESTRING(0 0,4 0,8 0,9 0,9 2)", "LINESTRING(0 0,4 0,8 0,9 0,9 1)"},
		"cut off and extended": {line, "LINESTRING(0 0,4 0)", "LINESTRING(0 0,4 0,8 0,9 0,9 1)"},
		"a hole":               {ring(square), "POLYGON((" + square + ")," + hole + ")", ring("0 0,8 0,9 9,0 9,0 0"), "POLYGON((0 0,8 0,9 9,0 9,0 0)," + hole + ")"},
		"a hole left outside":  {ring(square), "POLYGON((" + square + ")," + hole + ")", ring("5 5,9 0,9 9,0 9,5 5")},
		"a part": {
			line, "MULTILINESTRING((0 0,4 0,8 0,9 0),(0 5,1 5))", "LINESTRING(0 0,4 1,8 0,9 0)", "MULTILINESTRING((0 0,4 1,8 0,9 0),(0 5,1 5))"},
		"points":    {"MULTIPOINT(0 0,1 1)", "MULTIPOINT(0 2,1 1)", "MULTIPOINT(0 0,1 3)", "MULTIPOINT(0 2,1 3)"},
		"one point": {"MULTIPOINT(0 0,1 1)", "MULTIPOINT(0 2,1 1,5 5)", "MULTIPOINT(0 3,1 1,6 6)"},
		"heights":   {"LINESTRING Z(0 0 1,4 0 2)", "LINESTRING Z(0 0 5,4 0 2)", "LINESTRING Z(0 0 1,4 1 2)", "LINESTRING Z(0 0 5,4 1 2)"},
		"an arc": {
			"COMPOUNDCURVE(CIRCULARSTRING(0 0,1 1,2 0),(2 0,5 0))", "COMPOUNDCURVE(CIRCULARSTRING(0 0,1 2,2 0),(2 0,5 0))",
			"COMPOUNDCURVE(CIRCULARSTRING(0 0,1 1,2 0),(2 0,6 0))", "COMPOUNDCURVE(CIRCULARSTRING(0 0,1 2,2 0),(2 0,6 0))"},
		"one arc": {"CIRCULARSTRING(0 0,1 1,2 0)", "CIRCULARSTRING(0 0,1 2,2 0)", "CIRCULARSTRING(0 0,1 1,3 0)"},
	} {
		t.Run(strings.ReplaceAll(name, " ", "_"), func(t *testing.T) {
			var features [4]*feature.Feature
			for i, text := range c {
				if text != "" {
					g, _, err := wkb.ParseText(text)
					testkit.Check(t, err)
					features[i] = onSite(t, g)
				}
			}
			mergesTo(t, features[0], features[1], features[2], features[3])
		})
	}
}

// Each vertex of a star is given to one person or to nobody, who moves it, deletes it or adds one after it.
func TestEditsOfDifferentVerticesAreBothKept(t *testing.T) {
	rng := rand.New(rand.NewPCG(16, 2))
	for range testkit.Rounds(2000, 100_000) {
		n, closed := 12+rng.IntN(20), rng.IntN(2) == 0
		at := func(place float64) []float64 {
			sin, cos := math.Sincos(2 * math.Pi * place / float64(n))
			radius := 100 + rng.Float64()
			return []float64{radius * cos, radius * sin}
		}
		var paths [4][]float64 // base, mine, theirs and both
		for i, resting := 0, false; i < n; i++ {
			was, who, what := at(float64(i)), rng.IntN(4), rng.IntN(3)
			is := [...][]float64{at(float64(i)), nil, slices.Concat(was, at(float64(i)+0.5))}[what]
			if resting || what > 0 && i == n-1 { // a deleted vertex beside an added one would be a moved one
				who = 0
			}
			resting = what > 0 && !resting
			for p := range paths {
				if (who == 1 || who == 2) && (p == who || p == 3) {
					paths[p] = append(paths[p], is...)
				} else {
					paths[p] = append(paths[p], was...)
				}
			}
		}
		var features [4]*feature.Feature
		for p, coords := range paths {
			g := testkit.Line(coords...)
			if closed {
				g = testkit.Compound(feature.Polygon, testkit.Line(append(coords, coords[:2]...)...))
			}
			features[p] = onSite(t, g)
		}
		mergesTo(t, features[0], features[1], features[2], features[3])
		mergesTo(t, features[0], features[1], features[3], features[3])
	}
}

func TestVerticesAreKnownByTheirOwnCoordinates(t *testing.T) {
	base, mine, theirs := onSite(t, testkit.Line(0, 0, 4, 0, 8, 0)), onSite(t, testkit.Line(0, 1, 4, 0, 8, 0)), onSite(t, testkit.Line(0, 0, 4, 0, 8, 1))
	mine.SetSource(feature.SiteGrid, mine.Source.Geometry, onSite(t, testkit.Line(0.5, 1, 4.5, 0, 8.5, 0)).Geometry, nil) // by another datum grid
	merged, clash := ThreeIn(feature.SiteGrid, base, mine, theirs)
	own, _ := merged.SourceIn(feature.SiteGrid)
	testkit.Equal(t, "merged", !clash.Any() && own.Equal(testkit.Line(0, 1, 4, 0, 8, 1)), true)
}
