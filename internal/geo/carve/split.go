package carve

import (
	"cmp"
	"slices"

	"cairn/feature"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/topo"
)

// Split returns the pieces into which a line cuts a polygon or another line, the largest first. The parts that it leaves whole make one piece.
func Split(g, cut feature.Geometry) ([]feature.Geometry, error) {
	if err := Check(g); err != nil {
		return nil, err
	}
	return try(func(c *topo.Context) (pieces []feature.Geometry) {
		var whole []feature.Geometry
		for _, member := range Members(g) {
			var parts []feature.Geometry
			switch member.Dimension() {
			case 2:
				parts = splitPolygon(c, member, cut)
			case 1:
				parts = splitLine(c, member, cut)
			}
			if len(parts) < 2 {
				whole, parts = append(whole, member), nil
			}
			for _, part := range parts {
				pieces = append(pieces, gather([]feature.Geometry{part}, g))
			}
		}
		if len(pieces) == 0 {
			topo.Fail(missed("the line does not cut it in two; " + [...]string{"points cannot be split", "draw across it", "draw from one side right through to the other"}[g.Dimension()]))
		}
		if len(whole) > 0 {
			pieces = append(pieces, gather(whole, g))
		}
		slices.SortStableFunc(pieces, func(a, b feature.Geometry) int {
			return cmp.Or(cmp.Compare(planar.Area(&b), planar.Area(&a)), cmp.Compare(planar.Length(&b), planar.Length(&a)))
		})
		return pieces
	})
}

func splitPolygon(c *topo.Context, polygon, cut feature.Geometry) (pieces []feature.Geometry) {
	order := courseOf(polygon)
	polygon, cut = meet(polygon, cut)
	shape := c.In(polygon)
	faces, _, _, _ := topo.Must(shape.Boundary().Union(c.In(cut))).PolygonizeFull()
	inside := shape.Prepare()
	for i := range faces.NumGeometries() {
		if face := faces.Geometry(i); inside.Contains(face.PointOnSurface()) {
			pieces = append(pieces, topo.Out(face, polygon))
		}
	}
	return order.polygons(gather(pieces, polygon))
}

// cross returns a path and a line with the same vertices where they meet, and those places.
func cross(c *topo.Context, path, line feature.Geometry) (_, _ feature.Geometry, places map[[2]float64]bool) {
	path, line = meet(path, line)
	nodes := NodesAt(Vertices(topo.Out(topo.Must(c.In(path).Intersection(c.In(line))))))
	path, line = meet(nodes.Insert(path), nodes.Insert(line))
	places = map[[2]float64]bool{}
	for _, vertex := range Vertices(path) {
		if len(nodes.around(vertex, vertex)) > 0 {
			places[xy(vertex)] = true
		}
	}
	return path, line, places
}

// splitLine cuts by hand, as GEOS would also cut a line where it crosses itself. Where the cut runs along the line, it cuts at both ends of that.
func splitLine(c *topo.Context, line, cut feature.Geometry) (pieces []feature.Geometry) {
	line, cut, places := cross(c, line, cut)
	shared := map[[2][2]float64]bool{}
	for _, path := range Paths(cut) {
		for vertices := Vertices(path); len(vertices) > 1; vertices = vertices[1:] {
			a, b := xy(vertices[0]), xy(vertices[1])
			shared[[2][2]float64{a, b}], shared[[2][2]float64{b, a}] = true, true
		}
	}
	vertices, start := Vertices(line), 0
	for i := 1; i < len(vertices)-1; i++ {
		at := xy(vertices[i])
		along := shared[[2][2]float64{xy(vertices[i-1]), at}] && shared[[2][2]float64{at, xy(vertices[i+1])}]
		if places[at] && !along && at != xy(vertices[i-1]) && slices.ContainsFunc(vertices[i:], func(v []float64) bool { return xy(v) != at }) {
			pieces, start = append(pieces, lineOf(line.Layout, vertices[start:i+1]...)), i
		}
	}
	return append(pieces, lineOf(line.Layout, vertices[start:]...))
}
