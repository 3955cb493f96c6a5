package process

import (
	"github.com/twpayne/go-geos"

	"cairn/feature"
)

// A neighbour is a held feature, made ready to be compared with many.
type neighbour struct {
	item
	place    int32
	prepared *geos.PrepGeom
	cover    cover
	// inMetres is the shape at its own scale.
	inMetres *geos.Geom
}

// A placing is a held feature on some turns of the world: a bit each for one to the west, none, and one to the east.
type placing struct {
	place int32
	turns uint32
}

const unturned = 0b010

func (w *worker) neighbour(h *held, at placing) *neighbour {
	n := w.neighbours[at]
	if n != nil {
		return n
	}
	n = &neighbour{place: at.place}
	h.blaming(h.features[at.place].ID, func() {
		if w.read(&n.item, h.side, &h.features[at.place]); at.turns == unturned {
			return
		}
		var copies []feature.Geometry
		for turn := range 3 {
			if at.turns>>turn&1 != 0 {
				copies = append(copies, movedEast(n.straight, float64(turn-1)*w.ruler().period))
			}
		}
		n.straight = w.merge(copies)
		n.own, n.changed = n.straight, true
		n.measure()
	})
	w.neighbours[at], w.kept = n, w.kept+weight(n.Feature)
	return n
}

// ready gives a neighbour to GEOS, which keeps it for the features to come.
func (w *worker) ready(h *held, n *neighbour) *neighbour {
	if n.shape == nil {
		h.blaming(n.ID, func() { n.shape = w.In(n.straight) })
		n.prepared = n.shape.Prepare()
	}
	return n
}

func (w *worker) forgetNeighbours() {
	for _, n := range w.neighbours {
		if n.shape != nil {
			n.prepared.Destroy()
		}
		n.shape.Destroy()
		n.inMetres.Destroy()
	}
	clear(w.neighbours)
	w.kept = 0
}

// around returns the held features whose boxes meet that of an item, each on the item's side of 180°. The slice is used again.
func (w *worker) around(it *item, h *held) []*neighbour {
	if w.near = w.near[:0]; it.empty {
		return nil
	}
	box, _ := w.run.boxInDegrees(it.Feature)
	w.found = h.search(w.found, box)
	period := w.ruler().period
	for _, place := range w.found {
		n, turns := w.neighbour(h, placing{place, unturned}), uint32(0)
		for turn := range 3 {
			if (turn == 1 || period > 0) && meet(boxEast(n.box, float64(turn-1)*period), it.box) {
				turns |= 1 << turn
			}
		}
		if turns != 0 && turns != unturned {
			n = w.neighbour(h, placing{place, turns})
		}
		if turns != 0 && !n.empty {
			w.near = append(w.near, w.ready(h, n))
		}
	}
	return w.near
}

// lies tells where an item is with respect to a neighbour. It is inside only if it is clear of the border.
func (w *worker) lies(it *item, n *neighbour) lie {
	if n.isArea() {
		if quick := n.cover.locate(&n.item, it.box); quick != across {
			return quick
		}
	}
	switch shape := w.shapeOf(it); {
	case !n.prepared.Intersects(shape):
		return outside
	case n.isArea() && n.prepared.ContainsProperly(shape):
		return inside
	}
	return across
}

func (it *item) isArea() bool {
	return it.straight.Type == feature.Polygon || it.straight.Type == feature.MultiPolygon
}
