package calculator

import (
	"strings"

	"github.com/twpayne/go-geos"

	"cairn/feature"
	"cairn/internal/geo/topo"
	"cairn/internal/query/expr"
)

const mostSegments = 1000

var shapes = []expr.Function{
	{
		Name: "buffer", Parameters: "geometry, distance, segments=8, cap='round', join='round', miter_limit=2",
		Help: "The ground within a distance, in the geometry's own coordinates.", Run: inGEOS(buffer),
	},
	overlay("intersection", "What they have in common.", (*geos.Geom).Intersection),
	overlay("difference", "The part of the first that is outside the second.", (*geos.Geom).Difference),
	overlay("sym_difference", "What is in only one of them.", (*geos.Geom).SymDifference),
	overlay("union", "What is in either.", (*geos.Geom).Union),
	overlay("combine", "The same as `union`.", (*geos.Geom).Union),
	derived("convex_hull", "The least convex shape around the geometry.", call.shape, (*geos.Geom).ConvexHull),
	derived("oriented_bbox", "The narrowest rectangle around the geometry, at any angle.", call.shape, (*geos.Geom).MinimumRotatedRectangle),
	derived("point_on_surface", "A point that is on the geometry.", call.valid, (*geos.Geom).PointOnSurface),
	derived("boundary", "The rings of polygons, or the ends of lines.", call.shape, (*geos.Geom).Boundary),
	derived("line_merge", "The lines, joined where just two ends meet.", call.shape, (*geos.Geom).LineMerge),
	derived("reverse", "The geometry with its vertices in the opposite order.", call.shape, (*geos.Geom).Reverse),
	{Name: "make_valid", Parameters: "geometry", Help: "The geometry, repaired if it is not valid.", Run: inGEOS(func(c call) expr.Value {
		return c.result(c.geos.Mend(*c.Geometry(0)), *c.Geometry(0))
	})},
	{Name: "simplify", Parameters: "geometry, tolerance", Help: "The geometry with fewer vertices, moved by no more than a distance.", Run: inGEOS(func(c call) expr.Value {
		return c.result(c.shape(0).TopologyPreserveSimplify(c.Number(1)), *c.Geometry(0))
	})},
	{Name: "closest_point", Parameters: twoGeometries, Help: "The point of the first that is nearest to the second.", Run: nearest(feature.Point, 2)},
	{Name: "shortest_line", Parameters: twoGeometries, Help: "The shortest line from the first to the second.", Run: nearest(feature.LineString, 4)},
	{Name: "line_interpolate_point", Parameters: "geometry, distance", Help: "The point at a distance along a line, or null beyond its ends.", Run: inGEOS(func(c call) expr.Value {
		if line, distance := c.shape(0), c.Number(1); c.Geometry(0).Dimension() == 1 && distance >= 0 && distance <= line.Length() {
			return c.result(line.Interpolate(distance), *c.Geometry(0))
		}
		return expr.Value{}
	})},
	{Name: "line_locate_point", Parameters: "geometry, point", Help: "How far along a line it comes nearest to a point.", Run: inGEOS(func(c call) expr.Value {
		if c.Geometry(0).Dimension() != 1 || c.Geometry(1).Type != feature.Point {
			return expr.Value{}
		}
		return expr.Float(c.shape(0).Project(c.shape(1)))
	})},
}

// result keeps an empty geometry, which has an area of 0, apart from null.
func (c call) result(shape *geos.Geom, madeOf ...feature.Geometry) expr.Value {
	g := topo.Out(c.geos.Hold(shape), madeOf...)
	if g.Type == feature.NoGeometry {
		g.Type = feature.GeometryType(shape.TypeID())
		if g.Type < feature.Polygon { // GEOS counts from 0, and has a type for rings before that for polygons
			g.Type++
		}
	}
	return expr.Geometry(g)
}

func overlay(name, help string, combine func(a, b *geos.Geom) *geos.Geom) expr.Function {
	return expr.Function{Name: name, Parameters: twoGeometries, Help: help, Run: inGEOS(func(c call) expr.Value {
		return c.result(combine(c.valid(0), c.valid(1)), *c.Geometry(0), *c.Geometry(1))
	})}
}

func derived(name, help string, argument func(call, int) *geos.Geom, derive func(*geos.Geom) *geos.Geom) expr.Function {
	return expr.Function{Name: name, Parameters: "geometry", Help: help, Run: inGEOS(func(c call) expr.Value {
		return c.result(derive(argument(c, 0)), *c.Geometry(0))
	})}
}

func buffer(c call) expr.Value {
	ends, knownEnds := map[string]geos.BufCapStyle{"round": geos.BufCapStyleRound, "flat": geos.BufCapStyleFlat, "square": geos.BufCapStyleSquare}[strings.ToLower(c.Text(3))]
	corners, knownCorners := map[string]geos.BufJoinStyle{"round": geos.BufJoinStyleRound, "miter": geos.BufJoinStyleMitre, "bevel": geos.BufJoinStyleBevel}[strings.ToLower(c.Text(4))]
	switch segments := c.Number(2); {
	case !knownEnds || !knownCorners:
		return c.Fail("the cap must be 'round', 'flat' or 'square', and the join 'round', 'miter' or 'bevel'")
	case segments < 1 || segments > mostSegments:
		return c.Fail("the segments must be from 1 to %d", mostSegments)
	default:
		return c.result(c.valid(0).BufferWithStyle(c.Number(1), int(segments), ends, corners, c.Number(5)))
	}
}

// nearest makes a geometry of the first numbers of the two nearest points.
func nearest(kind feature.GeometryType, numbers int) func(*expr.Call) expr.Value {
	return inGEOS(func(c call) expr.Value {
		ends := c.valid(0).NearestPoints(c.valid(1))
		if ends == nil {
			return expr.Value{}
		}
		return expr.Geometry(feature.Geometry{Type: kind, Coords: []float64{ends[0][0], ends[0][1], ends[1][0], ends[1][1]}[:numbers]})
	})
}
