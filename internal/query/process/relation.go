package process

import (
	"github.com/twpayne/go-geos"

	"cairn/internal/geo/topo"
)

var (
	predicate = Parameter{
		Name: "predicate", Label: "Where the feature", Kind: Choice, Default: "intersects", Help: "How a feature must lie to one of the other layer.",
		Choices: []string{"intersects", "within", "contains", "touches", "overlaps", "crosses", "equals"},
	}
	withinDistance = Parameter{Name: "distance", Label: "Or is within", Kind: Metres, Most: farthest, Help: "In metres. Features this near to each other count as intersecting."}
)

// relations tests an item against a neighbour that it is known to touch.
var relations = map[string]func(it *geos.Geom, n *neighbour) bool{
	"within":   func(it *geos.Geom, n *neighbour) bool { return n.prepared.Contains(it) },
	"contains": func(it *geos.Geom, n *neighbour) bool { return it.Contains(n.shape) },
	"touches":  func(it *geos.Geom, n *neighbour) bool { return it.Touches(n.shape) },
	"overlaps": func(it *geos.Geom, n *neighbour) bool { return it.Overlaps(n.shape) },
	"crosses":  func(it *geos.Geom, n *neighbour) bool { return it.Crosses(n.shape) },
	"equals":   func(it *geos.Geom, n *neighbour) bool { return it.Equals(n.shape) },
}

func (w *worker) relates(it *item, relation string, n *neighbour) bool {
	lie := w.lies(it, n)
	if lie != across {
		return lie == inside && (relation == "intersects" || relation == "within")
	}
	return relation == "intersects" || relations[relation](w.shapeOf(it), n)
}

// A matcher finds the held features that an item is related to.
type matcher struct {
	relation string
	metres   float64
}

func (r *run) matcher(relation string) matcher {
	m := matcher{relation: relation}
	if r.on(withinDistance) {
		m.metres = r.number(withinDistance)
	}
	if m.metres > 0 && relation != "intersects" {
		topo.Fail(invalid("--distance goes only with the predicates intersects and disjoint"))
	}
	return m
}

// matches returns them in their order, or only the first.
func (m matcher) matches(w *worker, it *item, h *held, first bool) (all []*neighbour) {
	candidates, holds := w.around, func(n *neighbour) bool { return w.relates(it, m.relation, n) }
	if m.metres > 0 {
		candidates = func(it *item, h *held) []*neighbour { return w.reachable(it, h, m.metres) }
		holds = func(n *neighbour) bool { return w.distance(it, h, n) <= m.metres }
	}
	for _, n := range candidates(it, h) {
		if !holds(n) {
			continue
		}
		if all = append(all, n); first {
			break
		}
	}
	return all
}
