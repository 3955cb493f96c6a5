package statistics

import (
	"slices"

	"cairn/feature"
	"cairn/internal/query/expr"
	"cairn/internal/query/sql"
)

// A rule says what a query's measure follows from in an entry's groups.
type rule struct {
	from  origin
	index int
}

type origin int

const (
	nothing origin = iota
	aMeasure
	// aKey stands for as many equal values as the group has rows.
	aKey
	theRows
)

func ruleFor(entry *sql.Plan, measure expr.Term) rule {
	nullable := measure.Source != expr.Everything && measure.Source != expr.FeatureID
	if measure.Fold == expr.Count && !nullable {
		return rule{from: theRows}
	}
	// In a field of mixed types 1 and 1.0 share a group, but not the type of their sum.
	if i := slices.Index(entry.Keys, measure.Folded(expr.Unfolded)); i >= 0 && (measure.Fold != expr.Sum || measure.IsNumber()) {
		return rule{aKey, i}
	}
	i := slices.Index(entry.Measures, measure)
	if i < 0 && measure.Fold == expr.Count && measure.IsNumber() {
		i = slices.Index(entry.Measures, measure.Folded(expr.Sum))
	}
	if i < 0 {
		return rule{}
	}
	return rule{aMeasure, i}
}

// A derivation turns an entry's groups into those of a query, all of whose measures follow from it.
type derivation struct {
	to     sql.Plan
	filter expr.Test
	keys   []int
	rules  []rule
	// coarser means that several of the entry's groups may make one.
	coarser bool
}

func derive(from, to sql.Plan) *derivation {
	d := &derivation{to: to, coarser: len(to.Keys) < len(from.Keys)}
	slot := func(t expr.Term) int { return slices.Index(from.Keys, t) }
	onKeys := slices.DeleteFunc(slices.Clone(to.Where), func(c expr.Condition) bool {
		return slices.ContainsFunc(slices.Collect(c.Terms()), func(t expr.Term) bool { return slot(t) < 0 })
	})
	d.filter, _ = expr.Compile(onKeys, slot) // parsing has checked them
	for _, t := range to.Keys {
		d.keys = append(d.keys, slot(t))
	}
	for _, t := range to.Measures {
		d.rules = append(d.rules, ruleFor(&from, t))
	}
	return d
}

// doubts returns the groups that the query needs, and that only the server can settle.
func (d *derivation) doubts(from *sql.Groups) (groups []int) {
	for g := range from.Len() {
		for _, r := range d.rules {
			if r.from == aMeasure && from.Tallies(g)[r.index].InDoubt() && d.filter.Passes(from.Key(g)) {
				groups = append(groups, g)
				break
			}
		}
	}
	return groups
}

// rollUp adds an entry's groups to a query's.
func (d *derivation) rollUp(into, from *sql.Groups) {
	passing := make([]int, 0, from.Len())
	for g := range from.Len() {
		if d.filter.Passes(from.Key(g)) {
			passing = append(passing, g)
		}
	}
	group := into.Find
	if !d.coarser && into.Len() == 0 {
		into.Grow(len(passing))
		group = into.Append
	}
	key := make([]feature.Value, len(d.keys))
	for _, g := range passing {
		for i, slot := range d.keys {
			key[i] = from.Key(g)[slot]
		}
		to, rows := group(key), from.Rows(g)
		into.AddRows(to, rows)
		for i, r := range d.rules {
			switch tally, fold := &into.Tallies(to)[i], d.to.Measures[i].Fold; r.from {
			case aMeasure:
				tally.Merge(fold, &from.Tallies(g)[r.index])
			case aKey:
				tally.Add(fold, from.Key(g)[r.index], rows)
			default:
				tally.Add(fold, feature.Bool(true), rows)
			}
		}
	}
}

// apply returns the query's groups.
func (d *derivation) apply(from *sql.Groups) *sql.Groups {
	into := sql.NewGroups(d.to)
	d.rollUp(into, from)
	return into
}
