package process

import (
	"github.com/twpayne/go-geos"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/topo"
)

var clip = Tool{
	Name: "clip", Title: "Clip", Help: "The part of each feature that is inside the other layer's polygons.", Other: "Clip to",
	Parameters: []Parameter{repairFirst},
	plan: func(r *run) features {
		r.needsPolygons(r.other)
		return r.where(func(w *worker, it *item, other *held) {
			if mask, whole := w.mask(it, other); whole {
				w.keep(it, it.Attributes)
			} else if mask != nil {
				w.emitPart(it, w.shapeOf(it).Intersection(mask), it.straight.Dimension(), it.Attributes)
			}
		})
	},
}

var difference = Tool{
	Name: "difference", Title: "Difference", Help: "The part of each feature that is outside the other layer.", Other: "Take away", Aliases: []string{"erase"},
	Parameters: []Parameter{repairFirst},
	plan: func(r *run) features {
		return r.against(0, func(w *worker, it *item, other *held) { w.emitOutside(it, other, it.Attributes) })
	},
}

var intersection = Tool{
	Name: "intersection", Title: "Intersection", Help: "What each pair of features has in common, with the fields of both.", Other: "With", Aliases: []string{"intersect"},
	Parameters: []Parameter{joinedFields, joinPrefix, repairFirst},
	plan: func(r *run) features {
		names := r.addJoinedFields()
		return r.where(func(w *worker, it *item, other *held) { w.emitCommon(it, other, names) })
	},
}

var union = Tool{
	Name: "union", Title: "Union", Help: "Both layers, cut where they overlap. Each piece has the fields of the features that cover it.", Other: "With",
	Parameters: []Parameter{joinedFields, joinPrefix, repairFirst},
	plan: func(r *run) features {
		names := r.addJoinedFields()
		r.total.Add(r.total.Load())
		first := r.against(0, func(w *worker, it *item, other *held) {
			w.emitCommon(it, other, names)
			w.emitOutside(it, other, it.Attributes)
		})
		second := later(func() (features, error) {
			input, err := r.hold(r.input, Need{})
			return r.eachOf(r.other, Need{}, func(w *worker, it *item) { w.emitOutside(it, input, names.join(nil, it.Attributes)) }), err
		})
		return func(yield func(feature.Feature, error) bool) {
			for f, err := range first {
				if !yield(f, err) || err != nil {
					return
				}
			}
			second(yield)
		}
	},
}

// mask returns the union of the held features that touch an item, or nil, and whether one of them has all of it.
func (w *worker) mask(it *item, h *held) (mask *geos.Geom, whole bool) {
	var touching []*neighbour
	for _, n := range w.around(it, h) {
		switch w.lies(it, n) {
		case inside:
			return nil, true
		case across:
			touching = append(touching, n)
		case outside:
		}
	}
	if len(touching) == 1 && touching[0].straight.Type != feature.GeometryCollection {
		return touching[0].shape, false
	} else if len(touching) == 0 {
		return nil, false
	}
	return w.in(w.merge(wire.Each(touching, func(n *neighbour) feature.Geometry { return n.straight }))), false
}

// emitPart adds what an overlay has left of an item in one dimension, if anything.
func (w *worker) emitPart(it *item, left *geos.Geom, dimension int, attributes []feature.Attribute) {
	g := topo.Out(w.Hold(left), it.straight)
	if it.straight.Type != feature.GeometryCollection {
		g = only(dimension, g)
	}
	if g.Type != feature.NoGeometry {
		w.emit(g, attributes)
	}
}

func (w *worker) emitOutside(it *item, h *held, attributes []feature.Attribute) {
	if mask, whole := w.mask(it, h); mask != nil {
		w.emitPart(it, w.shapeOf(it).Difference(mask), it.straight.Dimension(), attributes)
	} else if !whole {
		w.keep(it, attributes)
	}
}

func (w *worker) emitCommon(it *item, h *held, names joining) {
	for _, n := range w.around(it, h) {
		switch w.lies(it, n) {
		case inside:
			w.keep(it, names.join(it.Attributes, n.Attributes))
		case across:
			w.emitPart(it, w.shapeOf(it).Intersection(n.shape), min(it.straight.Dimension(), n.straight.Dimension()), names.join(it.Attributes, n.Attributes))
		case outside:
		}
	}
}
