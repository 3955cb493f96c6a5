package planar_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/peterstace/simplefeatures/geom"

	"cairn/feature"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/reshape"
	"cairn/internal/geo/wkb"
	"cairn/internal/testing/testkit"
)

// onGrid returns a valid geometry in both forms. Whole coordinates make many only just touch, and keep the oracle exact.
func onGrid(rng *rand.Rand) (feature.Geometry, geom.Geometry) {
	for {
		g := testkit.RandomGeometry(rng, 12*rng.Float64(), 12*rng.Float64(), 1+12*rng.Float64())
		g = reshape.Transform(g, func(p feature.Position) feature.Position {
			return feature.Position{Lon: math.Round(p.Lon), Lat: math.Round(p.Lat)}
		})
		if rng.IntN(4) == 0 {
			g = testkit.Compound(feature.GeometryCollection, feature.Geometry{Type: feature.Polygon}, g)
		}
		if oracle, err := geom.UnmarshalWKB(wkb.Append(nil, g)); err == nil {
			return g, oracle
		}
	}
}

func moved(g geom.Geometry, shift float64) geom.Geometry {
	return g.TransformXY(func(p geom.XY) geom.XY { return geom.XY{X: p.X + shift, Y: p.Y} })
}

func TestIntersectsAgreesWithSimpleFeatures(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(2000, 200_000) {
		a, oracleA := onGrid(rng)
		b, oracleB := onGrid(rng)
		shift := float64(rng.IntN(11) - 5)
		if want := geom.Intersects(oracleA, moved(oracleB, shift)); planar.Prepare(a).Intersects(&b, shift) != want {
			t.Fatalf("%s and %s moved by %v: want %v", oracleA.AsText(), oracleB.AsText(), shift, want)
		}
	}
}

func TestTouchesBoxAgreesWithSimpleFeatures(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range testkit.Rounds(3000, 300_000) {
		g, oracle := onGrid(rng)
		shift, box := float64(rng.IntN(11)-5), feature.Box{West: float64(rng.IntN(12)), South: float64(rng.IntN(12))}
		box.East, box.North = box.West+float64(rng.IntN(4)), box.South+float64(rng.IntN(4)) // also a line or a point
		envelope := geom.NewEnvelope(geom.XY{X: box.West, Y: box.South}, geom.XY{X: box.East, Y: box.North})
		if want := geom.Intersects(envelope.AsGeometry(), moved(oracle, shift)); planar.TouchesBox(&g, shift, box) != want {
			t.Fatalf("%v and %s moved by %v: want %v", box, oracle.AsText(), shift, want)
		}
	}
}

func TestAPointOneBitOffALineDoesNotTouchIt(t *testing.T) {
	diagonal := planar.Prepare(testkit.Line(-24, -24, 12, 12))
	for x := 0.5; x < 0.5+1e-14; x = math.Nextafter(x, 1) {
		testkit.Equal(t, "on the line", diagonal.Intersects(new(testkit.Point(x, x)), 0), true)
		testkit.Equal(t, "off the line", diagonal.Intersects(new(testkit.Point(x, math.Nextafter(x, 1))), 0), false)
	}
}

func TestARingMayBeOpenOrCrossItself(t *testing.T) {
	bowTie := testkit.Compound(feature.Polygon, testkit.Line(0, 0, 4, 4, 4, 0, 0, 4))
	for p, want := range map[feature.Position]bool{{Lon: 1, Lat: 2}: true, {Lon: 3, Lat: 2}: true, {Lon: 2, Lat: 1}: false, {Lon: -1, Lat: 2}: false} {
		testkit.Equal(t, fmt.Sprint("encloses ", p), planar.Encloses(&bowTie, p), want)
	}
}

func TestEdgesLeaveOutHeightsCloseRingsAndIncludeLoneVertices(t *testing.T) {
	withHeights := feature.Geometry{Type: feature.LineString, Layout: feature.XYZ, Coords: []float64{1, 2, 9, 3, 4, 9}}
	g := testkit.Compound(feature.GeometryCollection, withHeights, testkit.Line(), testkit.Compound(feature.Polygon, withHeights), testkit.Point(5, 6))
	var edges [][2]feature.Position
	planar.EachEdge(&g, func(a, b feature.Position) bool { edges = append(edges, [2]feature.Position{a, b}); return false })
	testkit.Equal(t, "edges", fmt.Sprint(edges), "[[{1 2} {3 4}] [{3 4} {1 2}] [{1 2} {3 4}] [{5 6} {5 6}]]")
}
