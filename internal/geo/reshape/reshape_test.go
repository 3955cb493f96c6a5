package reshape_test

import (
	"testing"

	"cairn/feature"
	"cairn/internal/geo/reshape"
	"cairn/internal/geo/wkb"
	"cairn/internal/testing/testkit"
)

func parse(t *testing.T, text string) feature.Geometry {
	t.Helper()
	g, _, err := wkb.ParseText(text)
	testkit.Check(t, err)
	return g
}

func at(lon, lat float64) feature.Position { return feature.Position{Lon: lon, Lat: lat} }

// checkEdits applies an edit to each key, and wants its value and the argument unchanged.
func checkEdits(t *testing.T, edit func(feature.Geometry) feature.Geometry, cases map[string]string) {
	t.Helper()
	for before, want := range cases {
		g := parse(t, before)
		if got := edit(g); !got.Equal(parse(t, want)) {
			t.Errorf("%s became %v, want %s", before, got, want)
		}
		testkit.Equal(t, before+" is left alone", g.Equal(parse(t, before)), true)
	}
}

func TestTransformMovesEveryVertexAndKeepsZAndM(t *testing.T) {
	checkEdits(t, func(g feature.Geometry) feature.Geometry {
		return reshape.Transform(g, func(p feature.Position) feature.Position { return at(p.Lon+10, -p.Lat) })
	}, map[string]string{
		"LINESTRING ZM(1 2 3 4,5 6 7 8)":                  "LINESTRING ZM(11 -2 3 4,15 -6 7 8)",
		"GEOMETRYCOLLECTION(POINT EMPTY,MULTIPOINT(1 2))": "GEOMETRYCOLLECTION(POINT EMPTY,MULTIPOINT(11 -2))",
	})
}

func TestMovingAVertexMovesAllThatShareItsPlace(t *testing.T) {
	checkEdits(t, func(g feature.Geometry) feature.Geometry { return reshape.MoveVertex(g, at(0, 0), at(1, 2)) }, map[string]string{
		"POLYGON Z((0 0 7,4 0 8,4 4 9,0 0 7))": "POLYGON Z((1 2 7,4 0 8,4 4 9,1 2 7))",
		"MULTILINESTRING((0 0,0 5),(5 0,0 0))": "MULTILINESTRING((1 2,0 5),(5 0,1 2))",
	})
}

func TestAnInsertedVertexGoesIntoTheEdgeEitherWayWithZAndMInBetween(t *testing.T) {
	checkEdits(t, func(g feature.Geometry) feature.Geometry {
		return reshape.InsertVertex(g, at(0, 0), at(4, 0), at(1, 0))
	}, map[string]string{
		"LINESTRING ZM(0 0 0 8,4 0 40 0)": "LINESTRING ZM(0 0 0 8,1 0 10 6,4 0 40 0)",
		"LINESTRING M(4 0 40,0 0 0)":      "LINESTRING M(4 0 40,1 0 10,0 0 0)",
		"POLYGON((0 0,4 4,4 0,0 0))":      "POLYGON((0 0,4 4,4 0,1 0,0 0))",
		"LINESTRING(0 0,4 4,4 0)":         "LINESTRING(0 0,4 4,4 0)",
		"MULTIPOINT(0 0,4 0)":             "MULTIPOINT(0 0,4 0)",
	})
}

// The editor offers that edge like any other.
func TestAVertexCanBeInsertedInTheEdgeThatAnOpenRingLeavesOut(t *testing.T) {
	checkEdits(t, func(g feature.Geometry) feature.Geometry {
		return reshape.InsertVertex(g, at(4, 0), at(0, 0), at(1, 0))
	}, map[string]string{"POLYGON Z((0 0 0,4 4 9,4 0 40))": "POLYGON Z((1 0 10,0 0 0,4 4 9,4 0 40))"})
}

func TestDeletingAVertexKeepsRingsClosed(t *testing.T) {
	checkEdits(t, func(g feature.Geometry) feature.Geometry {
		g, err := reshape.DeleteVertex(g, at(0, 0))
		testkit.Check(t, err)
		return g
	}, map[string]string{
		"LINESTRING Z(1 1 7,0 0 8,2 2 9)":            "LINESTRING Z(1 1 7,2 2 9)",
		"POLYGON((4 0,4 4,0 4,0 0,4 0))":             "POLYGON((4 0,4 4,0 4,4 0))",
		"POLYGON M((0 0 1,4 0 2,4 4 3,0 4 4,0 0 1))": "POLYGON M((4 0 2,4 4 3,0 4 4,4 0 2))",
		"POINT(1 1)": "POINT(1 1)",
	})
}

func TestAVertexThatIsNeededCannotBeDeleted(t *testing.T) {
	for _, text := range []string{"POINT(0 0)", "LINESTRING(0 0,1 1)", "POLYGON((0 0,4 0,4 4,0 0))", "POLYGON((-9 -9,9 -9,0 9,-9 -9),(1 0,0 0,0 1,1 0))"} {
		_, err := reshape.DeleteVertex(parse(t, text), at(0, 0))
		testkit.Fails(t, err, nil, "delete the feature")
	}
}
