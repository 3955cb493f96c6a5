package render

import (
	"image"
	"math"
	"math/bits"
	"slices"
	"sort"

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
	for _, s := range sources {
		classes |= s.Page.Classes()
	}
	for ; classes != 0; classes &= classes - 1 {
		class := bits.TrailingZeros32(classes)
		c.frames = c.frames[:0]
		for _, s := range sources {
			if shapes := s.Page.Shapes(class); shapes != nil {
				c.frames = append(c.frames, frame{shapes, s.Hidden, s.X - float64(corner.X), s.Y - float64(corner.Y), s.Size / page.Units})
			}
		}
		c.drawClass(dst, brush.pen(class), c.frames)
	}
	clear(c.frames[:cap(c.frames)]) // or an idle canvas would keep pages alive
}

func (c *Canvas) drawClass(dst *Pixels, pen *pen, frames []frame) {
	c.field.use(&pen.line)
	for _, f := range frames {
		c.drawPaths(f, pen)
		if pen.fill.alpha > 0 {
			half := float32(f.dot() / 2)
			f.eachRun(page.AreaDots, 1, func(x0, x1, y float32) { c.area.box(x0-half, y-half, x1+half, y+half) })
		}
		if pen.line.reach > 0 {
			f.eachRun(page.AreaDots, pen.line.reach, c.field.run)
			f.eachRun(page.LineDots, pen.line.reach, c.field.run)
		}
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
	for i := 0; i < len(frames) && widest.reach > 0; i++ {
		frames[i].eachRun(page.Markers, widest.reach, c.field.run)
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
}

// dot returns the side of one of the page's pixels.
func (f frame) dot() float64 { return f.unit * page.Units / page.Pixels }

// window returns the part of the page within a margin of the tile, in steps of a size.
func (f frame) window(margin, step float64) image.Rectangle {
	bound := func(v float64) int { return int(min(max(math.Floor(v/step), -2*page.Units), 2*page.Units)) }
	return image.Rect(bound(-margin-f.x)-1, bound(-margin-f.y)-1, bound(TileSize+margin-f.x)+1, bound(TileSize+margin-f.y)+1)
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

func (c *Canvas) drawPaths(f frame, pen *pen) {
	w := f.window(pen.line.reach, f.unit)
	for i := range f.page.Paths() {
		least, greatest := f.page.Bounds(i)
		// One test of four signs, as four branches would each be a guess.
		if (int(greatest.X)-w.Min.X)|(w.Max.X-int(least.X))|(int(greatest.Y)-w.Min.Y)|(w.Max.Y-int(least.Y)) < 0 {
			continue
		}
		if len(f.hidden) > 0 {
			if _, hidden := slices.BinarySearch(f.hidden, f.page.ID(i)); hidden {
				continue
			}
		}
		vertices, ring := f.page.Path(i)
		from, first := vertices.At(0), min(1, vertices.Len()-1)
		if ring {
			from, first = vertices.At(vertices.Len()-1), 0
		}
		fill, stroke, q := ring && pen.fill.alpha > 0, pen.line.reach > 0, f.point(from)
		for j := first; j < vertices.Len(); j++ {
			a, b, p := from, vertices.At(j), q
			from, q = b, f.point(b)
			if (max(int(a.Y), int(b.Y))-w.Min.Y)|(w.Max.Y-min(int(a.Y), int(b.Y)))|(w.Max.X-min(int(a.X), int(b.X))) < 0 {
				continue
			}
			if fill {
				c.area.edge(p, q)
			}
			if stroke && max(int(a.X), int(b.X)) >= w.Min.X && !isCut(a, b) {
				c.field.segment(p, q)
			}
		}
	}
}

// isCut reports whether an edge runs along a border of its page.
func isCut(a, b page.Vertex) bool {
	return uint16(a.X) >= page.Units && a.X == b.X || uint16(a.Y) >= page.Units && a.Y == b.Y
}

// eachRun calls visit with the middles of the first and last dot of each row of dots near the tile.
func (f frame) eachRun(kind page.DotKind, margin float64, visit func(x0, x1, y float32)) {
	words, size := f.page.Dots(kind), f.dot()
	if words.Len() == 0 {
		return
	}
	w := f.window(margin, size)
	first := sort.Search(words.Len(), func(i int) bool { _, y, _ := words.At(i); return y >= w.Min.Y })
	for i := first; i < words.Len(); i++ {
		x, y, word := words.At(i)
		if y > w.Max.Y {
			return
		}
		for word != 0 && x <= w.Max.X && x+64 > w.Min.X {
			gap := bits.TrailingZeros64(word)
			length := bits.TrailingZeros64(^(word >> gap))
			start := x + gap
			if x, word = start+length, word>>gap>>length; x > w.Min.X {
				visit(float32(f.x+(float64(start)+0.5)*size), float32(f.x+(float64(x)-0.5)*size), float32(f.y+(float64(y)+0.5)*size))
			}
		}
	}
}
