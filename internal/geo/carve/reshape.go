package carve

import (
	"slices"

	"cairn/feature"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/topo"
)

// Reshape has a line or a ring follow a sketch from where that first meets it to where it last does. Of the two rings
// that this can make, the larger stays. A sketch that only touches an end of a line continues it.
func Reshape(g, sketch feature.Geometry) (feature.Geometry, error) {
	if err := Check(g); err != nil {
		return g, err
	}
	return try(func(c *topo.Context) feature.Geometry {
		members := Members(g)
		for i, member := range members {
			for j, path := range Paths(member) {
				redrawn := redraw(c, path, sketch, member.Type == feature.Polygon)
				if redrawn == nil {
					continue
				}
				if members[i] = lineOf(path.Layout, redrawn...); member.Type == feature.Polygon {
					members[i] = feature.Geometry{Type: member.Type, Layout: member.Layout, Parts: slices.Concat(member.Parts[:j], members[i:i+1], member.Parts[j+1:])}
				}
				return checked(c, gather(members, g), "it cannot be reshaped so")
			}
		}
		topo.Fail(missed("the line does not cross it twice; start and end across its outline"))
		return g
	})
}

// redraw returns the new vertices, or nil if the sketch does not meet the path as it must.
func redraw(c *topo.Context, path, sketch feature.Geometry, ring bool) [][]float64 {
	if path.Type == feature.Point {
		return nil
	}
	met, sketch, places := cross(c, path, lifted(c, sketch, feature.Geometry{}))
	old, drawn := Vertices(met), Vertices(lifted(c, sketch, met))
	meets := func(vertex []float64) bool { return places[xy(vertex)] }
	first, last := slices.IndexFunc(drawn, meets), len(drawn)-1-slices.IndexFunc(reversed(drawn), meets)
	if first < 0 {
		return nil
	}
	find := func(vertex []float64) int {
		return slices.IndexFunc(old, func(v []float64) bool { return xy(v) == xy(vertex) })
	}
	from, to := find(drawn[first]), find(drawn[last])
	if first == last && first > 0 && first == len(drawn)-1 {
		drawn, first, last = reversed(drawn), 0, 0
	}
	switch {
	case from == to && (ring || first != last || first > 0):
		return nil
	case from == to && to == len(old)-1:
		return slices.Concat(old, drawn[1:])
	case from == to && to == 0:
		return slices.Concat(reversed(drawn[1:]), old)
	case from == to:
		return nil
	}
	between := drawn[first+1 : last]
	if from > to {
		from, to, between = to, from, reversed(between)
	}
	result, other := slices.Concat(old[:from+1], between, old[to:]), slices.Concat(old[from:to+1], reversed(between), old[from:from+1])
	area := func(ring [][]float64) float64 { return planar.Area(new(polygonOf(lineOf(path.Layout, ring...)))) }
	if ring && area(other) > area(result) {
		return other
	}
	return result
}
