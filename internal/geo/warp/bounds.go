package warp

import (
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// Box returns a valid box round the ground in a rectangle, or false if it has none.
func (p *Projection) Box(r mercator.Rect) (feature.Box, bool) {
	if p == nil {
		turns := math.Floor((r.X0 + r.X1) / 2)
		r.X0, r.X1 = r.X0-turns, r.X1-turns
		return quad.OnGlobe(r.Box()), true
	}
	if box, flat := p.flatBox(r); flat {
		return box, true
	}
	const parts = 16
	found, margin := p.positions(lattice(r, parts)), 0.01
	if len(found) < (parts+1)*(parts+1) {
		margin = 2.0 / parts // the world ends somewhere between two samples
	}
	box := grown(around(found), margin)
	for _, lat := range [...]float64{-90, 90} {
		if pole := p.Point(feature.Position{Lat: lat}); meet(r, boundsOf(pole)) && len(found) > 0 {
			box.South, box.North = min(box.South, lat), max(box.North, lat)
			if p.Point(feature.Position{Lon: 90, Lat: lat}).minus(pole).length() < 1e-6 {
				box.West, box.East = -180, 180
			}
		}
	}
	return quad.OnGlobe(box), len(found) > 0
}

// flatBox is Box from a few points, or false unless the ground is whole and bends little between them.
func (p *Projection) flatBox(r mercator.Rect) (feature.Box, bool) {
	const parts, widest = 2, 40
	found := p.positions(lattice(r, parts))
	box := around(found)
	span := max(box.East-box.West, box.North-box.South)
	return quad.OnGlobe(grown(box, 0.002+span/500)), len(found) == (parts+1)*(parts+1) && span < widest
}

// grown adds a share of a box's sides all round.
func grown(box feature.Box, share float64) feature.Box {
	across, up := (box.East-box.West)*share, (box.North-box.South)*share
	return feature.Box{West: box.West - across, South: box.South - up, East: box.East + across, North: box.North + up}
}

// around returns the box of some positions that leaves out the widest gap between their longitudes.
func around(all []feature.Position) feature.Box {
	if len(all) == 0 {
		return feature.Box{}
	}
	lons, box := make([]float64, len(all)), feature.Box{South: 90, North: -90}
	for i, at := range all {
		lons[i], box.South, box.North = at.Lon, min(box.South, at.Lat), max(box.North, at.Lat)
	}
	slices.Sort(lons)
	box.West, box.East = lons[0], lons[len(lons)-1]
	for i := 1; i < len(lons); i++ {
		if lons[i-1]+360-lons[i] < box.East-box.West {
			box.West, box.East = lons[i], lons[i-1]+360
		}
	}
	return box
}

// Bounds returns the rectangle round as much of a box as the projection can show, or false if that is nothing.
func (p *Projection) Bounds(box feature.Box) (mercator.Rect, bool) {
	if p == nil {
		return mercator.Project(box).Clamped(), true
	}
	box = box.Unwrapped()
	var degrees []float64
	for _, at := range lattice(mercator.Rect{X0: box.West, Y0: box.South, X1: box.East, Y1: box.North}, 32) {
		degrees = append(degrees, at.X, at.Y)
	}
	// Conformal projections send some of the globe ever further away.
	const farthest = 8
	points := slices.DeleteFunc(p.projectFaithfully(degrees), func(at Point) bool { return !(at.minus(Point{0.5, 0.5}).length() < farthest) })
	return boundsOf(points...), len(points) > 0
}

// lattice returns the corners, row by row, of a rectangle's n by n parts.
func lattice(r mercator.Rect, n int) []Point {
	points := make([]Point, 0, (n+1)*(n+1))
	for j := range n + 1 {
		for i := range n + 1 {
			points = append(points, Point{between(r.X0, r.X1, float64(i)/float64(n)), between(r.Y0, r.Y1, float64(j)/float64(n))})
		}
	}
	return points
}

func between(from, to, share float64) float64 { return from*(1-share) + to*share }

// boundsOf leaves out the points that are not finite. The bounds of none meet nothing.
func boundsOf(points ...Point) mercator.Rect {
	r := mercator.Rect{X0: math.Inf(1), Y0: math.Inf(1), X1: math.Inf(-1), Y1: math.Inf(-1)}
	for _, at := range points {
		if at.Finite() {
			r = mercator.Rect{X0: min(r.X0, at.X), Y0: min(r.Y0, at.Y), X1: max(r.X1, at.X), Y1: max(r.Y1, at.Y)}
		}
	}
	return r
}

// meet is for a plane that does not repeat.
func meet(a, b mercator.Rect) bool { return a.X0 <= b.X1 && b.X0 <= a.X1 && a.MeetsDown(b) }
