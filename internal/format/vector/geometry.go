package vector

import (
	"iter"
	"math"
	"slices"

	"cairn/feature"
)

// HasZ reports whether vertices have a height.
func HasZ(l feature.Layout) bool { return l&feature.XYZ != 0 }

// HasM reports whether vertices have a measure.
func HasM(l feature.Layout) bool { return l&feature.XYM != 0 }

// Paths yields the points, lines and rings of a geometry, which hold all its vertices.
func Paths(g feature.Geometry) iter.Seq[feature.Geometry] {
	return func(yield func(feature.Geometry) bool) { eachPath(&g, yield) }
}

func eachPath(g *feature.Geometry, yield func(feature.Geometry) bool) bool {
	for i := range g.Parts {
		if !eachPath(&g.Parts[i], yield) {
			return false
		}
	}
	return len(g.Coords) == 0 || yield(*g)
}

// Vertices counts them.
func Vertices(g feature.Geometry) (count int) {
	for path := range Paths(g) {
		count += len(path.Coords) / path.Layout.Stride()
	}
	return count
}

// WidestLayout returns the layout that holds the numbers of every part.
func WidestLayout(g feature.Geometry) feature.Layout {
	layout := g.Layout
	for _, part := range g.Parts {
		layout |= WidestLayout(part)
	}
	return layout
}

// Widen returns a geometry whose parts all have a layout, which must hold theirs. A missing Z is 0 and a missing M is NaN.
func Widen(g feature.Geometry, layout feature.Layout) feature.Geometry {
	wide := feature.Geometry{Type: g.Type, Layout: layout, Coords: g.Coords}
	for _, part := range g.Parts {
		wide.Parts = append(wide.Parts, Widen(part, layout))
	}
	if g.Layout == layout {
		return wide
	}
	wide.Coords = nil
	for vertex := range slices.Chunk(g.Coords, g.Layout.Stride()) {
		wide.Coords = append(wide.Coords, vertex[:2]...)
		if HasZ(g.Layout) {
			wide.Coords = append(wide.Coords, vertex[2])
		} else if HasZ(layout) {
			wide.Coords = append(wide.Coords, 0)
		}
		if HasM(g.Layout) {
			wide.Coords = append(wide.Coords, vertex[len(vertex)-1])
		} else if HasM(layout) {
			wide.Coords = append(wide.Coords, math.NaN())
		}
	}
	return wide
}

// Uniform widens a geometry to the layout of its widest part, for a format that has one layout for all.
func Uniform(g feature.Geometry, layout feature.Layout, notes *Notes) feature.Geometry {
	for path := range Paths(g) {
		if HasZ(layout) && !HasZ(path.Layout) {
			notes.Tally("vertices without a height are given 0, as others beside them have one")
			break
		}
	}
	return Widen(g, layout)
}

// Gather makes one geometry of several: a multi-geometry if they are all points, lines or polygons.
func Gather(parts []feature.Geometry) feature.Geometry {
	if len(parts) == 0 {
		return feature.Geometry{}
	}
	g := feature.Geometry{Type: parts[0].Type + feature.MultiPoint - feature.Point, Parts: parts}
	if parts[0].Type > feature.Polygon || slices.ContainsFunc(parts, func(p feature.Geometry) bool { return p.Type != parts[0].Type }) {
		g.Type = feature.GeometryCollection
	}
	g.Layout = WidestLayout(g)
	return g
}

// An Extent is the box around some geometries. The zero value is empty.
type Extent struct {
	feature.Box
	Found bool
}

// Add grows the extent.
func (e *Extent) Add(g feature.Geometry) {
	if box, ok := g.Bounds(); ok && e.Found {
		e.Box = e.Union(box)
	} else if ok {
		e.Box, e.Found = box, true
	}
}
