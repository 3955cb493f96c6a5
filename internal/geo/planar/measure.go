package planar

import (
	"math"

	"cairn/feature"
)

// Length returns that along a geometry's lines and around its polygons, in the unit of its coordinates.
func Length(g *feature.Geometry) (length float64) {
	EachEdge(g, func(a, b feature.Position) bool {
		length += math.Hypot(b.Lon-a.Lon, b.Lat-a.Lat)
		return false
	})
	return length
}

// Area returns that inside a geometry's polygons, whichever way their rings turn.
func Area(g *feature.Geometry) (area float64) {
	for i := range g.Parts {
		switch part := &g.Parts[i]; {
		case g.Type != feature.Polygon:
			area += Area(part)
		case i == 0:
			area = ringArea(part)
		default:
			area -= ringArea(part)
		}
	}
	return area
}

func ringArea(ring *feature.Geometry) (area float64) {
	EachEdge(ring, func(a, b feature.Position) bool {
		x, y := ring.Coords[0], ring.Coords[1]
		area += (a.Lon-x)*(b.Lat-y) - (b.Lon-x)*(a.Lat-y)
		return false
	})
	return math.Abs(area) / 2
}
