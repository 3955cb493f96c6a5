package carve

import (
	"slices"

	"cairn/feature"
	"cairn/internal/geo/topo"
)

// Merge joins shapes of one dimension, each of which has passed [Check]. Those that do not touch become parts.
func Merge(shapes ...feature.Geometry) (feature.Geometry, error) {
	return try(func(c *topo.Context) feature.Geometry {
		members := Members(feature.Geometry{Type: feature.GeometryCollection, Parts: shapes})
		if slices.ContainsFunc(members, func(m feature.Geometry) bool { return m.Type != members[0].Type }) {
			fail("points, lines and polygons cannot be merged with each other")
		}
		nodes := NodesAt(Vertices(members...))
		all := feature.Geometry{Type: feature.GeometryCollection}
		for _, member := range members {
			if member.Type == feature.Polygon { // or a corner on a slanted edge would leave a hairline
				member = nodes.Insert(member)
			}
			all.Parts = append(all.Parts, lifted(c, member, feature.Geometry{}))
		}
		order := courseOf(shapes...)
		switch members[0].Dimension() {
		case 2:
			return gather(order.polygons(topo.Out(topo.Must(c.In(all).UnaryUnion()), shapes...)), shapes[0])
		case 0:
			return gather(Members(topo.Out(c.In(all), shapes...)), shapes[0])
		}
		lines := Members(topo.Out(c.In(all).LineMerge(), shapes...))
		for i, line := range lines {
			vertices := Vertices(line)
			at, rank := order.first(vertices)
			if at > 0 && (at == len(vertices)-1 || order.order[xy(vertices[at-1])] == rank+1) {
				lines[i] = lineOf(line.Layout, reversed(vertices)...)
			}
		}
		order.sort(lines)
		return gather(lines, shapes[0])
	})
}

// Avoid returns a polygon without what some others cover. All have passed [Check].
func Avoid(g feature.Geometry, others ...feature.Geometry) (feature.Geometry, error) {
	return try(func(c *topo.Context) feature.Geometry {
		rest := g
		for _, other := range others {
			other, met := meet(other, rest)
			if mine, theirs := c.In(met), c.In(other); mine.RelatePattern(theirs, "2********") {
				rest = gather(courseOf(g).polygons(topo.Out(topo.Must(mine.Difference(theirs)), g)), g)
			}
			if rest.Type == feature.NoGeometry {
				fail("other features cover all of it")
			}
		}
		return rest
	})
}
