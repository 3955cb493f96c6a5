package engine

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/page"
	"cairn/internal/data/wire"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/quad"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func TestPagesHaveWhatAWindowTouchesAsOfTheLastCommit(t *testing.T) {
	b := newBench(t).filled(2000)
	for round := range testkit.Rounds(15, 500) {
		west, south := b.rng.Float64(), b.rng.Float64()
		window := feature.Box{West: west - 0.2, South: south - 0.2, East: west + 0.2, North: south + 0.2}
		got := b.features(b.layer, feature.PageRequest{Needed: []feature.PageRange{{Layer: b.layer.ID, Parts: feature.PartsExact, Below: &window}}})
		for id, f := range b.model {
			if _, sent := got[id]; !sent && planar.TouchesBox(&f.Geometry, 0, window) {
				t.Fatalf("round %d: feature %d is missing", round, id)
			}
		}
		for id, f := range got {
			if !same(f, b.model[id]) {
				t.Fatalf("round %d: feature %d is %v, and was committed as %v", round, id, f, b.model[id])
			}
		}
		if len(got) == len(b.model) {
			t.Fatalf("round %d: the whole layer is sent", round)
		}
		b.edit(1 + b.rng.IntN(20))
	}
	testkit.Equal(t, "the whole layer is the model", maps.EqualFunc(b.all(b.layer), b.model, same), true)
	b.all(b.layer)
	testkit.Equal(t, "pages have come from memory", b.HotPages().Hits > 0, true)
}

func TestAFeatureIsFoundByItsID(t *testing.T) {
	b := newBench(t).filled(1000)
	b.edit(300)
	for id := feature.ID(1); id < 1300; id += 13 {
		got, sent := b.features(b.layer, feature.PageRequest{Features: []feature.Ref{{Layer: b.layer.ID, ID: id}}})[id]
		if want, exists := b.model[id]; sent != exists || !same(got, want) {
			t.Fatalf("feature %d is %v, and was committed as %v", id, got, want)
		}
	}
}

// marks lists what a drawing page shows, in no order of its own.
func marks(block feature.Block) (marks []string) {
	for class := range 32 {
		if page.Drawing(block).Classes()>>class&1 == 0 {
			continue
		}
		shapes := page.Drawing(block).Shapes(class)
		for i := range shapes.Paths() {
			vertices, ring := shapes.Path(i)
			marks = append(marks, fmt.Sprintf("%d %d %v %x", class, shapes.ID(i), ring, vertices))
		}
		var dots page.ShapesBuilder
		dots.AddShapes(shapes, func(feature.ID) bool { return false })
		dots.EachDot(func(kind page.DotKind, x, y int) { marks = append(marks, fmt.Sprint(class, kind, x, y)) })
	}
	slices.Sort(marks)
	return marks
}

func (b *bench) wantFreshDrawings(when string) (stored int) {
	b.Helper()
	for _, level := range []uint8{3, 8, 9, 11} {
		cell := quad.Ancestor(quad.Home(1, testkit.Point(0.4, 0.4)), level)
		key := page.DrawingKey(b.layer.ID, cell)
		sheet, tile := drawing.Single(drawing.NewLegend(b.layer.Style), cell)
		for _, id := range slices.Sorted(maps.Keys(b.model)) {
			testkit.Check(b, sheet.Add(*b.row(b.model[id])))
		}
		fresh, err := page.Unpack(feature.Page{Key: key, Data: tile.Pack()})
		testkit.Check(b, err)
		got, want := marks(b.fetch(feature.PageRequest{Needed: []feature.PageRange{{Layer: key.Layer, Cell: cell, Parts: key.Part}}})[key]), marks(fresh)
		if len(want) == 0 || !slices.Equal(got, want) {
			b.Fatalf("%s, level %d: the page has %d marks, which are not the %d of a fresh one", when, level, len(got), len(want))
		}
		b.stored(func(layer store.Layer) {
			if _, has := layer.Drawing(cell); has {
				stored++
			}
		})
	}
	return stored
}

func (b *bench) stored(read func(store.Layer)) {
	testkit.Check(b, b.Read(b.Context(), func(s store.Snapshot) error {
		layer, err := s.Layer(b.layer.ID)
		if err == nil {
			read(layer)
		}
		return err
	}))
}

func TestDrawingPagesAreAsIfMadeAfresh(t *testing.T) {
	b := newBench(t).filled(1000)
	if stored := b.wantFreshDrawings("imported"); stored == 0 {
		t.Fatal("no page is stored, so none would be patched")
	}
	b.edit(foldFrom / 4)
	b.wantFreshDrawings("patched")
	b.edit(2 * foldFrom)
	testkit.Eventually(t, "the changes are folded in", func() (folded bool) {
		b.stored(func(layer store.Layer) { folded = layer.Backlog() == 0 })
		return folded
	})
	b.wantFreshDrawings("folded")

	before := wire.FromLayer(b.layer)
	b.layer.Style.ColorBy = &feature.Classification{Classes: []feature.Class{{Value: feature.Int(1)}, {Value: feature.Int(3)}}}
	testkit.Check(t, b.commit(&cairnv1.Writes{Layers: []*cairnv1.LayerChange{{Before: before, After: wire.FromLayer(b.layer)}}}))
	b.wantFreshDrawings("restyled")
	testkit.Eventually(t, "the pages are stored again", func() bool { return b.wantFreshDrawings("being redrawn") > 0 })
}

func TestNearbyPagesStopAtTheirAllowance(t *testing.T) {
	b := newBench(t).filled(2000)
	whole := []feature.PageRange{{Layer: b.layer.ID, Parts: feature.PartsExact, Below: new(feature.World())}}
	size, err := b.Measure(t.Context(), whole)
	testkit.Check(t, err)
	sent := 0
	testkit.Check(t, b.Fetch(t.Context(), feature.PageRequest{Nearby: whole, NearbyBytes: int(size / 2)}, func(p feature.Page) error {
		sent += len(p.Data)
		return nil
	}))
	if sent < int(size/4) || sent > int(size/2) {
		t.Errorf("%d bytes were sent, with an allowance of %d", sent, size/2)
	}
}

func TestABadRangeIsRefused(t *testing.T) {
	b := newBench(t).filled(1)
	for text, r := range map[string]feature.PageRange{
		"there is no cell":    {Cell: feature.Cell{Level: 1, X: 2}, Parts: feature.PartDrawing},
		"must name":           {Parts: feature.PartDrawing | feature.PartGeometry},
		"box of a page range": {Parts: feature.PartsExact, Below: &feature.Box{North: 99}},
	} {
		r.Layer = b.layer.ID
		_, err := b.Measure(t.Context(), []feature.PageRange{r})
		testkit.Fails(t, err, feature.ErrInvalid, text)
	}
}
