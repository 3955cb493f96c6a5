package process

import (
	"cairn/feature"
	"cairn/internal/geo/planar"
)

// A lie is where one thing is with respect to another.
type lie uint8

const (
	across lie = iota
	inside
	outside
)

// A cover tells where boxes lie to a polygon that is asked about often. So GEOS sees only the features at its border.
type cover struct {
	edges *planar.Shape
	whole cell
}

// A cell is a part of the polygon's box. One that the border crosses is split once it has been asked about often.
type cell struct {
	lie      lie
	asked    uint8
	quarters *[4]cell
}

const oftenAsked, deepestCell = 16, 7

func (c *cover) locate(polygon *item, box feature.Box) lie {
	if c.edges == nil {
		if c.whole.asked++; c.whole.asked < oftenAsked {
			return across
		}
		c.edges, c.whole.asked = planar.Prepare(polygon.straight), 0
	}
	at, ground := &c.whole, polygon.box
	for depth := 0; depth < deepestCell && at.lie == across; depth++ {
		x, y := middle(ground)
		i := 0
		if box.West >= x {
			i = 1
		}
		if box.South >= y {
			i += 2
		}
		if at.quarters == nil && !c.split(at, ground) {
			break
		}
		if ground = quarterOf(ground, i); box.West < ground.West || box.East > ground.East || box.South < ground.South || box.North > ground.North {
			break
		}
		at = &at.quarters[i]
	}
	if at.lie != across {
		return at.lie
	}
	return c.byEdges(box)
}

func (c *cover) byEdges(box feature.Box) lie {
	switch touched, within := c.edges.Locate(box); {
	case touched:
		return across
	case within:
		return inside
	}
	return outside
}

// split reports whether it was time to.
func (c *cover) split(at *cell, ground feature.Box) bool {
	if at.asked++; at.asked < oftenAsked {
		return false
	}
	at.quarters = new([4]cell)
	for i := range at.quarters {
		at.quarters[i].lie = c.byEdges(quarterOf(ground, i))
	}
	return true
}

func quarterOf(b feature.Box, i int) feature.Box {
	x, y := middle(b)
	xs, ys := [...]float64{b.West, x, b.East}, [...]float64{b.South, y, b.North}
	return feature.Box{West: xs[i&1], South: ys[i>>1], East: xs[i&1+1], North: ys[i>>1+1]}
}
