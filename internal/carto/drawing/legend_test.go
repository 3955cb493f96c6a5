package drawing_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/page"
	"cairn/internal/geo/planar"
	"cairn/internal/testing/testkit"
)

func TestAFeatureIsDrawnInItsClassCountingFromOne(t *testing.T) {
	g := testkit.Compound(feature.GeometryCollection, testkit.Point(9.5, 9.5), testkit.Line(0, 0, 50, 50))
	for v, want := range map[feature.Value]int{feature.Int(1): 1, feature.Float(2): 2, feature.Int(3): 0, {}: 0} {
		p := draw(t, cell, rowOf(1, cell, g, v, feature.Int(1)))
		testkit.Equal(t, "class of the line of "+v.String(), p.paths[0].class, want)
		testkit.Equal(t, "the point is in it too", p.dots[dot{want, page.Markers, 9, 9}], true)
	}
}

func TestWithoutALegendNoAttributeTravels(t *testing.T) {
	sheet, tile := drawing.Single(drawing.NewLegend(feature.Style{StrokeWidth: 2}), cell)
	testkit.Check(t, sheet.Add(rowOf(1, cell, testkit.Line(0, 0, 50, 50), feature.Int(1), feature.Text("name"))))
	p := read(t, tile.Pack())
	testkit.Equal(t, "class and labels", [...]int{p.paths[0].class, len(p.labels)}, [2]int{})
}

func labelsOf(t *testing.T, g feature.Geometry, text feature.Value) []page.Label {
	t.Helper()
	return draw(t, cell, rowOf(1, cell, g, feature.Value{}, text)).labels
}

func TestALabelIsOneLineOfUpTo60Characters(t *testing.T) {
	for v, want := range map[feature.Value]string{
		feature.Text(" Main \n\tStreet "):     "Main Street",
		feature.Float(1.5):                    "1.5",
		feature.Text(strings.Repeat("北", 60)): strings.Repeat("北", 60),
		feature.Text(strings.Repeat("北", 61)): strings.Repeat("北", 59) + "…",
	} {
		testkit.Equal(t, "label", labelsOf(t, testkit.Point(9, 9), v)[0].Text, want)
	}
	for _, v := range []feature.Value{{}, feature.Text(" ")} {
		testkit.Equal(t, "labels for no text", len(labelsOf(t, testkit.Point(9, 9), v)), 0)
	}
}

func TestALabelIsInTheMiddleOfTheLargestPart(t *testing.T) {
	for name, c := range map[string]struct {
		geometry feature.Geometry
		at       pixel
		extent   int
	}{
		"point": {testkit.Point(9, 300), pixel{9, 300}, 0},
		"line":  {testkit.Line(0, 10, 5, 10, 10, 10, 100.5, 10), pixel{50.25, 10}, 100},
		"islands": {
			testkit.Compound(feature.MultiPolygon, testkit.Rectangle(0, 0, 30, 30), testkit.Rectangle(100, 100, 200.5, 125), feature.Geometry{Type: feature.Polygon}),
			pixel{150.25, 112.5}, 50,
		},
	} {
		l := labelsOf(t, c.geometry, feature.Text(name))[0]
		if at := pixelOf(l.At); math.Hypot(at.x-c.at.x, at.y-c.at.y) > 0.5 || l.Extent != c.extent || l.ID != 1 {
			t.Errorf("%+v is at %v, want %v and an extent of %d", l, at, c.at, c.extent)
		}
	}
}

func TestALineOrPolygonNeeds24PixelsForALabel(t *testing.T) {
	for size, want := range map[float64]int{23.9: 0, 24.1: 1} {
		testkit.Equal(t, "labels of a line", len(labelsOf(t, testkit.Line(9, 9, 9+size, 9), feature.Int(1))), want)
		testkit.Equal(t, "labels of a square", len(labelsOf(t, testkit.Rectangle(9, 9, 9+size, 9+size), feature.Int(1))), want)
	}
	testkit.Equal(t, "labels without a geometry", len(labelsOf(t, feature.Geometry{}, feature.Int(1))), 0)
}

func TestAPolygonsLabelIsInsideItAndNotInAHole(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(200, 20_000) {
		if g := testkit.RandomGeometry(rng, 256, 256, 50+200*rng.Float64()); g.Type == feature.Polygon {
			if at := pixelOf(labelsOf(t, g, feature.Int(1))[0].At); !planar.Encloses(&g, feature.Position{Lon: at.x, Lat: at.y}) {
				t.Fatalf("%v is outside %v", at, g)
			}
		}
	}
}
