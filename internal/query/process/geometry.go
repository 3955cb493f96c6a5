package process

import (
	"slices"

	"cairn/feature"
	"cairn/internal/geo/topo"
)

func vertices(g *feature.Geometry) int {
	n := len(g.Coords) / g.Layout.Stride()
	for i := range g.Parts {
		n += vertices(&g.Parts[i])
	}
	return n
}

func isCollection(t feature.GeometryType) bool {
	return t >= feature.MultiPoint && t <= feature.GeometryCollection || t == feature.MultiCurve || t == feature.MultiSurface
}

// appendSingles appends the points, lines and polygons of a geometry, however deep they are.
func appendSingles(singles []feature.Geometry, g feature.Geometry) []feature.Geometry {
	if !isCollection(g.Type) {
		if len(g.Coords)+len(g.Parts) == 0 {
			return singles
		}
		return append(singles, g)
	}
	for _, part := range g.Parts {
		singles = appendSingles(singles, part)
	}
	return singles
}

// gathered returns the plainest geometry that holds some straight singles. It keeps Z and M only if all have them.
func gathered(singles []feature.Geometry) feature.Geometry {
	switch len(singles) {
	case 0:
		return feature.Geometry{}
	case 1:
		return singles[0]
	}
	first := singles[0]
	g := feature.Geometry{Type: first.Type + feature.MultiPoint - feature.Point, Layout: first.Layout, Parts: singles}
	if slices.ContainsFunc(singles, func(other feature.Geometry) bool { return other.Type != first.Type }) {
		g.Type = feature.GeometryCollection
	}
	if slices.ContainsFunc(singles, func(other feature.Geometry) bool { return other.Layout != first.Layout }) {
		return topo.Flat(g)
	}
	return g
}

// only drops what has another dimension, such as the line along which two polygons touch.
func only(dimension int, g feature.Geometry) feature.Geometry {
	return gathered(slices.DeleteFunc(appendSingles(nil, g), func(single feature.Geometry) bool { return single.Dimension() != dimension }))
}

// moved returns a copy whose pairs of x and y have been changed in place.
func moved(g feature.Geometry, move func(xy []float64)) feature.Geometry {
	g.Coords, g.Parts = slices.Clone(g.Coords), slices.Clone(g.Parts)
	if g.Layout == feature.XY && len(g.Coords) > 0 {
		move(g.Coords)
	}
	for i := 0; i < len(g.Coords) && g.Layout != feature.XY; i += g.Layout.Stride() {
		move(g.Coords[i : i+2])
	}
	for i, part := range g.Parts {
		g.Parts[i] = moved(part, move)
	}
	return g
}

func movedEast(g feature.Geometry, by float64) feature.Geometry {
	return moved(g, func(xy []float64) {
		for i := 0; i < len(xy); i += 2 {
			xy[i] += by
		}
	})
}

func meet(a, b feature.Box) bool {
	return a.West <= b.East && b.West <= a.East && a.South <= b.North && b.South <= a.North
}

func grown(b feature.Box, x, y float64) feature.Box {
	return feature.Box{West: b.West - x, South: b.South - y, East: b.East + x, North: b.North + y}
}

func boxEast(b feature.Box, by float64) feature.Box {
	b.West, b.East = b.West+by, b.East+by
	return b
}

func middle(b feature.Box) (x, y float64) { return (b.West + b.East) / 2, (b.South + b.North) / 2 }

func corners(b feature.Box) (least, greatest [2]float64) {
	return [2]float64{b.West, b.South}, [2]float64{b.East, b.North}
}
