package rules

import (
	"cmp"
	"slices"

	"github.com/peterstace/simplefeatures/geom"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/geo/wkb"
)

// A vertex that is snapped to a slanted edge is never quite on it. So what is no wider than this does not count.
const hairMetres, hairDegrees = 1e-4, 1e-9

// A plane has a feature and some others in one system: their own, if they all have it.
type plane struct {
	shape  geom.Geometry
	others []geom.Geometry
	hair   float64
}

func planeOf(l feature.Layer, f *feature.Feature, other feature.Layer, others []feature.Feature) (p plane) {
	g, exact := own(l, f)
	shapes, exact := []feature.Geometry{g}, exact && l.SourceCRS() == other.SourceCRS()
	for i := 0; i < len(others) && exact; i++ {
		g, exact = own(other, &others[i])
		shapes = append(shapes, g)
	}
	if p.hair = hairMetres; !exact {
		p.hair, shapes = hairDegrees, []feature.Geometry{f.Geometry}
		for _, f := range others {
			shapes = append(shapes, f.Geometry)
		}
	}
	for _, g := range shapes {
		shape, _ := geom.UnmarshalWKB(wkb.Append(nil, g), geom.NoValidate{}) // which reads all that is written
		p.others = append(p.others, shape.Force2D())
	}
	p.shape, p.others = p.others[0], p.others[1:]
	return p
}

// overlay survives shapes that are not valid, for which the library promises nothing.
func overlay(operation func(a, b geom.Geometry) (geom.Geometry, error), a, b geom.Geometry) (result geom.Geometry, err error) {
	err = fault.Catch(func() (err error) {
		result, err = operation(a, b)
		return err
	})
	return result, err
}

// counts reports whether a piece has a dimension, and is more than a hair.
func (p plane) counts(piece geom.Geometry, dimension int) bool {
	switch {
	case piece.IsEmpty() || piece.Dimension() != dimension:
		return false
	case dimension == 2:
		return 2*piece.Area() > p.hair*piece.Boundary().Length()
	}
	return dimension == 0 || piece.Length() > p.hair
}

// placeOf returns about where a piece is in WGS 84. It is taken to lie in the feature's bounds there as it does in its plane.
func (p plane) placeOf(piece geom.Geometry, f *feature.Feature) *feature.Position {
	box, _ := f.Geometry.Bounds()
	at, _ := piece.PointOnSurface().XY()
	least, greatest, _ := p.shape.Envelope().MinMaxXYs()
	share := func(v, from, to float64) float64 { return min(max((v-from)/cmp.Or(to-from, 1), 0), 1) }
	return &feature.Position{
		Lon: box.West + share(at.X, least.X, greatest.X)*(box.East-box.West), Lat: box.South + share(at.Y, least.Y, greatest.Y)*(box.North-box.South),
	}
}

// uncovered returns a piece of the shape that the others leave out.
func (p plane) uncovered(dimension int) (piece geom.Geometry, found bool) {
	rest := p.shape
	for _, cover := range p.others {
		if !geom.Intersects(rest, cover) {
			continue
		} else if rest.IsPoint() {
			return piece, false
		}
		if less, err := overlay(geom.Difference, rest, cover); err == nil {
			rest = less
		}
	}
	isClose := func(at geom.Point) bool {
		return slices.ContainsFunc(p.others, func(cover geom.Geometry) bool {
			distance, known := geom.Distance(at.AsGeometry(), cover)
			return known && distance <= p.hair
		})
	}
	for _, piece := range rest.Dump() {
		if p.counts(piece, dimension) && (dimension == 2 || !allAlong(piece, isClose)) {
			return piece, true
		}
	}
	return piece, false
}

// allAlong reports whether something holds at each vertex of a point or a line, and halfway between them.
func allAlong(g geom.Geometry, holds func(geom.Point) bool) bool {
	vertices := g.DumpCoordinates()
	for i := range vertices.Length() {
		if at := vertices.GetXY(i); !holds(at.AsPoint()) || !holds(at.Midpoint(vertices.GetXY(max(i-1, 0))).AsPoint()) {
			return false
		}
	}
	return true
}
