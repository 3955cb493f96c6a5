package render

import (
	"image"
	"math"
	"math/bits"
	"slices"

	"cairn/feature"
	"cairn/internal/data/page"
)

// A Source is a drawing page and where it lies.
type Source struct {
	Placement
	Page page.Drawing
	// Hidden has features to leave out, in ascending order. One too small for a path still shows.
	Hidden []feature.ID
}

// A Canvas is the working memory for drawing one tile at a time.
type Canvas struct {
	area   areaBuffer
	field  distanceField
	frames []frame
	facets recentFacets
}

// NewCanvas returns a blank canvas.
func NewCanvas() *Canvas {
	c := &Canvas{area: areaBuffer{top: TileSize}}
	c.field.reset()
	return c
}

// Draw draws one layer over a tile, from the pages within the brush's reach of it.
func (c *Canvas) Draw(dst *Pixels, tile image.Point, brush *Brush, sources []Source) {
	corner := TilePixels(tile).Min
	var classes uint32
	for i := range sources {
		classes |= sources[i].Page.Classes()
	}
	for ; classes != 0; classes &= classes - 1 {
		class := bits.TrailingZeros32(classes)
		c.frames = c.frames[:0]
		for i := range sources {
			s := &sources[i]
			f := frame{page: s.Page.Shapes(class), hidden: s.Hidden, x: s.X - float64(corner.X), y: s.Y - float64(corner.Y), unit: s.Size / page.Units}
			if f.page != nil && s.shown == nil {
				c.frames = append(c.frames, f)
			} else if f.page != nil {
				c.frames = appendLenses(c.frames, f, s, s.plane.Rect(TilePixels(tile)).Grown(brush.Reach()/s.plane.Scale))
			}
		}
		c.drawClass(dst, brush.pen(class), c.frames)
	}
	clear(c.frames[:cap(c.frames)]) // or an idle canvas would keep pages alive
}

func (c *Canvas) drawClass(dst *Pixels, pen *pen, frames []frame) {
	c.field.use(&pen.line)
	for i := range frames {
		f := &frames[i]
		c.facets.lendTo(&f.lens)
		c.drawPaths(f, pen)
		c.drawDots(f, page.AreaDots, pen.fill.alpha > 0, pen.line.reach)
		c.drawDots(f, page.LineDots, false, pen.line.reach)
	}
	c.area.paint(dst, pen.fill)
	c.field.paint(dst, &pen.line, pen.stroke)
	c.field.clear()
	c.drawMarkers(dst, pen, frames)
}

func (c *Canvas) drawMarkers(dst *Pixels, pen *pen, frames []frame) {
	widest := &pen.markerOuter
	if widest.reach == 0 {
		widest = &pen.markerInner
	}
	c.field.use(widest)
	for i := range frames {
		c.facets.lendTo(&frames[i].lens)
		c.drawDots(&frames[i], page.Markers, false, widest.reach)
	}
	if pen.fill.alpha < opaque/2 && pen.markerOuter.reach > 0 { // the disc beneath would show through
		c.field.paint(dst, &pen.markerRing, pen.stroke)
	} else {
		c.field.paint(dst, &pen.markerOuter, pen.stroke)
	}
	c.field.paint(dst, &pen.markerInner, pen.fill)
	c.field.clear()
}

// A frame places a page in the tile.
type frame struct {
	page   page.Shapes
	hidden []feature.ID
	x, y   float64 // of the page's corner
	unit   float64 // pixels to one of page.Units
	// lens has a mesh in any projection but Web Mercator, and then places the page instead.
	lens lens
}

func (f *frame) warped() bool { return f.lens.Mesh != nil }

// dot returns the side of one of the page's pixels.
func (f *frame) dot() float64 { return f.unit * page.Units / page.Pixels }

// A window is a part of a page, edges included.
type window struct{ left, top, right, bottom int }

func (w window) holds(inner window) bool {
	return (inner.left-w.left)|(inner.top-w.top)|(w.right-inner.right)|(w.bottom-inner.bottom) >= 0
}

// sides returns a bit for each side of the window that a vertex lies beyond.
func (w window) sides(v page.Vertex) uint {
	x, y := int(v.X), int(v.Y)
	return uint(oneIf(x < w.left) | oneIf(x > w.right)<<1 | oneIf(y < w.top)<<2 | oneIf(y > w.bottom)<<3)
}

// window returns the part of the page within a margin of the tile, in steps of some page.Units.
func (f *frame) window(margin, units float64) window {
	if f.warped() {
		return f.lens.window(units)
	}
	bound := func(v float64) int { return int(min(max(math.Floor(v/(units*f.unit)), -2*page.Units), 2*page.Units)) }
	return window{bound(-margin-f.x) - 1, bound(-margin-f.y) - 1, bound(TileSize+margin-f.x) + 1, bound(TileSize+margin-f.y) + 1}
}

func (f *frame) point(v page.Vertex) point {
	return point{float32(f.x + places[v.X+1]*f.unit), float32(f.y + places[v.Y+1]*f.unit)}
}

// places has what the coordinates from -1 to page.Units stand for.
var places = func() (places [page.Units + 2]float64) {
	for i := range places {
		places[i] = min(max(float64(i)-0.5, 0), page.Units)
	}
	return places
}()

type point struct{ x, y float32 }

func (c *Canvas) drawPaths(f *frame, pen *pen) {
	w := f.window(pen.line.reach, 1)
	for i := range f.page.Paths() {
		least, greatest := f.page.Bounds(i)
		// One test of four signs, as four branches would each be a guess.
		if (int(greatest.X)-w.left)|(w.right-int(least.X))|(int(greatest.Y)-w.top)|(w.bottom-int(least.Y)) < 0 {
			continue
		}
		if len(f.hidden) > 0 {
			if _, hidden := slices.BinarySearch(f.hidden, f.page.ID(i)); hidden {
				continue
			}
		}
		vertices, ring := f.page.Path(i)
		if f.warped() {
			const fewVertices = 16 // too few to be worth sorting out
			bounds := window{int(least.X), int(least.Y), int(greatest.X), int(greatest.Y)}
			if vertices.Len() > fewVertices && !w.holds(bounds) || !c.drawSmallPath(&f.lens, bounds, vertices, ring, pen) {
				c.drawWarpedPath(f, w, i, pen)
			}
			continue
		}
		from, first := start(vertices, ring)
		fill, stroke, q := ring && pen.fill.alpha > 0, pen.line.reach > 0, f.point(from)
		for j := first; j < vertices.Len(); j++ {
			a, b, p := from, vertices.At(j), q
			from, q = b, f.point(b)
			if (max(int(a.Y), int(b.Y))-w.top)|(w.bottom-min(int(a.Y), int(b.Y)))|(w.right-min(int(a.X), int(b.X))) < 0 {
				continue
			}
			if fill {
				c.area.edge(p, q)
			}
			if stroke && max(int(a.X), int(b.X)) >= w.left && !isCut(a, b) {
				c.field.segment(p, q)
			}
		}
	}
}

// start returns the vertex that a path is drawn from, and the number of the next.
func start(vertices page.Vertices, ring bool) (from page.Vertex, next int) {
	if ring {
		return vertices.At(vertices.Len() - 1), 0
	}
	return vertices.At(0), min(1, vertices.Len()-1)
}

// isCut reports whether an edge runs along a border of its page.
func isCut(a, b page.Vertex) bool {
	return uint16(a.X) >= page.Units && a.X == b.X || uint16(a.Y) >= page.Units && a.Y == b.Y
}
