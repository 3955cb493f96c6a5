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
	// facet is the quad that was last used. Most paths and dots lie in one, and in the same as the one before.
	facet  *facet
	recent *recentFacets
}

// recentFacets has the last facet of each four by four, as a tile seldom shows more. It serves one lens at a time.
type recentFacets [16]facet

func (r *recentFacets) lendTo(l *lens) {
	for i := range r {
		r[i].quad = nil
	}
	l.facet, l.recent = nil, r
}

// A facet is a quad of a mesh, as a function from a page's vertices to the tile.
type facet struct {
	quad *warp.Quad
	// inner has the vertices that lie in the quad, and not on the page's border.
	inner window
	// outer takes in a fifth of the next quads, over which the function errs no more than in its own middle.
	outer                       window
	corner, across, down, twist point
	// stretch is how far from its middle, along either of the tile's axes, a square of one unit reaches at most.
	stretch float32
	level   levelling
}

// at takes the coordinates of a vertex, which stand for the middle of a unit.
func (f *facet) at(x, y float32) point {
	return point{f.corner.x + x*f.across.x + y*(f.down.x+x*f.twist.x), f.corner.y + x*f.across.y + y*(f.down.y+x*f.twist.y)}
}

// serves reports whether the facet can place a whole path. A ring must meet its neighbours exactly, so it cannot overhang.
func (f *facet) serves(bounds window, ring bool) bool {
	if ring {
		return f.inner.holds(bounds)
	}
	return f.outer.holds(bounds)
}

// focus makes the facet the one that holds a vertex, and reports whether there is one.
func (l *lens) focus(x, y int) bool {
	return l.facet != nil && l.facet.inner.holds(window{x, y, x, y}) || l.refocus(x, y)
}

func (l *lens) refocus(x, y int) bool {
	at := l.spot(float64(x)+0.5, float64(y)+0.5)
	column, row := int(at.s), int(at.t)
	if at.s < 0 || at.t < 0 || column >= l.Columns || row >= l.Rows {
		return false
	}
	q := &l.Quads[row*l.Columns+column]
	if l.facet = &l.recent[row&3<<2|column&3]; l.facet.quad == q {
		return true
	}
	spanning := func(quads float64) window {
		first := func(from, line, perUnit float64) int { return int(math.Ceil(from + line/perUnit - 0.5)) }
		left, top := float64(column), float64(row)
		right, bottom := min(left+quads, float64(l.Columns)), min(top+quads, float64(l.Rows))
		return window{first(l.left, left, l.across), first(l.top, top, l.down), first(l.left, right, l.across) - 1, first(l.top, bottom, l.down) - 1}
	}
	scaled := func(x, y, by float64) point { return point{float32(x * by * l.scale), float32(y * by * l.scale)} }
	origin := l.spot(0.5, 0.5)
	s, t := origin.s-float64(column), origin.t-float64(row)
	*l.facet = facet{
		q, spanning(1), spanning(1.2),
		l.inTile(q.At(s, t)), scaled(q.Across.X+t*q.Twist.X, q.Across.Y+t*q.Twist.Y, l.across),
		scaled(q.Down.X+s*q.Twist.X, q.Down.Y+s*q.Twist.Y, l.down), scaled(q.Twist.X, q.Twist.Y, l.across*l.down),
		float32(max(math.Abs(q.Across.X)+math.Abs(q.Twist.X), math.Abs(q.Across.Y)+math.Abs(q.Twist.Y))*l.across*l.scale/2 +
			max(math.Abs(q.Down.X)+math.Abs(q.Twist.X), math.Abs(q.Down.Y)+math.Abs(q.Twist.Y))*l.down*l.scale/2),
		levellingOf(scaled(q.Across.X+q.Twist.X/2, q.Across.Y+q.Twist.Y/2, l.across*dotSize), scaled(q.Down.X+q.Twist.X/2, q.Down.Y+q.Twist.Y/2, l.down*dotSize)),
	}
	return true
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

// place moves what is beyond the mesh onto its border, which cuts a ring to the mesh.
func (l *lens) place(at spot) point {
	onto := func(v float64, last int, perUnit float64) float64 {
		if bleed := l.Bleed * page.Units * perUnit; v <= 0 {
			return -bleed
		} else if v >= float64(last) {
			return float64(last) + bleed
		}
		return v
	}
	return l.inTile(l.At(onto(at.s, l.Columns, l.across), onto(at.t, l.Rows, l.down)))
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
	p := l.place(a)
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
		q := l.place(to)
		visit(p, q, l.holds(spot{(at.s + to.s) / 2, (at.t + to.t) / 2}))
		at, p = to, q
	}
}

// window returns the part of the page that is near the tile, in steps of some page.Units.
func (l *lens) window(step float64) window {
	return window{int(l.near.X0/step) - 1, int(l.near.Y0/step) - 1, int(l.near.X1/step) + 1, int(l.near.Y1/step) + 1}
}
