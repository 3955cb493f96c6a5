// Package carve has the geometry of the editing tools. It works in the plane, on straight edges, and through GEOS where shapes meet.
//
// No function changes its arguments. Vertices that stay keep their bits, and new ones get Z and M from the nearest edge. Rings keep
// their direction and, if it is still there, their first vertex. An error is worded to follow the name of the feature.
package carve

import (
	"errors"
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/geo/topo"
)

// toMulti leads from a single type to the one that holds several.
const toMulti = feature.MultiPoint - feature.Point

// try runs work with a GEOS of its own.
func try[T feature.Geometry | []feature.Geometry](work func(*topo.Context) T) (result T, err error) {
	err = topo.Try(func() { result = work(topo.NewContext()) })
	return result, err
}

func fail(format string, args ...any) { topo.Fail(fmt.Errorf(format, args...)) }

// Members returns the points, lines and polygons in a geometry.
func Members(g feature.Geometry) (members []feature.Geometry) {
	if g.Type <= feature.Polygon && len(g.Coords)+len(g.Parts) > 0 {
		return []feature.Geometry{g}
	}
	for _, part := range g.Parts {
		members = append(members, Members(part)...)
	}
	return members
}

// gather makes one geometry of some members, which is of a multiple type if there are several or if another is.
func gather(members []feature.Geometry, like feature.Geometry) feature.Geometry {
	switch {
	case len(members) == 0:
		return feature.Geometry{}
	case len(members) == 1 && like.Type <= feature.Polygon:
		return members[0]
	}
	kind := members[0].Type + toMulti
	if slices.ContainsFunc(members, func(m feature.Geometry) bool { return m.Type != members[0].Type }) {
		kind = feature.GeometryCollection
	}
	return feature.Geometry{Type: kind, Layout: members[0].Layout, Parts: members}
}

// Paths returns the points, lines and rings in a geometry. They share its coordinates.
func Paths(g feature.Geometry) (paths []feature.Geometry) {
	if len(g.Coords) > 0 {
		return []feature.Geometry{g}
	}
	for _, part := range g.Parts {
		paths = append(paths, Paths(part)...)
	}
	return paths
}

// Vertices returns those of some geometries, which share their coordinates.
func Vertices(all ...feature.Geometry) (vertices [][]float64) {
	for _, path := range Paths(feature.Geometry{Parts: all}) {
		vertices = slices.AppendSeq(vertices, slices.Chunk(path.Coords, path.Layout.Stride()))
	}
	return vertices
}

func xy(vertex []float64) [2]float64 { return [2]float64(vertex) }

func lineOf(layout feature.Layout, vertices ...[]float64) feature.Geometry {
	return feature.Geometry{Type: feature.LineString, Layout: layout, Coords: slices.Concat(vertices...)}
}

func polygonOf(ring feature.Geometry) feature.Geometry {
	return feature.Geometry{Type: feature.Polygon, Layout: ring.Layout, Parts: []feature.Geometry{ring}}
}

func reversed(vertices [][]float64) [][]float64 {
	vertices = slices.Clone(vertices)
	slices.Reverse(vertices)
	return vertices
}

// ErrMissed matches the error of a tool that was used beside a shape, and so may have been meant for another.
var ErrMissed = errors.New("missed")

func missed(text string) error { return fault.New(ErrMissed, "%s", text) }

var errNoShape = errors.New("it has no geometry")

// Check says why GEOS cannot be trusted with a geometry.
func Check(g feature.Geometry) error {
	if len(Members(g)) == 0 {
		return errNoShape
	}
	if flaw := topo.NewContext().Flaw(g); flaw != "" {
		return fmt.Errorf("it is not valid (%s); mend its vertices first", flaw)
	}
	return nil
}

// lifted gives a geometry the Z and M of another, unless it has the same layout already.
func lifted(c *topo.Context, g, like feature.Geometry) feature.Geometry {
	if g.Layout == like.Layout {
		return g
	}
	return topo.Out(c.In(g), like)
}
