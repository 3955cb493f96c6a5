package process

import (
	"math"

	"cairn/feature"
	"cairn/internal/geo/globe"
)

// reachable returns the held features that may be within some metres of an item. The slice is used again.
func (w *worker) reachable(it *item, h *held, metres float64) []*neighbour {
	if w.near = w.near[:0]; it.empty {
		return nil
	}
	box, _ := w.run.boxInDegrees(it.Feature)
	w.found = h.search(w.found, around(box, metres))
	for _, place := range w.found {
		w.near = append(w.near, w.neighbour(h, placing{place, unturned}))
	}
	return w.near
}

// distance returns the least metres between two features: in the grid where that will do, and otherwise on the ellipsoid.
func (w *worker) distance(it *item, h *held, n *neighbour) float64 {
	if n.empty {
		return math.Inf(1)
	}
	ruler := w.ruler()
	switch s := w.scaleOf(it); {
	case s.grid && w.scaleOf(&n.item).grid:
		return s.a * w.shapeOf(it).Distance(w.ready(h, n).shape)
	case it.Geometry.Type == feature.Point:
		return globe.DistanceTo(position(it.Geometry.Coords), &n.Geometry)
	case n.Geometry.Type == feature.Point:
		return globe.DistanceTo(position(n.Geometry.Coords), &it.Geometry)
	default:
		x, _ := middle(n.box)
		near := s
		near.x -= ruler.nearestTurn(x, s.x) - x
		if it.inMetres == nil {
			it.inMetres = w.in(moved(it.straight, s.toMetres))
		}
		ends := it.inMetres.NearestPoints(w.in(moved(n.straight, near.toMetres)))
		xy := []float64{ends[0][0], ends[0][1], ends[1][0], ends[1][1]}
		s.fromMetres(xy)
		ruler.toDegrees(xy)
		return globe.Distance(position(xy), position(xy[2:]))
	}
}

func (w *worker) scaleOf(it *item) scale {
	if it.scale.a == 0 {
		it.scale = w.ruler().scaleAt(middle(it.box))
	}
	return it.scale
}

func position(xy []float64) feature.Position { return feature.Position{Lon: xy[0], Lat: xy[1]} }
