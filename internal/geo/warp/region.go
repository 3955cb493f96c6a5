package warp

import (
	"math"

	"cairn/feature"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// Limit is the latitude at which the cells end, and the polar caps begin.
var Limit = mercator.Lat(0)

// A Region is the ground of one drawing page: a cell, or a part of a polar cap.
type Region struct {
	Cell feature.Cell
	Cap  Cap
}

// A Cap is cut into the columns of a cell's level, and into rows of equal latitude that count from the north. The zero value is none.
type Cap struct {
	// Pole is 1 for the north and -1 for the south.
	Pole int8
	// RowLevel is how often the cap has been halved into rows.
	RowLevel uint8
}

// Polar reports whether the region is a part of a cap.
func (r Region) Polar() bool { return r.Cap.Pole != 0 }

// Row returns how many rows a latitude is from the cap's top.
func (c Cap) Row(lat float64) float64 { return (c.top() - lat) / c.rowHeight() }

func (c Cap) rowHeight() float64 { return (90 - Limit) * quad.Side(c.RowLevel) }

func (c Cap) top() float64 {
	if c.Pole > 0 {
		return 90
	}
	return -Limit
}

// Lon returns the longitude at a share of the region's width.
func (r Region) Lon(share float64) float64 {
	return mercator.Lon((float64(r.Cell.X) + share) * quad.Side(r.Cell.Level))
}

// Lat returns the latitude at a share of the region's height, from the top.
func (r Region) Lat(share float64) float64 {
	if r.Polar() {
		return min(max(r.Cap.top()-(float64(r.Cell.Y)+share)*r.Cap.rowHeight(), -90), 90)
	}
	return mercator.Lat((float64(r.Cell.Y) + share) * quad.Side(r.Cell.Level))
}

// Box returns the region's ground.
func (r Region) Box() feature.Box {
	return feature.Box{West: r.Lon(0), South: r.Lat(1), East: r.Lon(1), North: r.Lat(0)}
}

func (r Region) inMercator() mercator.Rect {
	if r.Polar() {
		return mercator.Project(r.Box())
	}
	return quad.Rect(r.Cell)
}

// parts returns what a region that is shown too large is cut into, down to some level.
// A cap's is halved along its longer side, so that few wedges meet at the pole.
func (r Region) parts(width, height float64, deepest uint8) []Region {
	first, second := r, r
	switch {
	case !r.Polar() && r.Cell.Level < deepest:
		c := quad.Children(r.Cell)
		return []Region{{Cell: c[0]}, {Cell: c[1]}, {Cell: c[2]}, {Cell: c[3]}}
	case r.Polar() && width > height && r.Cell.Level < deepest:
		first.Cell.Level, first.Cell.X = r.Cell.Level+1, 2*r.Cell.X
		second = first
		second.Cell.X++
	case r.Polar() && width <= height && r.Cap.RowLevel < deepest:
		first.Cap.RowLevel, first.Cell.Y = r.Cap.RowLevel+1, 2*r.Cell.Y
		second = first
		second.Cell.Y++
	default:
		return nil
	}
	return []Region{first, second}
}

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

// Regions returns those that show in a rectangle, each the largest that is no larger than a size there. Which that is
// does not depend on the rectangle.
func (p *Projection) Regions(r mercator.Rect, size float64) []Shown {
	p.mu.Lock()
	defer p.mu.Unlock()
	const mostProbes = 4096
	if p.probes == nil || len(p.probes) > mostProbes {
		p.probes = map[Region]*probe{}
	}
	s := search{Projection: p, size: size, deepest: uint8(min(max(math.Ceil(math.Log2(mostStretch/size)), 0), quad.MaxLevel))}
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
	if probe.refine(s.Projection, region); meet(probe.bounds, s.rect) {
		b := probe.bounds
		b.X0, b.X1 = b.X0+s.turns, b.X1+s.turns
		s.found = append(s.found, Shown{region, probe.meshes, b, max(width, height), s.turns})
	}
}
