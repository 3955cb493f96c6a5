package calculator

import (
	"sync"

	"github.com/twpayne/go-geos"

	"cairn/feature"
	"cairn/internal/geo/topo"
	"cairn/internal/query/expr"
)

const twoGeometries = "geometry1, geometry2"

var relations = []expr.Function{
	{Name: "distance", Parameters: twoGeometries, Help: "The least distance between two geometries, in their own coordinates.", Run: inGEOS(func(c call) expr.Value {
		if a, b := c.valid(0), c.valid(1); !a.IsEmpty() && !b.IsEmpty() {
			return expr.Float(a.Distance(b))
		}
		return expr.Value{}
	})},
	relation("intersects", "Whether they have a point in common.", (*geos.Geom).Intersects),
	relation("disjoint", "Whether they have no point in common.", (*geos.Geom).Disjoint),
	relation("contains", "Whether the second is inside the first.", (*geos.Geom).Contains),
	relation("within", "Whether the first is inside the second.", (*geos.Geom).Within),
	relation("touches", "Whether they meet, but only at their borders.", (*geos.Geom).Touches),
	relation("crosses", "Whether their insides meet in fewer dimensions than one of them has.", (*geos.Geom).Crosses),
	relation("overlaps", "Whether they have the same dimension, and share a part but not all of either.", (*geos.Geom).Overlaps),
	{Name: "relate", Parameters: twoGeometries + ", pattern=NULL", Help: "Their DE-9IM matrix, or whether that matches a pattern.", Run: inGEOS(func(c call) expr.Value {
		if pattern := c.Text(2); pattern != "" {
			return truthValue(c.valid(0).RelatePattern(c.valid(1), pattern))
		}
		return expr.Scalar(feature.Text(c.valid(0).Relate(c.valid(1))))
	})},
	{Name: "hausdorff_distance", Parameters: twoGeometries, Help: "The furthest that a vertex of either is from the other.", Run: inGEOS(func(c call) expr.Value {
		return expr.Float(c.shape(0).HausdorffDistance(c.shape(1)))
	})},
	{Name: "is_valid", Parameters: "geometry", Help: "Whether the geometry is valid under Simple Features.", Run: inGEOS(func(c call) expr.Value {
		valid := false
		return truthValue(topo.Try(func() { valid = c.shape(0).IsValid() }) == nil && valid)
	})},
}

func truthValue(b bool) expr.Value { return expr.Scalar(feature.Bool(b)) }

func relation(name, help string, holds func(a, b *geos.Geom) bool) expr.Function {
	return expr.Function{Name: name, Parameters: twoGeometries, Help: help, Run: inGEOS(func(c call) expr.Value { return truthValue(holds(c.valid(0), c.valid(1))) })}
}

// A call has GEOS at hand.
type call struct {
	*expr.Call
	geos *topo.Context
}

var contexts = sync.Pool{New: func() any { return topo.NewContext() }}

func inGEOS(run func(call) expr.Value) func(*expr.Call) expr.Value {
	return func(c *expr.Call) (v expr.Value) {
		context := contexts.Get().(*topo.Context)
		defer contexts.Put(context)
		defer context.Free()
		if err := topo.Try(func() { v = run(call{c, context}) }); err != nil {
			return c.Fail("%v", err)
		}
		return v
	}
}

func (c call) shape(i int) *geos.Geom { return c.geos.Hold(c.geos.In(*c.Geometry(i))) }

// valid is for an argument of a function that answers only for valid geometries, which GEOS does not always check.
func (c call) valid(i int) *geos.Geom {
	if flaw := c.geos.Flaw(*c.Geometry(i)); flaw != "" {
		topo.Fail(invalid("the geometry is not valid: %s", flaw))
	}
	return c.shape(i)
}
