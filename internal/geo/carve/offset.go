package carve

import (
	"math"

	"github.com/twpayne/go-geos"

	"cairn/feature"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/topo"
)

// Offset returns the parallel at a distance to the left of a line, or outside a polygon. Corners stay sharp.
func Offset(g feature.Geometry, distance float64) (feature.Geometry, error) {
	if err := Check(g); err != nil {
		return g, err
	}
	const arcSegments, longestMitre = 8, 5
	return try(func(c *topo.Context) feature.Geometry {
		var members []feature.Geometry
		switch g.Dimension() {
		case 0:
			fail("only lines and polygons can be offset")
		case 1:
			for _, line := range Members(g) {
				parallel := c.In(line).OffsetCurve(distance, arcSegments, geos.BufJoinStyleMitre, longestMitre)
				members = append(members, Members(topo.Out(topo.Must(parallel), line))...)
			}
		default:
			grown := c.In(g).BufferWithStyle(distance, arcSegments, geos.BufCapStyleFlat, geos.BufJoinStyleMitre, longestMitre)
			members = courseOf(g).polygons(topo.Out(topo.Must(grown), g))
		}
		if len(members) == 0 {
			fail("nothing would be left of it at that distance")
		}
		return gather(members, g)
	})
}

// Beside returns the distance with which [Offset] passes through a place.
func Beside(g feature.Geometry, at feature.Position) float64 {
	nearest := math.Inf(1)
	planar.EachEdge(&g, func(a, b feature.Position) bool {
		x, y, dx, dy := at.Lon-a.Lon, at.Lat-a.Lat, b.Lon-a.Lon, b.Lat-a.Lat
		share := min(max((x*dx+y*dy)/(dx*dx+dy*dy), 0), 1)
		if distance := math.Hypot(x-share*dx, y-share*dy); distance < math.Abs(nearest) {
			nearest = math.Copysign(distance, dx*y-dy*x)
		}
		return false
	})
	if g.Dimension() == 2 {
		if nearest = math.Abs(nearest); planar.Encloses(&g, at) {
			return -nearest
		}
	}
	return nearest
}
