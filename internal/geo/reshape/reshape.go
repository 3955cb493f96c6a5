// Package reshape edits the vertices of geometries. It names a vertex by its
// position, so that one call serves both ends of a ring, and a neighbour that shares it.
// No function changes its argument, and all keep Z and M.
package reshape

import (
	"errors"
	"math"
	"slices"

	"cairn/feature"
)

type path = feature.Geometry

// mapPaths returns g with the coordinates of each point, line and ring replaced.
func mapPaths(g feature.Geometry, ring bool, change func(p path, ring bool) []float64) feature.Geometry {
	if len(g.Coords) > 0 {
		g.Coords = slices.Clone(g.Coords)
		g.Coords = change(g, ring)
	}
	g.Parts = slices.Clone(g.Parts)
	for i, part := range g.Parts {
		g.Parts[i] = mapPaths(part, g.Type == feature.Polygon, change)
	}
	return g
}

func position(vertex []float64) feature.Position {
	return feature.Position{Lon: vertex[0], Lat: vertex[1]}
}

// Transform returns g with every vertex moved.
func Transform(g feature.Geometry, move func(feature.Position) feature.Position) feature.Geometry {
	return mapPaths(g, false, func(p path, _ bool) []float64 {
		for vertex := range slices.Chunk(p.Coords, p.Layout.Stride()) {
			to := move(position(vertex))
			vertex[0], vertex[1] = to.Lon, to.Lat
		}
		return p.Coords
	})
}

// MoveVertex moves every vertex at from.
func MoveVertex(g feature.Geometry, from, to feature.Position) feature.Geometry {
	return Transform(g, func(p feature.Position) feature.Position {
		if p == from {
			return to
		}
		return p
	})
}

// InsertVertex adds a vertex to every edge between a and b, with Z and M in between theirs.
func InsertVertex(g feature.Geometry, a, b, at feature.Position) feature.Geometry {
	return mapPaths(g, false, func(p path, ring bool) (coords []float64) {
		var previous []float64
		if last := p.Coords[len(p.Coords)-p.Layout.Stride():]; ring && position(last) != position(p.Coords) {
			previous = last // an open ring has an edge back to its start
		}
		for vertex := range slices.Chunk(p.Coords, p.Layout.Stride()) {
			if previous != nil && (position(previous) == a && position(vertex) == b || position(previous) == b && position(vertex) == a) {
				before, after := math.Hypot(at.Lon-previous[0], at.Lat-previous[1]), math.Hypot(at.Lon-vertex[0], at.Lat-vertex[1])
				coords = append(coords, at.Lon, at.Lat)
				for i := 2; i < len(vertex); i++ {
					coords = append(coords, previous[i]+(vertex[i]-previous[i])*before/max(before+after, math.SmallestNonzeroFloat64))
				}
			}
			coords, previous = append(coords, vertex...), vertex
		}
		return coords
	})
}

// DeleteVertex removes every vertex at a position, unless too few would be left.
func DeleteVertex(g feature.Geometry, at feature.Position) (result feature.Geometry, err error) {
	result = mapPaths(g, false, func(p path, ring bool) []float64 {
		stride := p.Layout.Stride()
		all := slices.Collect(slices.Chunk(p.Coords, stride))
		kept := slices.DeleteFunc(slices.Clone(all), func(vertex []float64) bool { return position(vertex) == at })
		if len(kept) == len(all) {
			return p.Coords
		}
		if ring && len(kept) > 0 && position(kept[0]) != position(kept[len(kept)-1]) {
			kept = append(kept, kept[0])
		}
		if ring && len(kept) < 4 || len(kept) < 2 {
			err = errors.New("a line needs two vertices and a polygon three; to remove it all, delete the feature")
		}
		return slices.Concat(kept...)
	})
	return result, err
}
