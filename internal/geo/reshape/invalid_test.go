package reshape_test

import (
	"slices"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/geo/reshape"
	"cairn/internal/testing/testkit"
)

// withLayout gives each vertex a Z and an M of its own, so that rings are closed only in the plane.
func withLayout(g feature.Geometry, layout feature.Layout) feature.Geometry {
	converted := feature.Geometry{Type: g.Type, Layout: layout}
	for xy := range slices.Chunk(g.Coords, 2) {
		n := float64(len(converted.Coords))
		converted.Coords = append(converted.Coords, []float64{xy[0], xy[1], n, -n}[:layout.Stride()]...)
	}
	for _, part := range g.Parts {
		converted.Parts = append(converted.Parts, withLayout(part, layout))
	}
	return converted
}

func TestAValidGeometryOfAnyTypeAndLayoutHasNoFlaw(t *testing.T) {
	testkit.Equal(t, "flaw of no geometry", reshape.FindFlaw(feature.Geometry{}), nil)
	for _, text := range []string{
		"POINT(1 2)", "POINT EMPTY", "MULTIPOINT(1 2,EMPTY,1 2)",
		"LINESTRING(0 0,4 4,4 0,0 4)", "MULTILINESTRING(EMPTY,(0 0,1 1))",
		"POLYGON((0 0,9 0,9 9,0 0),(5 1,8 1,8 4,5 1))", "MULTIPOLYGON(((0 0,1 0,1 1,0 0)),EMPTY,((1 1,2 1,2 2,1 1)))",
		"GEOMETRYCOLLECTION(POINT EMPTY,GEOMETRYCOLLECTION EMPTY,POLYGON((0 0,4 0,4 4,0 0)),LINESTRING(0 3,5 0))",
	} {
		for layout := range feature.XYZM + 1 {
			testkit.Equal(t, "flaw of "+text, reshape.FindFlaw(withLayout(parse(t, text), layout)), nil)
		}
	}
}

func TestAFlawSaysWhatIsWrongAndWhereInAnyLayout(t *testing.T) {
	const bowTie = "((0 0,6 6,6 0,0 3,0 0))"
	for text, want := range map[string]reshape.Flaw{
		"POLYGON" + bowTie:                                                {Reason: "crosses itself", At: at(2, 2)},
		"MULTIPOLYGON(EMPTY," + bowTie + ")":                              {Reason: "crosses itself", At: at(2, 2)},
		"GEOMETRYCOLLECTION(POINT(9 9),POLYGON" + bowTie + ")":            {Reason: "crosses itself", At: at(2, 2)},
		"LINESTRING(1 2,1 2)":                                             {Reason: "distinct", At: at(1, 2)},
		"MULTILINESTRING((0 0,4 4,4 0,0 4),(1 1))":                        {Reason: "distinct", At: at(2, 2)},
		"POLYGON((0 0,4 0,4 4))":                                          {Reason: "closed", At: at(2, 2)},
		"POLYGON((0 0,4 0,4 4,0 0),EMPTY)":                                {Reason: "empty", At: at(2, 2)},
		"POLYGON(EMPTY,(0 0,4 0,4 4,0 0))":                                {Reason: "empty", At: at(2, 2)},
		"POLYGON((0 0,1 0,1 1,0 0),(3 3,4 3,4 4,3 3))":                    {Reason: "exterior", At: at(2, 2)},
		"MULTIPOLYGON(((0 0,4 0,4 4,0 4,0 0)),((1 1,2 1,2 2,1 1)),EMPTY)": {Reason: "child polygons", At: at(2, 2)},
	} {
		for layout := range feature.XYZM + 1 {
			if got := reshape.FindFlaw(withLayout(parse(t, text), layout)); got == nil || !strings.Contains(got.Reason, want.Reason) || got.At != want.At {
				t.Errorf("%s in layout %d: got %v, want %v", text, layout, got, want)
			}
		}
	}
}
