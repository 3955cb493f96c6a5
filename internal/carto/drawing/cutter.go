package drawing

import (
	"math"
	"slices"

	"cairn/internal/data/page"
)

// tolerance is how far, in page.Units, simplifying may move a path. With the
// 0.71 that snapping may add, that stays under the 2 units of half a pixel.
const tolerance = 1.25

// A cutter simplifies a path for a level and cuts it into that level's tiles.
// It works in page.Units from the world's corner.
type cutter struct {
	level *level
	path  *path
	// finest is the least rank that any of the levels keeps.
	finest float64
	// weight is how many exact vertices each simplified one stands for.
	weight float64
	kept   []point
	// stack holds the pieces along the current descent, each after its parent.
	stack    []point
	vertices []page.Vertex
}

func (l *level) leastRank() float64 { return tolerance * tolerance / (l.world * l.world) }

// A block is a range of tiles, with the far edges left out.
type block struct{ lo, hi [2]int }

func (p point) along(axis int) float64 {
	if axis == 0 {
		return p.x
	}
	return p.y
}

func (c *cutter) cut(l *level, p *path) {
	c.level, c.path = l, p
	points := c.simplified(l.leastRank())
	snap := func(v float64) float64 { return math.Floor(v*l.world) + 0.5 }
	// A path beyond the antimeridian is cut once for each copy of the world that it is in.
	for turn := math.Floor(p.bounds.X0); turn <= p.bounds.X1; turn++ {
		c.stack = c.stack[:0]
		for i, at := range points {
			if at = (point{snap(at.x) - turn*l.world, snap(at.y)}); i == 0 || at != c.stack[len(c.stack)-1] {
				c.stack = append(c.stack, at)
			}
		}
		if p.role.isRing() && len(c.stack) > 1 {
			c.stack = c.stack[:len(c.stack)-1]
		}
		c.weight = float64(p.vertices) / float64(len(c.stack))
		c.descend(0, len(c.stack))
	}
}

// simplified returns the points of at least some rank. It writes each one, so that no branch depends on the ranks.
func (c *cutter) simplified(least float64) []point {
	points, ranks := c.path.ranked(c.finest)
	c.kept = slices.Grow(c.kept[:0], len(points))[:len(points)]
	n := 0
	for i, at := range points {
		if c.kept[n] = at; math.Float64bits(ranks[i]) >= math.Float64bits(least) {
			n++
		}
	}
	return c.kept[:n]
}

// descend halves the tiles under the piece stack[start:end] until one is left.
// The halves depend only on the piece, never on which tiles are wanted.
func (c *cutter) descend(start, end int) {
	b := tilesUnder(c.stack[start:end])
	l := c.level
	if b.hi[0] <= int(l.X0) || b.lo[0] > int(l.X1) || b.hi[1] <= int(l.Y0) || b.lo[1] > int(l.Y1) ||
		b.lo[0] >= b.hi[0] || b.lo[1] >= b.hi[1] {
		return
	}
	axis := 0
	if b.hi[1]-b.lo[1] > b.hi[0]-b.lo[0] {
		axis = 1
	}
	if b.hi[axis]-b.lo[axis] == 1 {
		c.emit(b.lo[0], b.lo[1], c.stack[start:end])
		return
	}
	border := float64((b.lo[axis] + (b.hi[axis]-b.lo[axis])/2) * page.Units)
	for _, side := range [...]float64{-1, 1} {
		c.clip(start, end, axis, border, side)
	}
}

// tilesUnder returns the tiles whose inside the bounds of the points reach.
func tilesUnder(points []point) block {
	lo, hi := points[0], points[0]
	for _, p := range points[1:] {
		lo, hi = point{min(lo.x, p.x), min(lo.y, p.y)}, point{max(hi.x, p.x), max(hi.y, p.y)}
	}
	return block{
		lo: [2]int{floor(lo.x / page.Units), floor(lo.y / page.Units)},
		hi: [2]int{-floor(-hi.x / page.Units), -floor(-hi.y / page.Units)},
	}
}

// clip descends into what lies on one side of a border. A ring stays one piece,
// joined along the border (Sutherland-Hodgman); a line may fall into several.
func (c *cutter) clip(start, end, axis int, border, side float64) {
	top, ring := len(c.stack), c.path.role.isRing()
	finish := func() {
		if len(c.stack)-top > 1 {
			c.descend(top, len(c.stack))
		}
		c.stack = c.stack[:top]
	}
	previous := c.stack[start]
	if ring {
		previous = c.stack[end-1]
	}
	wasInside := (previous.along(axis)-border)*side >= 0
	for i := start; i < end; i++ {
		at := c.stack[i]
		inside := (at.along(axis)-border)*side >= 0
		if inside != wasInside {
			c.stack = append(c.stack, crossing(previous, at, axis, border))
		}
		if inside {
			c.stack = append(c.stack, at)
		} else if wasInside && !ring {
			finish()
		}
		previous, wasInside = at, inside
	}
	finish()
}

func crossing(a, b point, axis int, border float64) point {
	// Two polygons that share the edge run along it in opposite directions, and must agree.
	if a.along(axis) > b.along(axis) {
		a, b = b, a
	}
	between := func(from, to, share float64) float64 {
		return min(max(from+(to-from)*share, min(from, to)), max(from, to))
	}
	if axis == 0 {
		return point{border, between(a.y, b.y, (border-a.x)/(b.x-a.x))}
	}
	return point{between(a.x, b.x, (border-a.y)/(b.y-a.y)), border}
}

func (c *cutter) emit(x, y int, points []point) {
	local := func(v float64, tile int) int16 {
		if v -= float64(tile * page.Units); v <= 0 {
			return -1
		}
		return int16(v)
	}
	c.vertices = c.vertices[:0]
	for i, p := range points {
		if v := (page.Vertex{X: local(p.x, x), Y: local(p.y, y)}); i == 0 || v != c.vertices[len(c.vertices)-1] {
			c.vertices = append(c.vertices, v)
		}
	}
	t := c.level.tile(x, y)
	t.Class(c.path.class).AddPath(c.path.id, c.path.role.isRing(), c.vertices)
	t.Work += c.path.vertices
	for _, v := range c.vertices {
		if min(v.X, v.Y) >= 0 && max(v.X, v.Y) < page.Units {
			t.Detail += int(c.weight)
		}
	}
}
