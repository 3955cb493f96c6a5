package paint

import (
	"bytes"
	"errors"
	"image"
	"image/color"
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/testing/testkit"
)

var red = color.NRGBA{R: 0xff, A: 0xff}

// A world is one layer, whose pages it makes on request.
type world struct {
	*testing.T
	Painter
	layer    feature.Layer
	features []feature.Feature
	edits    []feature.Change
}

func newWorld(t *testing.T) *world {
	w, rng := &world{T: t}, rand.New(rand.NewPCG(1, 1))
	w.layer = feature.Layer{ID: 1, Dimension: 2, Style: feature.Style{Fill: red, Stroke: color.NRGBA{A: 0xff}, StrokeWidth: 1.5, MarkerRadius: 3}}
	for i := range 60 {
		w.features = append(w.features, feature.Feature{ID: feature.ID(i + 1), Geometry: testkit.RandomGeometry(rng, 12*rng.Float64(), 4*rng.Float64(), 0.4)})
	}
	return w
}

// plan plans a view of 512 by 256 pixels, some of them east of the first.
func (w *world) plan(p *Painter, east int) *Plan {
	west := float64(east) / 64
	grid, err := Fit(feature.Box{West: west, South: 1, East: west + 8, North: 3}, 512, 256, 1)
	testkit.Check(w, err)
	return p.Plan(Look{Ratio: 1, Layers: []Layer{NewLayer(w.layer, w.layer.Style, w.edits)}}, grid, 512, 256)
}

func (w *world) page(key feature.PageKey) (feature.Block, error) {
	sheet, tile := drawing.Single(drawing.NewLegend(w.layer.Style), key.Cell)
	for _, f := range w.features {
		if err := sheet.Add(record.ShapeRow(f, record.Row{})); err != nil {
			return nil, err
		}
	}
	return page.Unpack(feature.Page{Key: key, Data: tile.Pack()})
}

func atHand(feature.PageKey) bool { return false }

func (w *world) paint(plan *Plan) []byte {
	picture, err := plan.Paint(w.Context(), Pages{Get: w.page, Awaited: atHand}, nil)
	testkit.Check(w, err)
	return picture.Pix
}

// wantFresh checks that the painter's picture is that of one without a past.
func (w *world) wantFresh(plan *Plan, east int) {
	w.Helper()
	got, want := w.paint(plan), w.paint(w.plan(&Painter{}, east))
	for i := range want {
		if max(got[i], want[i])-min(got[i], want[i]) > 1 { // the two grids round differently
			w.Fatalf("byte %d of the picture is %d, and %d in a fresh one", i, got[i], want[i])
		}
	}
}

func TestAPanDrawsOnlyTheNewTiles(t *testing.T) {
	w := newWorld(t)
	first := w.plan(&w.Painter, 0)
	if w.paint(first); len(first.Needed) == 0 || first.Reused != 0 {
		t.Fatalf("the first view needs %d pages and reuses %d", len(first.Needed), first.Reused)
	}
	again := w.plan(&w.Painter, 0)
	if len(again.Needed) != 0 || again.Reused != len(first.Needed) {
		t.Fatalf("the same view needs %d pages and reuses %d", len(again.Needed), again.Reused)
	}
	w.wantFresh(w.plan(&w.Painter, 200), 200)
	testkit.Equal(t, "pages needed to pan back", len(w.plan(&w.Painter, 0).Needed), 0)
}

func TestATileIsRedrawnWhenItsPageChangesEvenOutOfView(t *testing.T) {
	w := newWorld(t)
	w.paint(w.plan(&w.Painter, 0))
	away := w.plan(&w.Painter, 300)
	w.paint(away)
	testkit.Equal(t, "a page of another layer shows", w.Invalidate(func(key feature.PageKey) bool { return key.Layer == 2 }), false)
	w.features = w.features[:30]
	testkit.Equal(t, "the changed pages show", w.Invalidate(func(key feature.PageKey) bool { return slices.Contains(away.Shown, key) }), true)
	w.paint(w.plan(&w.Painter, 300))
	w.wantFresh(w.plan(&w.Painter, 0), 0)
}

func TestAnotherLookDropsTheTiles(t *testing.T) {
	w := newWorld(t)
	w.paint(w.plan(&w.Painter, 0))
	w.layer.Style.Fill.G = 0xff
	w.wantFresh(w.plan(&w.Painter, 0), 0)
}

func TestEditsAreDrawnInPlaceOfTheirFeatures(t *testing.T) {
	w := newWorld(t)
	w.features = []feature.Feature{{ID: 1, Geometry: testkit.Rectangle(1, 1, 3, 3)}, {ID: 2, Geometry: testkit.Rectangle(4, 1, 5, 2)}}
	moved := feature.Feature{ID: 1, Geometry: testkit.Rectangle(6, 1, 7, 3)}
	w.edits = []feature.Change{{ID: 2}, {ID: 1, After: &moved}}
	pending := w.paint(w.plan(&w.Painter, 0))
	w.features, w.edits = []feature.Feature{moved}, nil
	if committed := w.paint(w.plan(&Painter{}, 0)); !bytes.Equal(pending, committed) || slices.Max(committed) == 0 {
		t.Error("pending edits do not look as they will once committed")
	}
}

func TestATileWithoutItsPageIsShownButNotKept(t *testing.T) {
	w := newWorld(t)
	plan, lost := w.plan(&w.Painter, 0), errors.New("lost")
	picture, err := plan.Paint(t.Context(), Pages{Awaited: atHand, Get: func(key feature.PageKey) (feature.Block, error) {
		if key == plan.Needed[0] {
			return nil, lost
		}
		return w.page(key)
	}}, nil)
	if !errors.Is(err, lost) || picture == nil {
		t.Fatalf("got error %v, and a picture: %v", err, picture != nil)
	}
	next := w.plan(&w.Painter, 0)
	testkit.Equal(t, "it is asked for again", slices.Contains(next.Needed, plan.Needed[0]), true)
	w.wantFresh(next, 0)
}

func TestWhatIsAtHandIsShownWhileTheRestIsAwaited(t *testing.T) {
	w := newWorld(t)
	plan, shown := w.plan(&w.Painter, 0), make(chan struct{})
	awaited := func(key feature.PageKey) bool { return key == plan.Needed[len(plan.Needed)-1] }
	var partial []byte
	whole, err := plan.Paint(t.Context(), Pages{Awaited: awaited, Get: func(key feature.PageKey) (feature.Block, error) {
		if awaited(key) {
			<-shown
		}
		return w.page(key)
	}}, func(picture *image.RGBA) {
		if partial == nil {
			partial = picture.Pix
			close(shown)
		}
	})
	if testkit.Check(t, err); slices.Max(partial) == 0 || bytes.Equal(partial, whole.Pix) {
		t.Error("the first picture is empty, or whole")
	}
}

func TestFitRefusesWhatCannotBeDrawn(t *testing.T) {
	square := feature.Box{East: 1, North: 1}
	for text, c := range map[string]struct {
		box   feature.Box
		width int
	}{"sides of 1 to": {square, 0}, "the box to draw:": {feature.Box{East: 1, North: 91}, 10}, "too small": {feature.Box{East: 1e-12, North: 1e-12}, 10}} {
		_, err := Fit(c.box, c.width, 10, 1)
		testkit.Fails(t, err, feature.ErrInvalid, text)
	}
}
