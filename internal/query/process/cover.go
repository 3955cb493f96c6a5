package process

import "cairn/feature"

// A lie is where one thing is with respect to another.
type lie uint8

const (
	across lie = iota
	inside
	outside
)

// A cell is a part of a polygon's box. It is split once it has been asked about often, and GEOS then tells
// where each quarter lies. So most of the features in a large polygon are placed without going to GEOS at all.
type cell struct {
	lie      lie
	asked    uint16
	quarters *[4]cell
}

// locate tells where a box lies, as far as the cell over some ground knows.
func (c *cell) locate(w *worker, n *neighbour, ground, box feature.Box, depth int) lie {
	const oftenAsked, deepest = 24, 16
	switch {
	case c.lie != across || c.quarters == nil && (depth == deepest || !n.isArea()):
		return c.lie
	case depth == 0 && box.Union(ground) != ground, 2*(box.East-box.West) > ground.East-ground.West, 2*(box.North-box.South) > ground.North-ground.South:
		return across
	case c.quarters == nil:
		if c.asked++; c.asked < oftenAsked {
			return across
		}
		c.split(w, n, ground)
	}
	found := across
	for i := range c.quarters {
		if quarter := quarterOf(ground, i); meet(quarter, box) {
			next := c.quarters[i].locate(w, n, quarter, box, depth+1)
			if next == across || found != across && next != found {
				return across
			}
			found = next
		}
	}
	return found
}

func (c *cell) split(w *worker, n *neighbour, ground feature.Box) {
	c.quarters, w.kept = new([4]cell), w.kept+1
	for i := range c.quarters {
		b := quarterOf(ground, i)
		if quarter := w.Hold(w.NewGeomFromBounds(b.West, b.South, b.East, b.North)); n.prepared.ContainsProperly(quarter) {
			c.quarters[i].lie = inside
		} else if !n.prepared.Intersects(quarter) {
			c.quarters[i].lie = outside
		}
	}
}

func quarterOf(b feature.Box, i int) feature.Box {
	x, y := middle(b)
	xs, ys := [...]float64{b.West, x, b.East}, [...]float64{b.South, y, b.North}
	return feature.Box{West: xs[i&1], South: ys[i>>1], East: xs[i&1+1], North: ys[i>>1+1]}
}
