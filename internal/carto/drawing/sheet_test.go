package drawing_test

import (
	"math/rand/v2"
	"reflect"
	"testing"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/testing/testkit"
)

// A stored page, made at import with many others, must match one that is made alone on request.
func TestAPageIsTheSameWhicheverOthersAreMadeWithIt(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range testkit.Rounds(6, 600) {
		c := cells[i%len(cells)]
		l, top := randomLayer(rng, c, 60), quad.Ancestor(c, c.Level-1)
		sheet := drawing.NewSheet(legend, drawing.Below(top, top.Level), drawing.Below(c, c.Level+2), drawing.Below(top, c.Level))
		testkit.Check(t, l.Search(mercator.Rect{X1: 1, Y1: 1}, sheet.Add))
		testkit.Equal(t, "deepest level", sheet.Deepest(), c.Level+2)
		made := map[feature.Cell]bool{}
		for at, tile := range sheet.Tiles() {
			if made[at] = true; !quad.Contains(top, at) || !reflect.DeepEqual(read(t, tile.Pack()), read(t, l.page(t, at).Data)) {
				t.Fatalf("%v is not under %v, or comes out differently alone", at, top)
			}
		}
		testkit.Equal(t, "pages", len(made), 1+16+4)
	}
}

func TestTheRangeUnderARectangleCoversItsPartOfTheMap(t *testing.T) {
	for r, want := range map[mercator.Rect]mercator.Rect{
		{X0: 0.3, Y0: 0.6, X1: 0.6, Y1: 0.7}:  {X0: 0.25, Y0: 0.5, X1: 0.75, Y1: 0.75},
		{X0: 0.9, Y0: -2, X1: 1, Y1: 3}:       {X0: 0.75, Y0: 0, X1: 1, Y1: 1},
		{X0: 0.9, Y0: 0.1, X1: 1.1, Y1: 0.2}:  {X0: 0, Y0: 0, X1: 1, Y1: 0.25},
		{X0: -0.1, Y0: 0.1, X1: 0.1, Y1: 0.2}: {X0: 0, Y0: 0, X1: 1, Y1: 0.25},
	} {
		testkit.Equal(t, "ground", drawing.Under(r, 2).Rect(), want)
	}
}

func TestWorkCountsWhatReachesATileAndDetailWhatIsInIt(t *testing.T) {
	sheet, tile := drawing.Single(legend, cell)
	for _, g := range []feature.Geometry{testkit.Rectangle(-9, -9, 600, 600), testkit.Line(9, 9, 50, 90, 90, 9), testkit.Point(5, 5), testkit.Point(-5, 5)} {
		testkit.Check(t, sheet.Add(rowOf(1, cell, g)))
	}
	testkit.Equal(t, "work", tile.Work, 5+3+1)
	testkit.Equal(t, "detail", tile.Detail, 3+1)
}

func TestADamagedRowIsReported(t *testing.T) {
	sheet, _ := drawing.Single(legend, cell)
	testkit.Fails(t, sheet.Add(record.Row{Geometry: []byte{0xff}}), binio.ErrMalformed, "")
	testkit.Fails(t, sheet.Add(record.Row{Attributes: []byte{0xff}}), binio.ErrMalformed, "")
}
