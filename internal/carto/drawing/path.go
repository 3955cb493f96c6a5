package drawing

import (
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/geo/mercator"
)

type role int

const (
	marker role = iota
	line
	shell
	hole
)

func (r role) isRing() bool { return r >= shell }

func (r role) dots() page.DotKind {
	switch r {
	case marker:
		return page.Markers
	case line:
		return page.LineDots
	default:
		return page.AreaDots
	}
}

type point struct{ x, y float64 }

// A path is one point, line or ring. It is projected and ranked only if some level needs that.
type path struct {
	chart    *chart
	id       feature.ID
	class    int
	role     role
	source   *feature.Geometry
	vertices int
	bounds   mercator.Rect

	points []point
	// ranks holds, for each point, the squared tolerance up to which Douglas-Peucker keeps it.
	ranks []float64
	spans []span
}

type span struct {
	first, last int
	rank        float64
}

// reset makes p the path of g, and reports whether it has any vertices.
func (p *path) reset(id feature.ID, g *feature.Geometry, role role) bool {
	box, ok := g.Bounds()
	p.id, p.role, p.source, p.vertices = id, role, g, len(g.Coords)/g.Layout.Stride()
	p.bounds, p.points, p.ranks = p.chart.rect(box, role), p.points[:0], p.ranks[:0]
	return ok
}

// projected returns the points. A ring is closed, and turned so that the signed
// areas of shells and holes cancel.
func (p *path) projected() []point {
	if len(p.points) > 0 {
		return p.points
	}
	p.points = p.chart.appendPath(p.points, p.source, p.role)
	if p.role.isRing() {
		if p.points[0] != p.points[len(p.points)-1] {
			p.points = append(p.points, p.points[0])
		}
		if clockwise(p.points) != (p.role == shell) {
			slices.Reverse(p.points)
		}
	}
	return p.points
}

func clockwise(ring []point) bool {
	area, origin := 0.0, ring[0]
	for i := 2; i < len(ring); i++ {
		a, b := ring[i-1], ring[i]
		area += (a.x-origin.x)*(b.y-origin.y) - (b.x-origin.x)*(a.y-origin.y)
	}
	return area > 0
}

// ranked returns the points and their ranks, so that one Douglas-Peucker pass serves every level.
// Those under least, which no level keeps, are left at zero.
func (p *path) ranked(least float64) ([]point, []float64) {
	points := p.projected()
	if len(p.ranks) > 0 {
		return points, p.ranks
	}
	p.ranks = slices.Grow(p.ranks, len(points))[:len(points)]
	clear(p.ranks)
	// Starting from short spans bounds the quadratic worst case, a zigzag of even teeth.
	const longestSpan = 2048
	for first := 0; first < len(points)-1; first += longestSpan {
		last := min(first+longestSpan, len(points)-1)
		p.ranks[first], p.ranks[last] = math.Inf(1), math.Inf(1)
		p.spans = append(p.spans, span{first, last, math.Inf(1)})
	}
	for len(p.spans) > 0 {
		s := p.spans[len(p.spans)-1]
		p.spans = p.spans[:len(p.spans)-1]
		if s.last-s.first < 2 {
			continue
		}
		at, distance := farthest(points[s.first : s.last+1])
		if distance >= least {
			at, rank := s.first+at, min(distance, s.rank)
			p.ranks[at] = rank
			p.spans = append(p.spans, span{s.first, at, rank}, span{at, s.last, rank})
		}
	}
	return points, p.ranks
}

// farthest returns the point farthest from the segment between the first and the last, and its squared distance.
func farthest(points []point) (at int, distance float64) {
	a, b := points[0], points[len(points)-1]
	dx, dy := b.x-a.x, b.y-a.y
	perLength := 0.0
	if length := dx*dx + dy*dy; length > 0 {
		perLength = 1 / length
	}
	// These loops are short and their branches would be guessed wrong, so there are none.
	// Distances are compared as bits, which sort as they do, since Go moves only integers conditionally.
	var greatest uint64
	for i := 1; i < len(points)-1; i++ {
		x, y := points[i].x-a.x, points[i].y-a.y
		t := math.Float64frombits(uint64(min(max(int64(math.Float64bits((x*dx+y*dy)*perLength)), 0), int64(math.Float64bits(1)))))
		x, y = x-t*dx, y-t*dy
		d := math.Float64bits(x*x + y*y)
		if d > greatest {
			at = i
		}
		greatest = max(greatest, d)
	}
	return at, math.Float64frombits(greatest)
}
