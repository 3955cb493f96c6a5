package desktop

import (
	"bytes"
	"cmp"
	"context"
	"image"
	"image/color"
	"math"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"cairn/feature"
	"cairn/internal/carto/paint"
	"cairn/internal/carto/render"
	"cairn/internal/data/affected"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/quad"
	"cairn/internal/geo/warp"
)

// A largeSelection has too many features to hold whole. It keeps their geometry packed, to draw them without I/O, and never changes.
type largeSelection struct {
	ids   []feature.ID
	pages []shapePage
	// loose are those that the pages lack, or have as they were before a pending edit.
	loose []feature.Feature
	// unplaced means that some have no vertices.
	unplaced bool
}

// A shapePage is a page of geometry with the bounds of each feature.
type shapePage struct {
	feature.Page
	bounds feature.Box
	// boxes are west, south, east and north, in steps across bounds.
	boxes [][4]uint16
	// chosen has the places of the selected features that have any vertices.
	chosen []int32
}

const boxSteps = math.MaxUint16

// nowhere is the box of a feature without vertices.
var nowhere = [4]uint16{1, 1, 0, 0}

func (p *shapePage) measure() error {
	var decoder record.GeometryDecoder
	var all *feature.Box
	boxes := make([]*feature.Box, page.Count(p.Data))
	err := page.EachEntry(p.Data, func(place int, e page.Entry) error {
		g, err := decoder.Decode(e.Record)
		if box, ok := g.Bounds(); ok {
			p.bounds = cmp.Or(all, &box).Union(box)
			boxes[place], all = &box, &p.bounds
		}
		return err
	})
	step := func(v, from, to float64) uint16 {
		return uint16(boxSteps * (v - from) / max(to-from, math.SmallestNonzeroFloat32))
	}
	p.boxes = make([][4]uint16, len(boxes))
	for i, box := range boxes {
		if b := p.bounds; box == nil {
			p.boxes[i] = nowhere
		} else {
			p.boxes[i] = [4]uint16{step(box.West, b.West, b.East), step(box.South, b.South, b.North), step(box.East, b.West, b.East), step(box.North, b.South, b.North)}
		}
	}
	return err
}

func (p *shapePage) position(across, up float64) feature.Position {
	b := p.bounds
	return feature.Position{Lon: b.West + (b.East-b.West)*across/boxSteps, Lat: b.South + (b.North-b.South)*up/boxSteps}
}

// readShapes also returns which of some sorted ids it found.
func (r selectionReader) readShapes(ctx context.Context, ids []feature.ID) (*largeSelection, []feature.ID, error) {
	pages, err := r.pages(ctx, r.layer, feature.PartGeometry, r.around)
	if err != nil {
		return nil, nil, err
	}
	earlier := map[feature.Cell]shapePage{}
	for _, p := range cmp.Or(r.earlier, &largeSelection{}).pages {
		earlier[p.Key.Cell] = p
	}
	s, seen := &largeSelection{pages: make([]shapePage, len(pages))}, make([]bool, len(ids))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, packed := range pages {
		group.Go(func() error {
			p := &s.pages[i]
			if *p = earlier[packed.Key.Cell]; !bytes.Equal(p.Data, packed.Data) {
				*p = shapePage{Page: packed}
			}
			return cmp.Or(ctx.Err(), p.choose(ids, seen))
		})
	}
	err = group.Wait()
	s.pages = slices.DeleteFunc(s.pages, func(p shapePage) bool { return len(p.chosen) == 0 })
	found := make([]feature.ID, 0, len(ids))
	for i, id := range ids {
		if seen[i] {
			found = append(found, id)
		}
	}
	placed := 0
	for _, p := range s.pages {
		placed += len(p.chosen)
	}
	s.unplaced = placed < len(found)
	return s, found, err
}

func (p *shapePage) choose(ids []feature.ID, seen []bool) error {
	held, err := page.IDs(p.Data)
	p.chosen = nil
	for place := 0; place < len(held) && err == nil; place++ {
		i, selected := slices.BinarySearch(ids, held[place])
		if !selected {
			continue
		}
		if seen[i] = true; p.boxes == nil {
			err = p.measure()
		}
		if p.boxes[place] != nowhere {
			p.chosen = append(p.chosen, int32(place))
		}
	}
	return err
}

// query returns one that picks all the features in the pages, and others.
func (s *largeSelection) query() feature.Query {
	if s.unplaced || len(s.pages) == 0 {
		return feature.Query{}
	}
	all := s.pages[0].bounds
	for _, p := range s.pages {
		all = all.Union(p.bounds)
	}
	return feature.Query{Window: new(quad.OnGlobe(all))}
}

// corners returns features that span the same ground as the selection.
func (s *largeSelection) corners() []feature.Feature {
	corners := slices.Clone(s.loose)
	for _, p := range s.pages {
		b := p.boxes[p.chosen[0]]
		for _, place := range p.chosen {
			box := p.boxes[place]
			b = [4]uint16{min(b[0], box[0]), min(b[1], box[1]), max(b[2], box[2]), max(b[3], box[3])}
		}
		corners = append(corners, feature.Feature{Geometry: lineThrough([]feature.Position{p.position(float64(b[0]), float64(b[1])), p.position(float64(b[2]), float64(b[3]))})})
	}
	return corners
}

// draw marks the features that are small on a grid as dots. It returns the groups that outline the others, or all if few are in view.
func (s *largeSelection) draw(img *image.RGBA, grid render.Grid, ratio float64) []paint.Group {
	const few, most, leastOutlined = 3000, 20_000, 7
	view, _ := grid.Box(img.Rect, 8*ratio)
	pages := slices.DeleteFunc(slices.Clone(s.pages), func(p shapePage) bool { return !affected.BoxesMeet(view, p.bounds) })
	inView := 0
	for _, p := range pages {
		inView += len(p.chosen)
	}
	outlines, area := slices.Clone(s.loose), img.Rect.Inset(-int(8*ratio))
	for _, p := range pages {
		var block feature.Block
		locate := p.locator(grid, img.Rect)
		for _, place := range p.chosen {
			box := p.boxes[place]
			from, to := locate(float64(box[0]), float64(box[1])), locate(float64(box[2]), float64(box[3]))
			small := max(math.Abs(to.X-from.X), math.Abs(to.Y-from.Y)) < leastOutlined*ratio
			middle := image.Pt(int((from.X+to.X)/2), int((from.Y+to.Y)/2))
			switch {
			case small && !middle.In(area):
			case small && inView > few || len(outlines) >= most+len(s.loose):
				dot(img, middle, int(math.Ceil(ratio)))
			default:
				if block == nil {
					block, _ = page.Unpack(p.Page) // it has been read once already
				}
				g, _ := record.Geometry(page.Exact(block).At(int(place)).Record)
				outlines = append(outlines, feature.Feature{Geometry: g})
			}
		}
	}
	return selectionGroups(outlines)
}

// locator returns the function from steps across the page to pixels. A small page is taken to be flat, which spares a projection for each feature.
func (p *shapePage) locator(grid render.Grid, pixels image.Rectangle) func(across, up float64) warp.Point {
	centre := grid.X + float64(pixels.Dx())/2/grid.Scale
	exact := func(across, up float64) warp.Point {
		at := grid.Projection.Point(p.position(across, up))
		if grid.Projection.Repeats() {
			at.X -= math.Round(at.X - centre)
		}
		return warp.Point{X: (at.X - grid.X) * grid.Scale, Y: (at.Y - grid.Y) * grid.Scale}
	}
	origin, east, north := exact(0, 0), exact(boxSteps, 0), exact(0, boxSteps)
	flat := func(across, up float64) warp.Point {
		across, up = across/boxSteps, up/boxSteps
		return warp.Point{X: origin.X + (east.X-origin.X)*across + (north.X-origin.X)*up, Y: origin.Y + (east.Y-origin.Y)*across + (north.Y-origin.Y)*up}
	}
	for _, test := range [...]float64{boxSteps / 3, boxSteps} {
		if a, b := exact(test, test), flat(test, test); !(math.Hypot(a.X-b.X, a.Y-b.Y) < 0.5) {
			return exact
		}
	}
	return flat
}

func dot(img *image.RGBA, at image.Point, radius int) {
	for y := at.Y - radius; y < at.Y+radius; y++ {
		for x := at.X - radius; x < at.X+radius; x++ {
			img.SetRGBA(x, y, color.RGBA(SelectionColor))
		}
	}
}

// selectionGroups has a dark casing, which makes a selection show on any colour.
func selectionGroups(features []feature.Feature) []paint.Group {
	selected := highlighted(features, SelectionColor)
	selected.Layer.Style.Fill.A = 0x28
	return []paint.Group{traced(features, color.NRGBA{R: 0x20, G: 0x20, B: 0x20, A: 0xd0}, 5), selected}
}
