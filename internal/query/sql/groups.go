package sql

import (
	"slices"

	"cairn/feature"
	"cairn/internal/query/expr"
)

// Groups is the result of a plan, in a form that can be added to. Groups are numbered from 0.
type Groups struct {
	width    int
	measures []expr.Term

	keys    []feature.Value
	rows    []int64
	tallies []Tally
	// index has the first groups only, as it is filled when one is looked for.
	index   map[string]int
	indexed int
	scratch []byte
	emptied bool
}

// NewGroups returns a result with no groups yet.
func NewGroups(p Plan) *Groups { return &Groups{width: len(p.Keys), measures: p.Measures} }

// Len returns the number of groups.
func (g *Groups) Len() int { return len(g.rows) }

// Key returns the values that a group's rows share.
func (g *Groups) Key(i int) []feature.Value { return g.keys[i*g.width : (i+1)*g.width] }

// Rows returns how many rows a group has.
func (g *Groups) Rows(i int) int64 { return g.rows[i] }

// Tallies returns the state of each measure of a group, until another group is added.
func (g *Groups) Tallies(i int) []Tally { return g.tallies[i*len(g.measures) : (i+1)*len(g.measures)] }

// AddRows adds to the rows of a group.
func (g *Groups) AddRows(i int, n int64) {
	if g.rows[i] += n; g.rows[i] == 0 {
		g.emptied = true
	}
}

func appendKey(dst []byte, key []feature.Value) []byte {
	for _, v := range key {
		dst = expr.AppendKey(dst, v)
	}
	return dst
}

// Find returns the group with a key, which is added if need be.
func (g *Groups) Find(key []feature.Value) int {
	if g.index == nil {
		g.index = make(map[string]int, g.Len())
	}
	for ; g.indexed < g.Len(); g.indexed++ {
		g.scratch = appendKey(g.scratch[:0], g.Key(g.indexed))
		g.index[string(g.scratch)] = g.indexed
	}
	g.scratch = appendKey(g.scratch[:0], key)
	if i, found := g.index[string(g.scratch)]; found {
		return i
	}
	return g.Append(key)
}

// Append adds a group that is known to be new.
func (g *Groups) Append(key []feature.Value) int {
	g.keys, g.rows = append(g.keys, key...), append(g.rows, 0)
	g.tallies = append(g.tallies, make([]Tally, len(g.measures))...)
	return g.Len() - 1
}

// Grow makes room for n more groups.
func (g *Groups) Grow(n int) {
	g.keys, g.rows, g.tallies = slices.Grow(g.keys, n*g.width), slices.Grow(g.rows, n), slices.Grow(g.tallies, n*len(g.measures))
}

// Merge adds another result of the same keys and measures, and shares no memory with it.
func (g *Groups) Merge(other *Groups) {
	for from := range other.Len() {
		g.mergeGroup(g.Find(other.Key(from)), other, from)
	}
}

func (g *Groups) mergeGroup(to int, other *Groups, from int) {
	g.AddRows(to, other.rows[from])
	for m := range g.measures {
		g.Tallies(to)[m].Merge(g.measures[m].Fold, &other.Tallies(from)[m])
	}
}

// Without returns a copy that lacks some groups, given in order, and those with no rows left.
// It is in the order of the keys, which makes sorting an answer from it cheap.
func (g *Groups) Without(omitted ...int) *Groups {
	order := make([]int, 0, g.Len())
	for i := range g.Len() {
		if _, omit := slices.BinarySearch(omitted, i); !omit && g.rows[i] != 0 {
			order = append(order, i)
		}
	}
	slices.SortFunc(order, func(a, b int) int { return slices.CompareFunc(g.Key(a), g.Key(b), expr.Compare) })
	kept := &Groups{width: g.width, measures: g.measures}
	kept.Grow(len(order))
	for _, from := range order {
		kept.mergeGroup(kept.Append(g.Key(from)), g, from)
	}
	return kept
}

// Prune removes the groups that have lost all their rows.
func (g *Groups) Prune() {
	if g.emptied {
		*g = *g.Without()
	}
}

// InDoubt reports whether any tally is.
func (g *Groups) InDoubt() bool {
	for i := range g.tallies {
		if g.tallies[i].InDoubt() {
			return true
		}
	}
	return false
}
