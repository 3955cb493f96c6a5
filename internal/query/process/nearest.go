package process

import (
	"math"

	"github.com/tidwall/rtree"

	"cairn/feature"
	"cairn/internal/geo/globe"
)

var nearestWithin = Parameter{Name: "distance", Label: "At most", Kind: Metres, Most: farthest, Help: "In metres. Features further apart do not match."}

var nearest = Tool{
	Name: "nearest", Title: "Join the nearest", Help: "Each feature, with the fields of the nearest in the other layer and the distance in metres.", Other: "Nearest of",
	Aliases:    []string{"join-nearest", "join-by-nearest", "nearest-neighbour", "nearest-neighbor"},
	Parameters: []Parameter{nearestWithin, joinedFields, joinPrefix, onlyMatching, repairFirst},
	plan: func(r *run) features {
		names, limit, keepsRest := r.addJoinedFields(), math.Inf(1), !r.on(onlyMatching)
		field := r.addField(feature.Field{Name: "distance", Type: feature.TypeFloat})
		if r.on(nearestWithin) {
			limit = r.number(nearestWithin)
		}
		return r.against(limit, func(w *worker, it *item, other *held) {
			if n, metres := w.nearest(it, other, limit); n != nil {
				w.keep(it, append(names.join(it.Attributes, n.Attributes), feature.Attribute{Name: field, Value: feature.Float(metres)}))
			} else if keepsRest {
				w.keep(it, it.Attributes)
			}
		})
	},
}

// nearest returns the first of the nearest within a limit, or nil. A feature is not its own neighbour.
func (w *worker) nearest(it *item, h *held, limit float64) (best *neighbour, metres float64) {
	if it.empty {
		return nil, 0
	}
	isItself := func(place int32) bool { return h.Layer.ID == w.run.input.Layer.ID && h.features[place].ID == it.ID }
	consider := func(n *neighbour) {
		if n == best || isItself(n.place) {
			return
		}
		if d := w.distance(it, h, n); d < limit || d == limit && (best == nil || n.place < best.place) {
			best, limit = n, d
		}
	}
	// The nearest box in degrees is a good guess, and so bounds the search.
	box, _ := it.Geometry.Bounds()
	least, greatest := corners(box)
	h.index.Nearby(rtree.BoxDist[float64, int32](least, greatest, nil), func(_, _ [2]float64, place int32, _ float64) bool {
		consider(w.neighbour(h, placing{place, unturned}))
		return isItself(place)
	})
	for _, n := range w.reachable(it, h, min(limit, globe.Farthest)) {
		consider(n)
	}
	return best, limit
}
