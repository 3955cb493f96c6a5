package planar

import (
	"math"

	"cairn/feature"
)

// For shapes as small as a building's, trying every pair of edges is far quicker than building an index.
const fewVertices = 96

// smallRing returns the only ring of a polygon, if it is closed and has few vertices.
func smallRing(g *feature.Geometry) (ring []float64, ok bool) {
	if g.Type == feature.MultiPolygon && len(g.Parts) == 1 {
		g = &g.Parts[0]
	}
	if g.Type != feature.Polygon || len(g.Parts) != 1 || g.Layout != feature.XY {
		return nil, false
	}
	ring = g.Parts[0].Coords
	return ring, len(ring) >= 8 && len(ring) <= 2*fewVertices && [2]float64(ring) == [2]float64(ring[len(ring)-2:])
}

// touchesPath reports whether the first edge of one run of pairs touches any edge of another.
func touchesPath(edge, path []float64) bool {
	a, b := point{Lon: edge[0], Lat: edge[1]}, point{Lon: edge[2], Lat: edge[3]}
	least, greatest := corners(a, b)
	for ; len(path) >= 4; path = path[2:] {
		c, d := point{Lon: path[0], Lat: path[1]}, point{Lon: path[2], Lat: path[3]}
		apart := c.Lon < least[0] && d.Lon < least[0] || c.Lon > greatest[0] && d.Lon > greatest[0] ||
			c.Lat < least[1] && d.Lat < least[1] || c.Lat > greatest[1] && d.Lat > greatest[1]
		if !apart && straddle(a, b, [2]point{c, d}) {
			return true
		}
	}
	return false
}

// IsPlain reports whether a geometry is one small ring that nowhere touches itself, and so is valid. False says nothing.
func IsPlain(g *feature.Geometry) bool {
	ring, ok := smallRing(g)
	if ok && len(ring) == 8 { // all of a triangle's edges are neighbours
		return side(point{Lon: ring[0], Lat: ring[1]}, point{Lon: ring[2], Lat: ring[3]}, point{Lon: ring[4], Lat: ring[5]}) != 0
	}
	ok = ok && !touchesPath(ring, ring[4:len(ring)-2])
	for i := 2; ok && i+8 <= len(ring); i += 2 {
		ok = !touchesPath(ring[i:], ring[i+4:])
	}
	return ok
}

// PlainlyApart reports whether two geometries are small rings with no point in common. False says nothing.
func PlainlyApart(g, other *feature.Geometry) bool {
	ring, ok := smallRing(g)
	otherRing, otherOK := smallRing(other)
	ok = ok && otherOK
	for i := 0; ok && i+4 <= len(ring); i += 2 {
		ok = !touchesPath(ring[i:], otherRing)
	}
	return ok && !Encloses(g, point{Lon: otherRing[0], Lat: otherRing[1]}) && !Encloses(other, point{Lon: ring[0], Lat: ring[1]})
}

// Locate reports whether an edge of a shape touches a box, and if none does, whether the box is inside. The shape must be valid polygons.
func (s *Shape) Locate(box feature.Box) (touched, inside bool) {
	corner := point{Lon: box.West, Lat: box.South}
	s.edges.Search([2]float64{box.West, box.South}, [2]float64{math.Inf(1), box.North}, func(least, _ [2]float64, edge [2]point) bool {
		a, b := edge[0], edge[1]
		if (a.Lat > corner.Lat) != (b.Lat > corner.Lat) && (side(a, b, corner) > 0) == (b.Lat > a.Lat) {
			inside = !inside
		}
		touched = least[0] <= box.East && cutsCorners(a, b, box)
		return !touched
	})
	return touched, inside && !touched
}
