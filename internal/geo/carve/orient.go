package carve

import (
	"slices"

	"cairn/feature"
)

func clockwise(ring feature.Geometry) bool {
	sum, vertices := 0.0, Vertices(ring)
	for i := 2; i < len(vertices); i++ {
		o, a, b := vertices[0], vertices[i-1], vertices[i]
		sum += (a[0]-o[0])*(b[1]-o[1]) - (b[0]-o[0])*(a[1]-o[1])
	}
	return sum < 0
}

// A course is the order of some shapes' vertices. GEOS starts and turns rings as it likes, which would
// make a small edit look like a change of every vertex, and so break arcs and clash with others' edits.
type course struct {
	order map[[2]float64]int
	// shell and hole tell whether those run clockwise.
	shell, hole bool
}

func courseOf(originals ...feature.Geometry) course {
	c := course{order: map[[2]float64]int{}}
	for i, vertex := range slices.Backward(Vertices(originals...)) {
		c.order[xy(vertex)] = i
	}
	if members := Members(originals[0]); len(members) > 0 && members[0].Type == feature.Polygon {
		rings := members[0].Parts
		c.shell = clockwise(rings[0])
		c.hole = len(rings) > 1 && clockwise(rings[1]) || len(rings) == 1 && !c.shell
	}
	return c
}

// first returns the place of the vertex that came first, and its rank then.
func (c course) first(vertices [][]float64) (at, rank int) {
	rank = 1 << 30
	for i, vertex := range vertices {
		if r, had := c.order[xy(vertex)]; had && r < rank {
			at, rank = i, r
		}
	}
	return at, rank
}

func (c course) sort(parts []feature.Geometry) {
	ranks := make(map[*float64]int, len(parts))
	key := func(g feature.Geometry) *float64 { return &Paths(g)[0].Coords[0] }
	for _, part := range parts {
		_, ranks[key(part)] = c.first(Vertices(part))
	}
	slices.SortStableFunc(parts, func(a, b feature.Geometry) int { return ranks[key(a)] - ranks[key(b)] })
}

// polygons returns those in a result of GEOS, set on the course.
func (c course) polygons(g feature.Geometry) []feature.Geometry {
	members := slices.DeleteFunc(Members(g), func(m feature.Geometry) bool { return m.Type != feature.Polygon })
	for _, polygon := range members {
		for i, ring := range polygon.Parts {
			vertices := Vertices(ring)
			if clockwise(ring) != (i == 0 && c.shell || i > 0 && c.hole) {
				vertices = reversed(vertices)
			}
			at, _ := c.first(vertices)
			polygon.Parts[i] = lineOf(ring.Layout, slices.Concat(vertices[at:len(vertices)-1], vertices[:at+1])...)
		}
		c.sort(polygon.Parts[1:])
	}
	c.sort(members)
	return members
}
