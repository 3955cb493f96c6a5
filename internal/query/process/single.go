package process

import (
	"github.com/twpayne/go-geos"

	"cairn/internal/geo/planar"
	"cairn/internal/geo/topo"
)

var onSurface = Parameter{Name: "inside", Label: "Keep each point inside its feature", Kind: Switch, Help: "Choose a point that is on the feature, which a centroid may not be."}

var centroids = Tool{
	Name: "centroids", Title: "Centroids", Help: "The centre of each feature.", Aliases: []string{"centroid"},
	Parameters: []Parameter{onSurface, repairFirst},
	plan: func(r *run) features {
		centre := (*geos.Geom).Centroid
		if r.on(onSurface) {
			centre = (*geos.Geom).PointOnSurface
		}
		return r.each(func(w *worker, it *item) { w.emit(topo.Out(w.Hold(centre(w.shapeOf(it)))), it.Attributes) })
	},
}

var convexHull = Tool{
	Name: "convex-hull", Title: "Convex hull", Help: "The least convex shape around each feature.", Aliases: []string{"hull"},
	plan: func(r *run) features {
		r.input.strict = false
		return r.each(func(w *worker, it *item) {
			w.emit(topo.Out(w.Hold(w.shapeOf(it).ConvexHull()), it.straight), it.Attributes)
		})
	},
}

var makeValid = Tool{
	Name: "make-valid", Title: "Make valid", Help: "Each feature, repaired if it is not valid.", Aliases: []string{"fix", "fix-geometries", "repair"},
	plan: func(r *run) features {
		r.input.strict = false
		return r.each(func(w *worker, it *item) {
			if it.empty || w.isValid(it) {
				w.keep(it, it.Attributes)
			} else {
				w.emit(w.mended(it.straight), it.Attributes)
			}
		})
	},
}

func (w *worker) isValid(it *item) (valid bool) {
	return planar.IsPlain(&it.straight) || topo.Try(func() { valid = w.shapeOf(it).IsValid() }) == nil && valid
}

var explode = Tool{
	Name: "explode", Title: "Explode", Help: "A feature for each part.", Aliases: []string{"multipart-to-singleparts", "singleparts"},
	plan: func(r *run) features {
		r.input.strict = false
		return r.each(func(w *worker, it *item) {
			if it.empty || !isCollection(it.own.Type) {
				w.keep(it, it.Attributes)
				return
			}
			for _, part := range appendSingles(nil, it.own) {
				w.emit(part, it.Attributes)
			}
		})
	},
}
