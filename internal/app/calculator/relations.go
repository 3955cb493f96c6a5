package calculator

import (
	"github.com/peterstace/simplefeatures/geom"

	"cairn/feature"
	"cairn/internal/geo/wkb"
	"cairn/internal/query/expr"
)

const twoGeometries = "geometry1, geometry2"

var relations = []expr.Function{
	{Name: "distance", Parameters: twoGeometries, Help: "The least distance between two geometries, in their own coordinates.", Run: func(c *expr.Call) expr.Value {
		if distance, ok := geom.Distance(valid(c, 0), valid(c, 1)); ok {
			return expr.Float(distance)
		}
		return expr.Value{}
	}},
	{Name: "intersects", Parameters: twoGeometries, Help: "Whether they have a point in common.", Run: relation(func(a, b geom.Geometry) (bool, error) {
		return geom.Intersects(a, b), nil
	})},
	{Name: "contains", Parameters: twoGeometries, Help: "Whether the second is inside the first.", Run: relation(geom.Contains)},
	{Name: "within", Parameters: twoGeometries, Help: "Whether the first is inside the second.", Run: relation(geom.Within)},
	{Name: "is_valid", Parameters: "geometry", Help: "Whether the geometry is valid under Simple Features.", Run: func(c *expr.Call) expr.Value {
		_, err := geom.UnmarshalWKB(wkb.Append(nil, *c.Geometry(0)))
		return expr.Scalar(feature.Bool(err == nil))
	}},
}

func relation(holds func(a, b geom.Geometry) (bool, error)) func(*expr.Call) expr.Value {
	return func(c *expr.Call) expr.Value {
		is, err := holds(valid(c, 0), valid(c, 1))
		if err != nil {
			return c.Fail("%v", err)
		}
		return expr.Scalar(feature.Bool(is))
	}
}

// valid converts an argument for the library, which answers only for valid geometries.
func valid(c *expr.Call, i int) geom.Geometry {
	g, err := geom.UnmarshalWKB(wkb.Append(nil, *c.Geometry(i)))
	if err != nil {
		c.Fail("the geometry is not valid: %v", err)
		return geom.Geometry{}
	}
	return g
}
