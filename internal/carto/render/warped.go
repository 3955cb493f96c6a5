package render

import (
	"math"

	"cairn/internal/data/page"
)

// drawSmallPath draws a path whose bounds are small or in the window, if one facet serves. It reports whether one does.
func (c *Canvas) drawSmallPath(l *lens, bounds window, vertices page.Vertices, ring bool, pen *pen) bool {
	if !l.focus(bounds.left, bounds.top) || !l.facet.serves(bounds, ring) || bounds.left == 0 { // where a seam would be
		return false
	}
	f := l.facet
	// The window has corners beyond the tile, as that is turned in the page.
	middle := f.at(float32(bounds.left+bounds.right)/2, float32(bounds.top+bounds.bottom)/2)
	if max(abs(middle.x-TileSize/2), abs(middle.y-TileSize/2)) > TileSize/2+float32(pen.line.reach)+f.stretch*float32(max(bounds.right-bounds.left, bounds.bottom-bounds.top)) {
		return true
	}
	from, first := start(vertices, ring)
	fill, stroke, q := ring && pen.fill.alpha > 0, pen.line.reach > 0, f.at(float32(from.X), float32(from.Y))
	for j := first; j < vertices.Len(); j++ {
		p, to := q, vertices.At(j)
		if q = f.at(float32(to.X), float32(to.Y)); fill {
			c.area.edge(p, q)
		}
		if stroke {
			c.field.segment(p, q)
		}
	}
	return true
}

// drawWarpedPath leaves out each run of vertices that lies to one side of the window. A ring takes a short cut there.
func (c *Canvas) drawWarpedPath(f *frame, w window, i int, pen *pen) {
	l := &f.lens
	vertices, ring := f.page.Path(i)
	from, first := start(vertices, ring)
	fill, stroke := ring && pen.fill.alpha > 0, pen.line.reach > 0
	drawn, sides := from, w.sides(from)
	reach := func(to page.Vertex, stroke bool) {
		if fill || stroke {
			c.drawWarpedEdge(l, drawn, to, fill, stroke)
		}
		drawn = to
	}
	for j := first; j < vertices.Len(); j++ {
		to := vertices.At(j)
		toSides := w.sides(to)
		if sides&toSides == 0 && drawn != from {
			reach(from, false)
			sides = w.sides(from)
		}
		if sides &= toSides; sides == 0 {
			reach(to, stroke && !isCut(from, to) && (from.X != to.X || !ring || !f.isSeam(i, from, to)))
			sides = toSides
		}
		from = to
	}
	if fill && drawn != from {
		reach(from, false)
	}
}

func (c *Canvas) drawEdge(p, q point, fill, stroke bool) {
	if fill {
		c.area.edge(p, q)
	}
	if stroke {
		c.field.segment(p, q)
	}
}

// drawWarpedEdge draws an edge straight if it is shorter than half a quad, as it then bends no more than the mesh does.
func (c *Canvas) drawWarpedEdge(l *lens, a, b page.Vertex, fill, stroke bool) {
	if max(math.Abs(float64(a.X-b.X))*l.across, math.Abs(float64(a.Y-b.Y))*l.down) < 0.5 && l.focus(int(a.X), int(a.Y)) {
		if p := l.facet.at(float32(a.X), float32(a.Y)); l.focus(int(b.X), int(b.Y)) {
			c.drawEdge(p, l.facet.at(float32(b.X), float32(b.Y)), fill, stroke)
			return
		}
	}
	l.follow(l.vertex(a), l.vertex(b), func(p, q point, within bool) { c.drawEdge(p, q, fill, stroke && within) })
}

// isSeam reports whether an edge down a meridian is where the ith path meets itself, having gone round the world.
// It is then in the page twice, and its other side is in the path before or after.
func (f *frame) isSeam(i int, a, b page.Vertex) bool {
	for _, other := range [...]int{i - 1, i + 1} {
		if other < 0 || other >= f.page.Paths() || f.page.ID(other) != f.page.ID(i) {
			continue
		}
		if least, greatest := f.page.Bounds(other); least.X != a.X && greatest.X != a.X {
			continue
		}
		vertices, _ := f.page.Path(other)
		for j, from := 0, vertices.At(vertices.Len()-1); j < vertices.Len(); j++ {
			to, middle := vertices.At(j), (int(a.Y)+int(b.Y))/2
			if from.X == a.X && to.X == a.X && (from.Y < to.Y) != (a.Y < b.Y) && (int(from.Y)-middle)*(int(to.Y)-middle) <= 0 {
				return true
			}
			from = to
		}
	}
	return false
}
