package process

import (
	"math"
	"slices"

	"github.com/twpayne/go-geos"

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
	const alike = 0.005 // scales, so that the nearest points in either are all but the same
	own, theirs := w.scaleOf(it), w.scaleOf(&n.item)
	switch near := own.within(alike, theirs); {
	case n.empty:
		return math.Inf(1)
	case meet(it.box, n.box) && w.lies(it, w.ready(h, n)) != outside:
		return 0
	case own.grid && theirs.grid:
		return own.a * w.shapeOf(it).Distance(w.ready(h, n).shape)
	case it.Geometry.Type == feature.Point && (!near || n.Geometry.Type == feature.Point):
		return globe.DistanceTo(position(it.Geometry.Coords), &n.Geometry)
	case n.Geometry.Type == feature.Point:
		return globe.DistanceTo(position(n.Geometry.Coords), &it.Geometry)
	case near:
		if n.inMetres == nil {
			h.blaming(n.ID, func() { n.inMetres = w.In(moved(n.straight, theirs.toMetres)) })
		}
		return w.between(n.inMetres, theirs, it)
	default:
		return w.between(w.in(moved(it.straight, own.toMetres)), own, &n.item)
	}
}

// between finds the nearest points in the plane of a scale, which one shape is in already, and measures between them on the ellipsoid.
func (w *worker) between(inMetres *geos.Geom, s scale, other *item) float64 {
	x, _ := middle(other.box)
	turned := s
	turned.x -= w.ruler().nearestTurn(x, s.x) - x
	ends := inMetres.NearestPoints(w.in(moved(other.straight, turned.toMetres)))
	xy := slices.Concat(ends[0][:2], ends[1][:2])
	s.fromMetres(xy)
	w.ruler().toDegrees(xy)
	return globe.Distance(position(xy), position(xy[2:]))
}

func (w *worker) scaleOf(it *item) scale {
	if it.scale.a == 0 {
		it.scale = w.ruler().scaleAt(middle(it.box))
	}
	return it.scale
}

func position(xy []float64) feature.Position { return feature.Position{Lon: xy[0], Lat: xy[1]} }
