package render

import (
	"math"

	"cairn/internal/data/page"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/warp"
)

// A lens places a part of a page in the tile, through one mesh. It warps vertices, never pixels, so pens keep their size.
type lens struct {
	*warp.Mesh
	// x and y are the plane's origin in the tile, and scale its unit in pixels.
	x, y, scale float64
	// left and top are the part's corner in page.Units, and across and down the columns and rows to one of those.
	left, top, across, down float64
	// near is the part of the page, in page.Units, that shows within the brush's reach of the tile.
	near mercator.Rect
}

// appendLenses adds a frame for each mesh of a source that shows in the tile.
func appendLenses(frames []frame, f frame, s *Source, tile mercator.Rect) []frame {
	plane := s.plane
	tile.X0, tile.X1 = tile.X0-s.shown.Turns, tile.X1-s.shown.Turns
	for _, m := range s.shown.Meshes {
		if under, shows := m.Under(tile); shows {
			f.lens = lens{
				Mesh: m, x: f.x - s.X - (plane.X-s.shown.Turns)*plane.Scale, y: f.y - s.Y - plane.Y*plane.Scale, scale: plane.Scale,
				left: m.Part.X0 * page.Units, top: m.Part.Y0 * page.Units,
				across: float64(m.Columns) / (m.Part.X1 - m.Part.X0) / page.Units, down: float64(m.Rows) / (m.Part.Y1 - m.Part.Y0) / page.Units,
				near: mercator.Rect{X0: under.X0 * page.Units, Y0: under.Y0 * page.Units, X1: under.X1 * page.Units, Y1: under.Y1 * page.Units},
			}
			frames = append(frames, f)
		}
	}
	return frames
}

// A spot is some columns and rows from a mesh's corner.
type spot struct{ s, t float64 }

func (l *lens) spot(x, y float64) spot { return spot{(x - l.left) * l.across, (y - l.top) * l.down} }

func (l *lens) vertex(v page.Vertex) spot { return l.spot(places[v.X+1], places[v.Y+1]) }

func (l *lens) inTile(p warp.Point) point {
	return point{float32(l.x + p.X*l.scale), float32(l.y + p.Y*l.scale)}
}

// place moves what is beyond the mesh onto its border, which cuts a ring to the mesh. It also
// returns the number of the quad, or -1 on the border.
func (l *lens) place(at spot) (point, int) {
	if column, row := int(at.s), int(at.t); at.s > 0 && at.t > 0 && column < l.Columns && row < l.Rows {
		n := row*l.Columns + column
		return l.inTile(l.Quads[n].At(at.s-float64(column), at.t-float64(row))), n
	}
	onto := func(v float64, last int, perUnit float64) float64 {
		if bleed := l.Bleed * page.Units * perUnit; v <= 0 {
			return -bleed
		} else if v >= float64(last) {
			return float64(last) + bleed
		}
		return v
	}
	return l.inTile(l.At(onto(at.s, l.Columns, l.across), onto(at.t, l.Rows, l.down))), -1
}

func (l *lens) holds(at spot) bool {
	return min(at.s, at.t) >= 0 && at.s <= float64(l.Columns) && at.t <= float64(l.Rows)
}

// follow visits the pieces into which the mesh's lines cut an edge, and tells whether each is within the mesh.
func (l *lens) follow(a, b spot, visit func(p, q point, within bool)) {
	// next returns the first of the lines from 0 to last that lies between two values, and the share of the way to it.
	next := func(at, from, to float64, last int) (line, share float64) {
		if line = max(math.Floor(at)+1, 0); to < from {
			line = min(math.Ceil(at)-1, float64(last))
		}
		if line < 0 || line > float64(last) || (line-at)*(to-line) <= 0 {
			return to, 1
		}
		return line, (line - from) / (to - from)
	}
	p, _ := l.place(a)
	for at, passed := a, a; at != b; {
		s, sShare := next(passed.s, a.s, b.s, l.Columns)
		t, tShare := next(passed.t, a.t, b.t, l.Rows)
		to := spot{s, t}
		switch {
		case sShare < tShare:
			to.t, passed.s = a.t+(b.t-a.t)*sShare, s
		case tShare < sShare:
			to.s, passed.t = a.s+(b.s-a.s)*tShare, t
		default:
			passed = to
		}
		q, _ := l.place(to)
		visit(p, q, l.holds(spot{(at.s + to.s) / 2, (at.t + to.t) / 2}))
		at, p = to, q
	}
}

// drawWarpedPath leaves out each run of vertices that lies to one side of the window. A ring takes a short cut there.
func (c *Canvas) drawWarpedPath(f *frame, w window, i int, pen *pen) {
	l := &f.lens
	vertices, ring := f.page.Path(i)
	from, first := vertices.At(0), min(1, vertices.Len()-1)
	if ring {
		from, first = vertices.At(vertices.Len()-1), 0
	}
	fill, stroke := ring && pen.fill.alpha > 0, pen.line.reach > 0
	drawn, sides := from, w.sides(from)
	p, quad := l.place(l.vertex(from))
	reach := func(to page.Vertex, stroke bool) {
		q, toQuad := l.place(l.vertex(to))
		if toQuad != quad || quad < 0 {
			c.drawBentEdge(l, drawn, to, fill, stroke)
		} else {
			c.drawEdge(p, q, fill, stroke)
		}
		drawn, p, quad = to, q, toQuad
	}
	for j := first; j < vertices.Len(); j++ {
		to := vertices.At(j)
		toSides := w.sides(to)
		if sides&toSides == 0 && drawn != from {
			reach(from, false)
			sides = w.sides(from)
		}
		if sides &= toSides; sides == 0 {
			reach(to, stroke && !isCut(from, to) && (from.X != to.X || !ring || !f.isSeam(i, from, to)))
			sides = toSides
		}
		from = to
	}
	if fill && drawn != from {
		reach(from, false)
	}
}

func (c *Canvas) drawEdge(p, q point, fill, stroke bool) {
	if fill {
		c.area.edge(p, q)
	}
	if stroke {
		c.field.segment(p, q)
	}
}

func (c *Canvas) drawBentEdge(l *lens, a, b page.Vertex, fill, stroke bool) {
	if fill || stroke {
		l.follow(l.vertex(a), l.vertex(b), func(p, q point, within bool) { c.drawEdge(p, q, fill, stroke && within) })
	}
}

// isSeam reports whether an edge down a meridian is where the ith path meets itself, having gone round the world.
// It is then in the page twice, and its other side is in the path before or after.
func (f *frame) isSeam(i int, a, b page.Vertex) bool {
	for _, other := range [...]int{i - 1, i + 1} {
		if other < 0 || other >= f.page.Paths() || f.page.ID(other) != f.page.ID(i) {
			continue
		}
		if least, greatest := f.page.Bounds(other); least.X != a.X && greatest.X != a.X {
			continue
		}
		vertices, _ := f.page.Path(other)
		for j, from := 0, vertices.At(vertices.Len()-1); j < vertices.Len(); j++ {
			to, middle := vertices.At(j), (int(a.Y)+int(b.Y))/2
			if from.X == a.X && to.X == a.X && (from.Y < to.Y) != (a.Y < b.Y) && (int(from.Y)-middle)*(int(to.Y)-middle) <= 0 {
				return true
			}
			from = to
		}
	}
	return false
}

// dotSize is the side of one of a page's pixels, in page.Units.
const dotSize = page.Units / page.Pixels

// strokeWarpedDots adds the rows of dots to the field.
func (c *Canvas) strokeWarpedDots(f *frame, kind page.DotKind) {
	l := &f.lens
	f.eachRun(kind, l.window(dotSize), func(start, end, y int) {
		a, b := l.spot((float64(start)+0.5)*dotSize, (float64(y)+0.5)*dotSize), l.spot((float64(end)-0.5)*dotSize, (float64(y)+0.5)*dotSize)
		p, quad := l.place(a)
		if end == start+1 {
			if l.holds(a) {
				c.field.run(p.x, p.x, p.y)
			}
		} else if q, endQuad := l.place(b); quad == endQuad && quad >= 0 {
			c.field.segment(p, q)
		} else {
			l.follow(a, b, func(p, q point, within bool) { c.drawEdge(p, q, false, within) })
		}
	})
}

// fillWarpedDots adds the rows of dots to the area, each as a ring.
func (c *Canvas) fillWarpedDots(f *frame) {
	l := &f.lens
	f.eachRun(page.AreaDots, l.window(dotSize), func(start, end, y int) {
		least, greatest := l.spot(float64(start)*dotSize, float64(y)*dotSize), l.spot(float64(end)*dotSize, float64(y+1)*dotSize)
		from := spot{least.s, greatest.t}
		p, quad := l.place(from)
		for _, to := range [...]spot{least, {greatest.s, least.t}, greatest, from} {
			q, toQuad := l.place(to)
			if toQuad == quad && quad >= 0 {
				c.area.edge(p, q)
			} else {
				l.follow(from, to, func(p, q point, _ bool) { c.area.edge(p, q) })
			}
			from, p, quad = to, q, toQuad
		}
	})
}

// window returns the part of the page that is near the tile, in steps of some page.Units.
func (l *lens) window(step float64) window {
	return window{int(l.near.X0/step) - 2, int(l.near.Y0/step) - 2, int(l.near.X1/step) + 1, int(l.near.Y1/step) + 1}
}
