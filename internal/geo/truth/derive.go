package truth

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"cairn/feature"
)

// A Converter changes pairs of x and y in place, and makes those infinite that it cannot convert.
type Converter func(xy []float64) error

// A Result is a geometry, or why there is none.
type Result struct {
	Geometry feature.Geometry
	// Added is as in [feature.Source].
	Added []int
	Err   error
}

// An OutsideError names a position that a Converter has failed on.
type OutsideError struct{ X, Y float64 }

func (e OutsideError) Error() string {
	return fmt.Sprintf("the position %v, %v is outside", feature.Float(e.X), feature.Float(e.Y))
}

func finite(xy []float64) bool { return math.Abs(xy[0])+math.Abs(xy[1]) <= math.MaxFloat64 }

// mostVertices keeps a few arcs or long edges from standing for a huge geometry.
const mostVertices = 4_000_000

var errTooManyChords = errors.New("its arcs would take too many vertices; split it")

// A path is one of a derived geometry, while that is being made.
type path struct {
	// owner is the geometry's place among those given.
	owner      int
	to, parent *feature.Geometry
	plane      line
	// degrees has a pair for each vertex, and long the edges that may bend or cross 180°.
	degrees []float64
	long    []*edge
}

// Derive returns geometries in WGS 84. Arcs become chords, and long edges get the vertices that keep them on their course.
// A path across 180° goes on beyond it, and a ring round a pole is closed along the pole. A nil Converter stands for WGS 84 itself.
// The Converter is called a few times, however many geometries there are.
func Derive(sources []feature.Geometry, toDegrees Converter) ([]Result, error) {
	all := make([]Result, len(sources))
	var paths []path
	var xy []float64
	for i := range sources {
		first, vertices := len(paths), 0
		all[i].Err = straighten(&all[i].Geometry, &sources[i], nil, func(to, parent *feature.Geometry, l line) error {
			if paths, vertices = append(paths, path{owner: i, to: to, parent: parent, plane: l}), vertices+len(l.added); vertices > mostVertices {
				return errTooManyChords
			}
			return nil
		})
		if all[i].Err != nil {
			paths = paths[:first]
		}
	}
	if toDegrees != nil {
		for _, p := range paths {
			xy = slices.Grow(xy, 2*p.plane.len())
			for i := range p.plane.len() {
				xy = append(xy, p.plane.vertex(i)[:2]...)
			}
		}
		if err := convert(toDegrees, xy); err != nil {
			return nil, err
		}
		var long []*edge
		for i := range paths {
			p := &paths[i]
			p.degrees, xy = xy[:2*p.plane.len()], xy[2*p.plane.len():]
			if all[p.owner].Err == nil {
				all[p.owner].Err = p.findLongEdges()
				long = append(long, p.long...)
			}
		}
		if err := bisect(long, toDegrees); err != nil {
			return nil, err
		}
	}
	before := 0 // the vertices of a geometry's earlier paths
	for i, p := range paths {
		if i > 0 && p.owner != paths[i-1].owner {
			before = 0
		}
		l, d := p.plane, &all[p.owner]
		if d.Err == nil && toDegrees != nil {
			l = p.onGlobe(paths[i+1:])
		}
		for _, at := range l.added {
			d.Added = append(d.Added, before+at)
		}
		p.to.Coords, before = l.coords, before+l.len()
	}
	return all, nil
}

func convert(c Converter, xy []float64) error {
	if len(xy) == 0 {
		return nil
	}
	return c(xy)
}

func (p *path) findLongEdges() error {
	for i := range p.plane.len() {
		if !finite(p.degrees[2*i:]) {
			return OutsideError{p.plane.vertex(i)[0], p.plane.vertex(i)[1]}
		}
		if d := p.degrees; i > 0 && math.Abs(d[2*i]-d[2*i-2])+math.Abs(d[2*i+1]-d[2*i-1]) > shortEdge {
			p.long = append(p.long, newEdge(i, p.point(i-1), p.point(i)))
		}
	}
	return nil
}

func (p *path) point(i int) point {
	return point{x: p.plane.vertex(i)[0], y: p.plane.vertex(i)[1], lon: p.degrees[2*i], lat: p.degrees[2*i+1]}
}
