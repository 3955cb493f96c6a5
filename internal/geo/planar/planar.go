// Package planar tells exactly whether geometries touch, taking longitude and
// latitude as plane coordinates. It accepts what real files hold: rings that
// are open, cross themselves, or have too few vertices.
package planar

import (
	"math"
	"math/big"

	"github.com/tidwall/rtree"

	"cairn/feature"
)

type point = feature.Position

// EachEdge calls visit with the edges of g until it returns true, and reports
// whether it did. A lone vertex counts as an edge of no length.
func EachEdge(g *feature.Geometry, visit func(a, b feature.Position) bool) bool {
	return eachPath(g, false, func(path *feature.Geometry, ring bool) bool {
		previous := vertex(path, 0)
		stride, start := path.Layout.Stride(), path.Layout.Stride()
		if ring || len(path.Coords) == stride {
			previous, start = vertex(path, len(path.Coords)-stride), 0
		}
		for i := start; i < len(path.Coords); i += stride {
			at := vertex(path, i)
			if visit(previous, at) {
				return true
			}
			previous = at
		}
		return false
	})
}

func eachPath(g *feature.Geometry, ring bool, visit func(path *feature.Geometry, ring bool) bool) bool {
	if len(g.Coords) > 0 {
		return visit(g, ring)
	}
	for i := range g.Parts {
		if eachPath(&g.Parts[i], g.Type == feature.Polygon, visit) {
			return true
		}
	}
	return false
}

func vertex(path *feature.Geometry, i int) point {
	return point{Lon: path.Coords[i], Lat: path.Coords[i+1]}
}

// Encloses reports whether p is inside a polygon of g, by the even-odd rule.
// For a point on an edge the answer may go either way.
func Encloses(g *feature.Geometry, p feature.Position) bool {
	if g.Type == feature.Polygon {
		inside := false
		EachEdge(g, func(a, b point) bool {
			if (a.Lat > p.Lat) != (b.Lat > p.Lat) && (side(a, b, p) > 0) == (b.Lat > a.Lat) {
				inside = !inside
			}
			return false
		})
		return inside
	}
	for i := range g.Parts {
		if Encloses(&g.Parts[i], p) {
			return true
		}
	}
	return false
}

// A Shape is a geometry made ready to be tested against many others. It is safe for concurrent use.
type Shape struct {
	geometry feature.Geometry
	edges    rtree.RTreeG[[2]point]
}

// Prepare returns the shape of a geometry, which must not change afterwards.
func Prepare(g feature.Geometry) *Shape {
	s := &Shape{geometry: g}
	EachEdge(&s.geometry, func(a, b point) bool {
		least, greatest := corners(a, b)
		s.edges.Insert(least, greatest, [2]point{a, b})
		return false
	})
	return s
}

func corners(a, b point) (least, greatest [2]float64) {
	return [2]float64{min(a.Lon, b.Lon), min(a.Lat, b.Lat)}, [2]float64{max(a.Lon, b.Lon), max(a.Lat, b.Lat)}
}

// Intersects reports whether g, moved east by shift degrees, has a point in common with the shape.
func (s *Shape) Intersects(g *feature.Geometry, shift float64) bool {
	moved := func(p point, by float64) point { return point{Lon: p.Lon + by, Lat: p.Lat} }
	edgesTouch := func(a, b point) (touch bool) {
		a, b = moved(a, shift), moved(b, shift)
		least, greatest := corners(a, b)
		s.edges.Search(least, greatest, func(_, _ [2]float64, edge [2]point) bool {
			touch = straddle(a, b, edge)
			return !touch
		})
		return touch
	}
	// Where no edges touch, a path is wholly inside or outside, and one vertex tells which.
	startsInside := func(paths, polygons *feature.Geometry, by float64) bool {
		return eachPath(paths, false, func(path *feature.Geometry, _ bool) bool { return Encloses(polygons, moved(vertex(path, 0), by)) })
	}
	return startsInside(g, &s.geometry, shift) || EachEdge(g, edgesTouch) || startsInside(&s.geometry, g, -shift)
}

// straddle reports whether two edges, whose bounds meet, touch.
func straddle(a, b point, edge [2]point) bool {
	return side(a, b, edge[0])*side(a, b, edge[1]) <= 0 && side(edge[0], edge[1], a)*side(edge[0], edge[1], b) <= 0
}

// side returns 1 if p is to the left of the line from a to b, -1 if to the right, and 0 if exactly on it.
func side(a, b, p point) int {
	left, right := float64((b.Lon-a.Lon)*(p.Lat-a.Lat)), float64((b.Lat-a.Lat)*(p.Lon-a.Lon))
	const roundingBound = 4e-16
	switch doubt := roundingBound * (math.Abs(left) + math.Abs(right)); {
	case left-right > doubt:
		return 1
	case right-left > doubt:
		return -1
	case doubt == 0 || p == b || math.IsNaN(left-right):
		return 0
	}
	minus := func(x, y float64) *big.Rat {
		return new(big.Rat).Sub(new(big.Rat).SetFloat64(x), new(big.Rat).SetFloat64(y))
	}
	return new(big.Rat).Mul(minus(b.Lon, a.Lon), minus(p.Lat, a.Lat)).Cmp(new(big.Rat).Mul(minus(b.Lat, a.Lat), minus(p.Lon, a.Lon)))
}

// TouchesBox reports whether g, moved east by shift degrees, has a point in common with an unwrapped box.
func TouchesBox(g *feature.Geometry, shift float64, box feature.Box) bool {
	return EachEdge(g, func(a, b point) bool {
		a.Lon, b.Lon = a.Lon+shift, b.Lon+shift
		if a.Lon < box.West && b.Lon < box.West || a.Lon > box.East && b.Lon > box.East ||
			a.Lat < box.South && b.Lat < box.South || a.Lat > box.North && b.Lat > box.North {
			return false
		}
		return cutsCorners(a, b, box)
	}) || Encloses(g, point{Lon: box.West - shift, Lat: box.South})
}

// cutsCorners reports whether an edge whose bounds meet a box touches it. It misses only if it has all the corners on one side.
func cutsCorners(a, b point, box feature.Box) bool {
	return side(a, b, point{Lon: box.West, Lat: box.South})*side(a, b, point{Lon: box.East, Lat: box.North}) <= 0 ||
		side(a, b, point{Lon: box.West, Lat: box.North})*side(a, b, point{Lon: box.East, Lat: box.South}) <= 0
}
