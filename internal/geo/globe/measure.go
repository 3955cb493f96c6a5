package globe

import (
	"math"

	"cairn/feature"
)

// Length returns the metres along a geometry's lines and around its polygons, holes included.
func Length(g *feature.Geometry) (metres float64) {
	eachGeodesic(g, func(a, b feature.Position) { metres += Distance(a, b) })
	for i := range g.Parts {
		metres += Length(&g.Parts[i])
	}
	return metres
}

// Area returns the square metres inside a geometry's polygons, whichever way their rings turn.
func Area(g *feature.Geometry) (area float64) {
	for i := range g.Parts {
		switch {
		case g.Type != feature.Polygon:
			area += Area(&g.Parts[i])
		case i == 0:
			area = ringArea(&g.Parts[i])
		default:
			area -= ringArea(&g.Parts[i])
		}
	}
	return max(area, 0)
}

// ringArea adds up the ground between each edge and the equator, on the sphere
// that the ellipsoid maps onto without changing any area.
func ringArea(ring *feature.Geometry) float64 {
	if len(ring.Coords) == 0 {
		return 0
	}
	excess, from := 0.0, authalicHalfTangent(ring.Coords[1])
	add := func(a, b feature.Position) {
		to := authalicHalfTangent(b.Lat)
		excess += 2 * math.Atan2(math.Tan((b.Lon-a.Lon)*radians/2)*(from+to), 1+from*to)
		from = to
	}
	eachGeodesic(ring, add)
	if last, first := vertex(ring, len(ring.Coords)-ring.Layout.Stride()), vertex(ring, 0); last != first {
		splitEdge(last, first, add)
	}
	return math.Abs(excess) * semiMajor * semiMajor * polarZone / 2
}

// zone is in proportion to the area between the equator and the latitude with this sine.
func zone(sin float64) float64 {
	e := math.Sqrt(eccentricity)
	return (1 - eccentricity) * (sin/(1-eccentricity*sin*sin) + math.Atanh(e*sin)/e)
}

var polarZone = zone(1)

// authalicHalfTangent returns the tangent of half the latitude on the sphere of equal area.
func authalicHalfTangent(lat float64) float64 {
	sin := zone(math.Sin(lat*radians)) / polarZone
	return sin / (1 + math.Sqrt(max((1-sin)*(1+sin), 0)))
}

func vertex(g *feature.Geometry, at int) feature.Position {
	return feature.Position{Lon: g.Coords[at], Lat: g.Coords[at+1]}
}

// eachGeodesic visits the edges between a geometry's own vertices.
func eachGeodesic(g *feature.Geometry, visit func(a, b feature.Position)) {
	stride := g.Layout.Stride()
	for i := stride; i+1 < len(g.Coords); i += stride {
		splitEdge(vertex(g, i-stride), vertex(g, i), visit)
	}
}

// splitEdge follows an edge of half the globe or more as it is drawn, since the
// shortest way between its ends would go round the other side.
func splitEdge(a, b feature.Position, visit func(a, b feature.Position)) {
	steps := 1.0
	if span := math.Abs(b.Lon - a.Lon); span >= 180 {
		steps = math.Ceil(4 * span)
	}
	from := a
	for i := 1.0; i < steps; i++ {
		to := feature.Position{Lon: a.Lon + (b.Lon-a.Lon)*i/steps, Lat: a.Lat + (b.Lat-a.Lat)*i/steps}
		visit(from, to)
		from = to
	}
	visit(from, b)
}
