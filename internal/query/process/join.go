package process

import (
	"cairn/feature"
	"cairn/internal/geo/topo"
)

var (
	firstMatch = Parameter{Name: "first", Label: "Take only the first match", Kind: Switch, Help: "Take only the first match, instead of making a feature for each."}
	everyMatch = Parameter{Name: "all", Label: "Make a feature for each match", Kind: Switch, Help: "Make a feature for each match, instead of taking the first."}
	joinBy     = Parameter{Name: "by", Label: "By", Kind: Fields, Required: true, Help: "The fields whose values must match."}
	joinTo     = Parameter{Name: "other-by", Label: "Matching", Kind: OtherFields, Help: "The other layer's fields to match, if they have other names."}
)

var spatialJoin = Tool{
	Name: "spatial-join", Title: "Spatial join", Help: "Each feature, with the fields of those that it touches in the other layer.", Other: "Take fields from",
	Aliases:    []string{"sjoin", "join-attributes-by-location"},
	Parameters: []Parameter{predicate, withinDistance, joinedFields, joinPrefix, firstMatch, onlyMatching, repairFirst},
	plan: func(r *run) features {
		m, names, first, keepsRest := r.matcher(r.text(predicate)), r.addJoinedFields(), r.on(firstMatch), !r.on(onlyMatching)
		return r.against(m.metres, func(w *worker, it *item, other *held) {
			matches := m.matches(w, it, other, first)
			for _, n := range matches {
				w.keep(it, names.join(it.Attributes, n.Attributes))
			}
			if matches == nil && keepsRest {
				w.keep(it, it.Attributes)
			}
		})
	},
}

var join = Tool{
	Name: "join", Title: "Join by attribute", Help: "Each feature, with the fields of the other layer's row that has the same value.", Other: "Take fields from",
	Aliases:    []string{"attribute-join", "join-attributes", "join-by-field"},
	Parameters: []Parameter{joinBy, joinTo, joinedFields, joinPrefix, everyMatch, onlyMatching},
	plan: func(r *run) features {
		r.input.strict = false
		theirNames := r.Values[joinTo.Name]
		if len(theirNames) == 0 {
			theirNames = r.Values[joinBy.Name]
		}
		ours, theirs := r.input.fields(r.Values[joinBy.Name]), r.other.fields(theirNames)
		if len(ours) != len(theirs) {
			topo.Fail(invalid("--by and --other-by must name as many fields"))
		}
		names, keepsRest := r.addJoinedFields(), !r.on(onlyMatching)
		return later(func() (features, error) {
			rows, err := r.rowsByKey(theirs)
			return r.each(func(w *worker, it *item) {
				key, _ := keyOf(it.Feature, ours)
				for _, row := range rows[key] {
					w.keep(it, names.join(it.Attributes, row))
				}
				if rows[key] == nil && keepsRest {
					w.keep(it, it.Attributes)
				}
			}), err
		})
	},
}

// rowsByKey leaves out those with null in the key, which matches nothing.
func (r *run) rowsByKey(fields []feature.Field) (map[string][][]feature.Attribute, error) {
	rows, all := map[string][][]feature.Attribute{}, r.on(everyMatch)
	for f, err := range r.other.Read(r.ctx, Need{}) {
		if err != nil {
			return nil, err
		}
		if key, hasNull := keyOf(&f, fields); !hasNull && (all || rows[key] == nil) {
			rows[key] = append(rows[key], f.Attributes)
		}
		r.advance(1)
	}
	return rows, nil
}
