package expr

import (
	"math"
	"slices"

	"cairn/feature"
)

var geometryFunctions = []Function{
	{"area", "geometry", "The area of a polygon, in its own coordinates.", Strict, func(c *Call) Value { return ofDimension(c.Geometry(0), 2, planarArea) }},
	{"perimeter", "geometry", "The length of a polygon's rings, in its own coordinates.", Strict, func(c *Call) Value {
		return ofDimension(c.Geometry(0), 2, planarLength)
	}},
	{"centroid", "geometry", "The centre of mass, as a point.", Strict, func(c *Call) Value { return Geometry(centroid(c.Geometry(0))) }},
	{"x", "geometry", "The x of a point, or of the centroid.", Strict, func(c *Call) Value { return coordinate(centroid(c.Geometry(0)), 'x') }},
	{"y", "geometry", "The y of a point, or of the centroid.", Strict, func(c *Call) Value { return coordinate(centroid(c.Geometry(0)), 'y') }},
	{"z", "geometry", "The z of a point.", Strict, func(c *Call) Value { return coordinate(*c.Geometry(0), 'z') }},
	{"m", "geometry", "The measure of a point.", Strict, func(c *Call) Value { return coordinate(*c.Geometry(0), 'm') }},
	{"bounds", "geometry", "The bounding box, as a polygon.", Strict, ofBounds(func(b feature.Box) Value {
		ring := feature.Geometry{Type: feature.LineString, Coords: []float64{b.West, b.South, b.East, b.South, b.East, b.North, b.West, b.North, b.West, b.South}}
		return Geometry(feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{ring}})
	})},
	{"bounds_width", "geometry", "The width of the bounding box.", Strict, ofBounds(func(b feature.Box) Value { return Float(b.East - b.West) })},
	{"bounds_height", "geometry", "The height of the bounding box.", Strict, ofBounds(func(b feature.Box) Value { return Float(b.North - b.South) })},
	{"x_min", "geometry", "The least x.", Strict, ofBounds(func(b feature.Box) Value { return Float(b.West) })},
	{"x_max", "geometry", "The greatest x.", Strict, ofBounds(func(b feature.Box) Value { return Float(b.East) })},
	{"y_min", "geometry", "The least y.", Strict, ofBounds(func(b feature.Box) Value { return Float(b.South) })},
	{"y_max", "geometry", "The greatest y.", Strict, ofBounds(func(b feature.Box) Value { return Float(b.North) })},
	{"num_points", "geometry", "The number of vertices.", Strict, func(c *Call) Value { return integer(vertexCount(c.Geometry(0))) }},
	{"point_n", "geometry, index", "A vertex, counting from 1, or from the end if negative.", Strict, nthVertex},
	{"start_point", "geometry", "The first vertex.", Strict, func(c *Call) Value { return Geometry(vertexAt(c.Geometry(0), 0)) }},
	{"end_point", "geometry", "The last vertex.", Strict, func(c *Call) Value {
		return Geometry(vertexAt(c.Geometry(0), vertexCount(c.Geometry(0))-1))
	}},
	{"num_geometries", "geometry", "The number of parts.", Strict, func(c *Call) Value { return integer(len(members(c.Geometry(0)))) }},
	{"geometry_n", "geometry, index", "A part of a multipart geometry, counting from 1.", Strict, func(c *Call) Value {
		if g, n := c.Geometry(0), c.count(1); isMultipart(g) && n >= 1 && n <= len(g.Parts) {
			return Geometry(g.Parts[n-1])
		}
		return Value{}
	}},
	{"num_rings", "geometry", "The number of rings of all the polygons, holes included.", Strict, ofPolygons(func(all []feature.Geometry) Value {
		rings := 0
		for _, polygon := range all {
			rings += len(polygon.Parts)
		}
		return integer(rings)
	})},
	{"num_interior_rings", "geometry", "The number of holes in the first polygon.", Strict, ofPolygons(func(all []feature.Geometry) Value {
		return integer(len(all[0].Parts) - 1)
	})},
	{"exterior_ring", "geometry", "The outline of the first polygon, as a line.", Strict, ofPolygons(func(all []feature.Geometry) Value {
		return Geometry(all[0].Parts[0])
	})},
	{"geometry_type", "geometry", "`'Point'`, `'Line'` or `'Polygon'`.", Strict, func(c *Call) Value {
		return text([...]string{"Point", "Line", "Polygon"}[c.Geometry(0).Dimension()])
	}},
	{"is_multipart", "geometry", "Whether the geometry is of a type with parts.", Strict, func(c *Call) Value { return boolean(isMultipart(c.Geometry(0))) }},
	{"is_closed", "geometry", "Whether a line ends where it starts.", Strict, func(c *Call) Value {
		if g := c.Geometry(0); g.Dimension() == 1 {
			return boolean(vertexAt(g, 0).Equal(vertexAt(g, vertexCount(g)-1)))
		}
		return Value{}
	}},
	{"is_empty", "geometry", "Whether the geometry has no vertices.", Strict, isEmpty},
	{"is_empty_or_null", "geometry", "Whether the geometry has no vertices, or is null.", SeesNulls, isEmpty},
	{"make_point", "x, y, z=NULL, m=NULL", "A point.", Strict, func(c *Call) Value {
		var coordinates []float64
		for i := 0; i < len(c.arguments) && !c.arguments[i].IsNull(); i++ {
			coordinates = append(coordinates, c.Number(i))
		}
		return Geometry(point(coordinates...))
	}},
	{"azimuth", "point1, point2", "The bearing from one point to another, in radians clockwise from north.", Strict, func(c *Call) Value {
		from, to := c.position(0), c.position(1)
		return Float(math.Mod(math.Atan2(to[0]-from[0], to[1]-from[1])+2*math.Pi, 2*math.Pi))
	}},
	{"geom_to_wkt", "geometry, precision=8", "The geometry as well-known text, rounded to some decimal places.", Strict, func(c *Call) Value {
		const mostPlaces = 17
		return text(string(appendWKT(nil, c.Geometry(0), min(max(c.count(1), 0), mostPlaces))))
	}},
}

func ofBounds(f func(feature.Box) Value) func(*Call) Value {
	return func(c *Call) Value {
		if b, ok := c.Geometry(0).Bounds(); ok {
			return f(b)
		}
		return Value{}
	}
}

// ofPolygons gives f those that are not empty, if there are any.
func ofPolygons(f func([]feature.Geometry) Value) func(*Call) Value {
	return func(c *Call) Value {
		all := slices.DeleteFunc(slices.Clone(members(c.Geometry(0))), func(g feature.Geometry) bool { return g.Type != feature.Polygon || len(g.Parts) == 0 })
		if len(all) == 0 {
			return Value{}
		}
		return f(all)
	}
}

func isMultipart(g *feature.Geometry) bool { return g.Type >= feature.MultiPoint }

func members(g *feature.Geometry) []feature.Geometry {
	if isMultipart(g) {
		return g.Parts
	}
	return []feature.Geometry{*g}
}

func isEmpty(c *Call) Value {
	return boolean(c.arguments[0].IsNull() || vertexCount(c.Geometry(0)) == 0)
}

func vertexCount(g *feature.Geometry) int {
	count := len(g.Coords) / g.Layout.Stride()
	for i := range g.Parts {
		count += vertexCount(&g.Parts[i])
	}
	return count
}

// vertexAt counts from 0 through all the parts. It returns a point, or no geometry.
func vertexAt(g *feature.Geometry, n int) feature.Geometry {
	for i := range g.Parts {
		count := vertexCount(&g.Parts[i])
		if n < count {
			return vertexAt(&g.Parts[i], n)
		}
		n -= count
	}
	if stride := g.Layout.Stride(); n >= 0 && n < len(g.Coords)/stride {
		return feature.Geometry{Type: feature.Point, Layout: g.Layout, Coords: g.Coords[n*stride : (n+1)*stride]}
	}
	return feature.Geometry{}
}

func nthVertex(c *Call) Value {
	g, n := c.Geometry(0), c.count(1)
	if n < 0 {
		n += vertexCount(g) + 1
	}
	if n < 1 || n > vertexCount(g) {
		return c.Fail("there is no vertex %v among %d", c.arguments[1], vertexCount(g))
	}
	return Geometry(vertexAt(g, n-1))
}

// coordinate is null for anything but a point with that axis.
func coordinate(g feature.Geometry, axis byte) Value {
	if i := slices.Index([]byte(axes[g.Layout]), axis); g.Type == feature.Point && i >= 0 && i < len(g.Coords) {
		return Float(g.Coords[i])
	}
	return Value{}
}

var axes = [...]string{feature.XY: "xy", feature.XYZ: "xyz", feature.XYM: "xym", feature.XYZM: "xyzm"}

func (c *Call) position(i int) (xy [2]float64) {
	g := c.Geometry(i)
	c.expect(g.Dimension() == 0 && vertexCount(g) == 1, i, "a point")
	copy(xy[:], vertexAt(g, 0).Coords)
	return xy
}
