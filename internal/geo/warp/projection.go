// Package warp lays Web Mercator's cells, and the polar caps beyond them, onto the plane of another projection.
//
// A plane is measured like Web Mercator's: y runs down, and one unit is the world's width at zoom 0.
package warp

import (
	"math"
	"slices"
	"sync"

	"cairn/feature"
	"cairn/internal/geo/mercator"
)

// A System is what a projection is made from.
type System struct {
	// FromDegrees and ToDegrees convert pairs in place, and make those infinite that they cannot.
	// The first of a pair runs across the map. They are called one at a time.
	FromDegrees, ToDegrees func(xy []float64)
	// Right and Up are how far one unit of each coordinate goes on the plane. They are negative for a westing or a southing.
	Right, Up float64
	// Repeats means that the first coordinate is a longitude, whose full turn is one unit of the plane.
	Repeats bool
}

// A Projection is safe for concurrent use. Nil is Web Mercator.
type Projection struct {
	system     System
	converting sync.Mutex

	mu     sync.Mutex
	probes map[Region]*probe
}

// New returns the projection of a system.
func New(s System) *Projection { return &Projection{system: s} }

// A Point is a place on the plane. It is not finite where there is no such place.
type Point struct{ X, Y float64 }

// Finite reports whether the point is a place.
func (p Point) Finite() bool { return math.Abs(p.X)+math.Abs(p.Y) <= math.MaxFloat64 }

func (p Point) minus(q Point) Point { return Point{p.X - q.X, p.Y - q.Y} }
func (p Point) length() float64     { return math.Sqrt(p.X*p.X + p.Y*p.Y) }

// Repeats reports whether the world comes again to the right and left, one unit on.
func (p *Projection) Repeats() bool { return p == nil || p.system.Repeats }

func (p *Projection) units() (right, up float64) {
	if p == nil {
		return 1 / mercator.Equator, 1 / mercator.Equator
	}
	return p.system.Right, p.system.Up
}

// Place returns the point that has some coordinates in the system.
func (p *Projection) Place(x, y float64) Point {
	right, up := p.units()
	return Point{0.5 + x*right, 0.5 - y*up}
}

// Coordinates is the inverse of Place.
func (p *Projection) Coordinates(at Point) (x, y float64) {
	right, up := p.units()
	return (at.X - 0.5) / right, (0.5 - at.Y) / up
}

// Rect returns the rectangle between two corners in the system.
func (p *Projection) Rect(extent [4]float64) mercator.Rect {
	return boundsOf(p.Place(extent[0], extent[1]), p.Place(extent[2], extent[3]))
}

// Extent is the inverse of Rect, with the lesser coordinates first.
func (p *Projection) Extent(r mercator.Rect) [4]float64 {
	x0, y0 := p.Coordinates(Point{r.X0, r.Y0})
	x1, y1 := p.Coordinates(Point{r.X1, r.Y1})
	return [4]float64{min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)}
}

// Point returns where a position is.
func (p *Projection) Point(at feature.Position) Point {
	if p == nil {
		return Point{mercator.X(at.Lon), mercator.Y(at.Lat)}
	}
	return p.project([]float64{at.Lon, at.Lat})[0]
}

// InCoordinates returns a geometry of WGS 84 in the system, vertex by vertex and without Z and M.
func (p *Projection) InCoordinates(g feature.Geometry) feature.Geometry {
	flat := feature.Geometry{Type: g.Type}
	for vertex := range slices.Chunk(g.Coords, g.Layout.Stride()) {
		x, y := p.Coordinates(p.Point(feature.Position{Lon: vertex[0], Lat: vertex[1]}))
		flat.Coords = append(flat.Coords, x, y)
	}
	for _, part := range g.Parts {
		flat.Parts = append(flat.Parts, p.InCoordinates(part))
	}
	return flat
}

// project overwrites the pairs of degrees.
func (p *Projection) project(degrees []float64) []Point {
	points := make([]Point, len(degrees)/2)
	for i := range points {
		points[i].X = mercator.X(degrees[2*i])
	}
	p.convert(p.system.FromDegrees, degrees)
	for i, unshifted := range points {
		if points[i] = p.Place(degrees[2*i], degrees[2*i+1]); p.system.Repeats { // a datum shift must not tear the world at 180°
			points[i].X += math.Round(unshifted.X - points[i].X)
		}
	}
	return points
}

func (p *Projection) convert(converter func([]float64), xy []float64) {
	p.converting.Lock()
	defer p.converting.Unlock()
	converter(xy)
}

// Position returns what is at a point, or false if that is off the world.
func (p *Projection) Position(at Point) (feature.Position, bool) {
	if p == nil {
		return feature.Position{Lon: mercator.Lon(at.X - math.Floor(at.X)), Lat: mercator.Lat(at.Y)}, true
	}
	if found := p.positions([]Point{at}); len(found) > 0 {
		return found[0], true
	}
	return feature.Position{}, false
}

func (p *Projection) unproject(points []Point) (degrees []float64) {
	degrees = make([]float64, 2*len(points))
	for i, at := range points {
		if p.system.Repeats {
			at.X -= math.Floor(at.X)
		}
		degrees[2*i], degrees[2*i+1] = p.Coordinates(at)
	}
	p.convert(p.system.ToDegrees, degrees)
	return degrees
}

// positions leaves out the points that are off the world. Many inverses give an answer there too, which does not lead back.
func (p *Projection) positions(points []Point) (found []feature.Position) {
	const astray = 2e-4 // some inverses are only series
	degrees := p.unproject(points)
	for i, back := range p.project(slices.Clone(degrees)) {
		off := back.minus(points[i])
		if p.system.Repeats {
			off.X = math.Remainder(off.X, 1)
		}
		if off.length() < astray && math.Abs(degrees[2*i+1]) <= 90 {
			found = append(found, feature.Position{Lon: degrees[2*i], Lat: degrees[2*i+1]})
		}
	}
	return found
}

// projectFaithfully is like project, but has no point for ground so far from a system's own that its formulas fold it back.
func (p *Projection) projectFaithfully(degrees []float64) []Point {
	const astray = 1 // degree
	points := p.project(slices.Clone(degrees))
	back := p.unproject(points)
	for i := range points {
		lon, lat := degrees[2*i], degrees[2*i+1]
		if !(math.Abs(math.Remainder(back[2*i]-lon, 360))*math.Cos(lat*math.Pi/180)+math.Abs(back[2*i+1]-lat) < astray) {
			points[i].X = math.NaN()
		}
	}
	return points
}
