package process

import (
	"slices"

	"cairn/feature"
	"cairn/internal/geo/topo"
)

var simplifyTolerance = Parameter{Name: "tolerance", Label: "Tolerance", Kind: Metres, Required: true, Most: farthest, Help: "In metres. How far the outline may move."}

var simplify = Tool{
	Name: "simplify", Title: "Simplify", Help: "Each feature with fewer vertices, and still valid.",
	Parameters: []Parameter{simplifyTolerance, repairFirst},
	plan: func(r *run) features {
		metres := r.number(simplifyTolerance)
		return r.each(func(w *worker, it *item) {
			if it.empty || it.straight.Dimension() == 0 {
				w.keep(it, it.Attributes)
			} else {
				w.emit(w.simplified(it, metres), it.Attributes)
			}
		})
	},
}

// simplified works in metres, and looks up the vertices that stay, so that they keep their bits.
func (w *worker) simplified(it *item, metres float64) feature.Geometry {
	s, originals := w.scaleOf(it), map[[2]float64][2]float64{}
	if s.grid {
		return topo.Out(w.Hold(w.shapeOf(it).TopologyPreserveSimplify(metres/s.a)), it.straight)
	}
	scaled := moved(it.straight, func(xy []float64) {
		for pair := range slices.Chunk(xy, 2) {
			original := [2]float64(pair)
			s.toMetres(pair)
			originals[[2]float64(pair)] = original
		}
	})
	return moved(topo.Out(w.Hold(w.in(scaled).TopologyPreserveSimplify(metres)), scaled), func(xy []float64) {
		for pair := range slices.Chunk(xy, 2) {
			*(*[2]float64)(pair) = originals[[2]float64(pair)]
		}
	})
}
