package process

import (
	"errors"
	"sync/atomic"

	"cairn/feature"
)

var count = Tool{
	Name: "count", Title: "Count in polygons", Help: "Each polygon, with the number of the other layer's points inside it.", Other: "Points",
	Aliases:    []string{"count-points", "count-points-in-polygon", "points-in-polygon", "count-in-polygon"},
	Parameters: []Parameter{repairFirst},
	plan: func(r *run) features {
		r.needsPolygons(r.input)
		name := r.addField(feature.Field{Name: "count", Type: feature.TypeInt})
		return func(yield func(feature.Feature, error) bool) {
			var counts []atomic.Int64
			polygons, err := r.hold(r.input, Need{})
			if err == nil {
				counts, err = r.countInside(polygons, true)
			}
			if err != nil {
				yield(feature.Feature{}, err)
				return
			}
			for i, f := range polygons.features {
				if f.Set(name, feature.Int(counts[i].Load())); !yield(f, nil) {
					return
				}
			}
		}
	},
}

// countInside streams the points, which are usually far more than the polygons.
func (r *run) countInside(polygons *held, quick bool) ([]atomic.Int64, error) {
	counts := make([]atomic.Int64, len(polygons.features))
	for _, err := range r.eachOf(r.other, Need{Window: polygons.windowOn(r.other), Quick: quick}, func(w *worker, it *item) {
		for _, n := range w.around(it, polygons) {
			if w.relates(it, "within", n) {
				counts[n.place].Add(1)
			}
		}
	}) { // which yields nothing but an error
		if errors.Is(err, ErrOvertaken) {
			return r.countInside(polygons, false)
		}
		return nil, err
	}
	return counts, nil
}
