package process

import "slices"

var selectByLocation = Tool{
	Name: "select", Title: "Select by location or within a distance", Help: "The features that touch, or are near, one of the other layer.", Other: "Compared with", Selects: true,
	Aliases:    []string{"extract", "extract-by-location", "select-location"},
	Parameters: []Parameter{selectPredicate, withinDistance, repairFirst},
	plan: func(r *run) features {
		relation := r.text(selectPredicate)
		disjoint := relation == "disjoint"
		if disjoint {
			relation = "intersects"
		}
		m := r.matcher(relation)
		return r.against(m.metres, func(w *worker, it *item, other *held) {
			if !it.empty && (m.matches(w, it, other, true) == nil) == disjoint {
				w.keep(it, it.Attributes)
			}
		})
	},
}

var selectPredicate = func(p Parameter) Parameter {
	p.Choices = slices.Concat(p.Choices, []string{"disjoint"})
	return p
}(predicate)
