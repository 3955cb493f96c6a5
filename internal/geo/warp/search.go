package warp

import (
	"math"
	"slices"

	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// A Shown is a region on the plane.
type Shown struct {
	Region
	// Meshes cover as much of it as the projection can show.
	Meshes []*Mesh
	Bounds mercator.Rect
	// Size is its longer side.
	Size float64
	// Turns is how far to the right of its meshes it lies, on a plane that repeats.
	Turns float64
}

// Meets reports whether any of the region may show in a rectangle.
func (s *Shown) Meets(r mercator.Rect) bool {
	return meet(s.Bounds, r) && slices.ContainsFunc(s.Meshes, func(m *Mesh) bool {
		_, shows := m.Under(mercator.Rect{X0: r.X0 - s.Turns, Y0: r.Y0, X1: r.X1 - s.Turns, Y1: r.Y1})
		return shows
	})
}

// Locate returns where a place in the region is, given in shares of its sides, or false if the projection cannot show it.
func (s *Shown) Locate(x, y float64) (Point, bool) {
	for _, m := range s.Meshes {
		if p := m.Part; p.X0 <= x && x <= p.X1 && p.Y0 <= y && y <= p.Y1 {
			at := m.At((x-p.X0)/(p.X1-p.X0)*float64(m.Columns), (y-p.Y0)/(p.Y1-p.Y0)*float64(m.Rows))
			return Point{at.X + s.Turns, at.Y}, true
		}
	}
	return Point{}, false
}

// Regions returns those that show in a rectangle, each the largest that is no larger than a size there. Which that is
// does not depend on the rectangle.
func (p *Projection) Regions(r mercator.Rect, size float64) []Shown { return p.search(r, size, true) }

// Likely is like Regions but much quicker, for ground that may never be drawn. It makes no meshes, and may return a few too many.
func (p *Projection) Likely(r mercator.Rect, size float64) []Shown { return p.search(r, size, false) }

func (p *Projection) search(r mercator.Rect, size float64, refines bool) []Shown {
	p.mu.Lock()
	defer p.mu.Unlock()
	const mostProbes = 4096
	if p.probes == nil || len(p.probes) > mostProbes {
		p.probes = map[Region]*probe{}
	}
	s := search{Projection: p, size: size, refines: refines, deepest: uint8(min(max(math.Ceil(math.Log2(mostStretch/size)), 0), quad.MaxLevel))}
	if box, flat := p.flatBox(r); flat {
		ground := mercator.Project(box)
		s.ground, s.leastStretch = &ground, min(r.X1-r.X0, r.Y1-r.Y0)/max(ground.X1-ground.X0, ground.Y1-ground.Y0)
	}
	first, last := 0.0, 0.0
	if p.system.Repeats { // another prime meridian moves the world by up to half a turn
		first, last = math.Floor(r.X0-0.5), math.Floor(r.X1+0.5)
	}
	for s.turns = first; s.turns <= last; s.turns++ {
		s.rect = mercator.Rect{X0: r.X0 - s.turns, Y0: r.Y0, X1: r.X1 - s.turns, Y1: r.Y1}
		for pole := int8(-1); pole <= 1; pole++ {
			s.visit(Region{Cap: Cap{Pole: pole}})
		}
	}
	return s.found
}

// mostStretch is where detail stops in a projection that stretches the ground without end, as round the far side of the globe.
const mostStretch = 32

// A search goes down from the whole world to the regions that show in a rectangle.
type search struct {
	*Projection
	rect        mercator.Rect
	size, turns float64
	deepest     uint8
	refines     bool
	// ground, if it is known, is the rectangle's in Web Mercator, which the plane shows at least leastStretch times as large.
	// That spares the probing of all but the last few levels.
	ground       *mercator.Rect
	leastStretch float64
	found        []Shown
}

func (s *search) visit(region Region) {
	if s.ground != nil && !s.ground.Meets(region.inMercator()) {
		return
	}
	width := quad.Side(region.Cell.Level) * s.leastStretch
	height := width
	var probe *probe
	if region.Polar() || width <= s.size || region.Cell.Level == s.deepest {
		if probe = s.probe(region); !probe.meets(s.rect) {
			return
		}
		width, height = probe.width, probe.height
	}
	if longer := max(width, height); longer > s.size || longer == 0 {
		parts := region.parts(width, height, s.deepest)
		for _, part := range parts {
			s.visit(part)
		}
		if parts != nil || longer > s.size*mostStretch && s.deepest < quad.MaxLevel {
			return
		}
	}
	b := probe.coarse.Bounds
	if s.refines {
		probe.refine(s.Projection, region)
		b = probe.bounds
	}
	if meet(b, s.rect) {
		b.X0, b.X1 = b.X0+s.turns, b.X1+s.turns
		s.found = append(s.found, Shown{region, probe.meshes, b, max(width, height), s.turns})
	}
}
