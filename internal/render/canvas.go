package render

import (
	"image"
	"image/color"
	"image/draw"
	"math"
	"math/bits"
	"sort"
	"unsafe"

	"cairn/feature"
	"cairn/internal/page"
)

// Pixels is a tile in premultiplied RGBA, laid out in memory like an image.RGBA.
type Pixels [TileSize * TileSize]uint32

// A Pen is a style made ready for one pixel ratio. It is safe for concurrent use.
type Pen struct {
	fill, stroke ink
	line         profile
	// A marker is a disc of the stroke's colour under a smaller one of the fill's.
	markerOuter, markerInner profile
}

// NewPen returns the pen of a style, for a number of pixels to each device-independent one.
func NewPen(style feature.Style, ratio float64) *Pen {
	p := &Pen{fill: inkOf(style.Fill), stroke: inkOf(style.Stroke)}
	width, radius := style.StrokeWidth*ratio, style.MarkerRadius*ratio
	if style.Stroke.A == 0 {
		width = 0
	}
	p.line = newProfile(width / 2)
	if radius > 0 {
		p.markerInner = newProfile(max(radius-width/2, 0))
		if width > 0 {
			p.markerOuter = newProfile(radius + width/2)
		}
	}
	return p
}

// Reach returns how many pixels ink can lie from the geometry.
func (p *Pen) Reach() float64 { return max(p.line.reach, p.markerOuter.reach, p.markerInner.reach) }

// A Source is a drawing page and where it lies.
type Source struct {
	Placement
	Page page.Drawing
}

// A Canvas is the working memory for drawing one tile at a time.
type Canvas struct {
	area  areaBuffer
	field distanceField
}

// NewCanvas returns a blank canvas.
func NewCanvas() *Canvas {
	c := &Canvas{}
	c.field.reset()
	return c
}

// Fill sets every pixel to a colour.
func (p *Pixels) Fill(c color.NRGBA) {
	k := inkOf(c)
	p[0] = k.over(0, opaque)
	for done := 1; done < len(p); done *= 2 {
		copy(p[done:], p[:done])
	}
}

// CopyTo copies the tile into an image, with its top left corner at a point.
func (p *Pixels) CopyTo(dst *image.RGBA, corner image.Point) {
	src := &image.RGBA{Pix: unsafe.Slice((*byte)(unsafe.Pointer(p)), 4*len(p)), Stride: 4 * TileSize, Rect: TilePixels(image.Point{})}
	draw.Draw(dst, src.Rect.Add(corner), src, image.Point{}, draw.Src)
}

// Draw draws one layer over a tile, from the pages within the pen's reach of it.
func (c *Canvas) Draw(dst *Pixels, tile image.Point, pen *Pen, sources []Source) {
	corner := TilePixels(tile).Min
	frames := make([]frame, len(sources))
	for i, s := range sources {
		frames[i] = frame{s.Page, s.X - float64(corner.X), s.Y - float64(corner.Y), s.Size / page.Units}
	}
	c.field.use(&pen.line)
	for _, f := range frames {
		c.drawPaths(f, pen)
		if pen.fill.alpha > 0 {
			f.eachRun(page.AreaDots, 1, func(x0, x1, y float64) { c.area.box(x0-f.dot()/2, y-f.dot()/2, x1+f.dot()/2, y+f.dot()/2) })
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

func (c *Canvas) drawMarkers(dst *Pixels, pen *Pen, frames []frame) {
	widest := &pen.markerOuter
	if widest.reach == 0 {
		widest = &pen.markerInner
	}
	c.field.use(widest)
	for i := 0; i < len(frames) && widest.reach > 0; i++ {
		frames[i].eachRun(page.Markers, widest.reach, c.field.run)
	}
	c.field.paint(dst, &pen.markerOuter, pen.stroke)
	c.field.paint(dst, &pen.markerInner, pen.fill)
	c.field.clear()
}

// A frame places a page in the tile.
type frame struct {
	page page.Drawing
	x, y float64 // of the page's corner
	unit float64 // pixels to one of page.Units
}

// dot returns the side of one of the page's pixels.
func (f frame) dot() float64 { return f.unit * page.Units / page.Pixels }

// window returns the part of the page within a margin of the tile, in steps of a size.
func (f frame) window(margin, step float64) image.Rectangle {
	bound := func(v float64) int { return int(min(max(math.Floor(v/step), -2*page.Units), 2*page.Units)) }
	return image.Rect(bound(-margin-f.x)-1, bound(-margin-f.y)-1, bound(TileSize+margin-f.x)+1, bound(TileSize+margin-f.y)+1)
}

func (f frame) point(v page.Vertex) point {
	place := func(c int16) float64 { return float64(min(max(2*int(c)+1, 0), 2*page.Units)) * (f.unit / 2) }
	return point{f.x + place(v.X), f.y + place(v.Y)}
}

type point struct{ x, y float64 }

func (c *Canvas) drawPaths(f frame, pen *Pen) {
	w := f.window(pen.line.reach, f.unit)
	for i := range f.page.Paths() {
		least, greatest := f.page.Bounds(i)
		// One test of four signs, as four branches would each be a guess.
		if (int(greatest.X)-w.Min.X)|(w.Max.X-int(least.X))|(int(greatest.Y)-w.Min.Y)|(w.Max.Y-int(least.Y)) < 0 {
			continue
		}
		vertices, ring := f.page.Path(i)
		from, first := vertices.At(0), min(1, vertices.Len()-1)
		if ring {
			from, first = vertices.At(vertices.Len()-1), 0
		}
		fill, stroke := ring && pen.fill.alpha > 0, pen.line.reach > 0
		for j := first; j < vertices.Len(); j++ {
			a, b := from, vertices.At(j)
			from = b
			if (int(max(a.Y, b.Y))-w.Min.Y)|(w.Max.Y-int(min(a.Y, b.Y)))|(w.Max.X-int(min(a.X, b.X))) < 0 {
				continue
			}
			p, q := f.point(a), f.point(b)
			if fill {
				c.area.edge(p, q)
			}
			if stroke && int(max(a.X, b.X)) >= w.Min.X && !isCut(a, b) {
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
func (f frame) eachRun(kind page.DotKind, margin float64, visit func(x0, x1, y float64)) {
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
				visit(f.x+(float64(start)+0.5)*size, f.x+(float64(x)-0.5)*size, f.y+(float64(y)+0.5)*size)
			}
		}
	}
}
