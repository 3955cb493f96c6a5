package drawing_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/page"
	"cairn/internal/testing/testkit"
)

func TestOnlySpecksBecomeDots(t *testing.T) {
	for name, c := range map[string]struct {
		geometry    feature.Geometry
		kind        page.DotKind
		dots, paths int
	}{
		"a point":               {testkit.Point(9.5, 9.5), page.Markers, 1, 0},
		"a ring in one pixel":   {testkit.Rectangle(9.2, 9.2, 9.8, 9.8), page.AreaDots, 1, 0},
		"a ring on a corner":    {testkit.Rectangle(9.8, 9.8, 10.2, 10.2), page.AreaDots, 4, 0},
		"a ring of 1.9 pixels":  {testkit.Rectangle(9.05, 9.05, 10.95, 10.95), page.AreaDots, 4, 0},
		"a ring of 2.1 pixels":  {testkit.Rectangle(9, 9, 11.1, 10), 0, 0, 1},
		"a line of 5.9 pixels":  {testkit.Line(9.05, 9.5, 14.95, 9.5), page.LineDots, 6, 0},
		"a line of 6.1 pixels":  {testkit.Line(9, 9.5, 15.1, 9.5), 0, 0, 1},
		"a line of one vertex":  {testkit.Line(9.5, 9.5), page.LineDots, 1, 0},
		"a point next door":     {testkit.Point(-0.5, 9.5), 0, 0, 0},
		"a line from next door": {testkit.Line(9.5, -2.5, 9.5, 1.5), page.LineDots, 2, 0},
		"an empty part":         {testkit.Compound(feature.MultiPoint, feature.Geometry{Type: feature.Point}, testkit.Point(9.5, 9.5)), page.Markers, 1, 0},
	} {
		p := draw(t, cell, rowOf(1, cell, c.geometry))
		testkit.Equal(t, name+": dots and paths", [...]int{len(p.dots), len(p.paths)}, [...]int{c.dots, c.paths})
		for d := range p.dots {
			testkit.Equal(t, name+": kind", d.kind, c.kind)
		}
	}
}

func TestAPointMarksThePixelThatItIsIn(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range testkit.Rounds(100, 9000) {
		c, x, y := cells[i%len(cells)], rng.IntN(page.Pixels), rng.IntN(page.Pixels)
		turn := math.Ldexp(page.Pixels, int(c.Level)) // its twin, a world away, is the same place
		if c.X > 1<<c.Level/2 {
			turn = -turn
		}
		g := testkit.Point(float64(x)+0.01+0.98*rng.Float64()+turn*float64(rng.IntN(2)), float64(y)+0.01+0.98*rng.Float64())
		testkit.Equal(t, "dots", fmt.Sprint(draw(t, c, rowOf(1, c, g)).dots), fmt.Sprint(map[dot]bool{{0, page.Markers, x, y}: true}))
	}
}

func TestAPagesSizeIsBoundedByItsPixels(t *testing.T) {
	const side = 64 // of the ground that the features are on
	rng := rand.New(rand.NewPCG(2, 2))
	sheet, tile := drawing.Single(legend, cell)
	for id := range feature.ID(testkit.Rounds(20_000, 1_000_000)) {
		g := testkit.RandomGeometry(rng, 1+(side-2)*rng.Float64(), 1+(side-2)*rng.Float64(), rng.Float64())
		testkit.Check(t, sheet.Add(rowOf(id, cell, g, feature.Value{}, feature.Text("name"))))
	}
	// A bit for each pixel of each bitmap, and a little for places and labels.
	packed, most := tile.Pack(), side*side/8*int(page.DotKinds)*5/4
	if dots := len(read(t, packed).dots); len(packed) > most || dots < side*side {
		t.Errorf("%d dots take %d bytes, want at most %d", dots, len(packed), most)
	}
}
