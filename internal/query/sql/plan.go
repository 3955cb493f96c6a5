// Package sql parses aggregate queries and evaluates them, at the server over
// all the rows and at a client over those of a commit. docs/statistics.md
// describes the dialect.
package sql

import (
	"cmp"
	"slices"

	"cairn/feature"
	"cairn/internal/query/expr"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Plan is the part of a query that makes groups. It holds no names, and its
// lists are in a fixed order, so that two ways of writing a query give one plan.
type Plan struct {
	// Layers has the layer of each table.
	Layers []feature.LayerID
	// Where must all be true, and includes the joins.
	Where []expr.Condition
	Keys  []expr.Term
	// Measures has no Avg: a Sum also counts its values.
	Measures []expr.Term
	// Placed is the table whose features a [Ground] picks.
	Placed int
}

// And returns the plan with more conditions.
func (p Plan) And(more ...expr.Condition) Plan {
	p.Where = slices.Concat(p.Where, more)
	slices.SortFunc(p.Where, func(a, b expr.Condition) int { return cmp.Compare(a.Key(), b.Key()) })
	p.Where = slices.CompactFunc(p.Where, func(a, b expr.Condition) bool { return a.Key() == b.Key() })
	return p
}

// WithoutWindow takes out a window that every row must touch, and makes its table the placed one.
func (p Plan) WithoutWindow() (rest Plan, window feature.Box, found bool) {
	for i, c := range p.Where {
		if t := c.Left.Term; t.Source == expr.InWindow && c.Op == expr.Equal && c.Right.Value.Bool() {
			p.Where, p.Placed = slices.Delete(slices.Clone(p.Where), i, i+1), int(t.Table)
			return p, t.Window, true
		}
	}
	return p, window, false
}

// IsJoin reports whether a condition equates terms of two tables.
func IsJoin(c expr.Condition) bool {
	return c.Op == expr.Equal && !c.Left.IsConstant() && !c.Right.IsConstant() && c.Left.Term.Table != c.Right.Term.Table
}

// HasExtremes reports whether a measure is a Min or a Max, which taking rows out can leave unknown.
func (p Plan) HasExtremes() bool {
	return slices.ContainsFunc(p.Measures, func(t expr.Term) bool { return t.Fold == expr.Min || t.Fold == expr.Max })
}

// KeepsRows reports whether a change to a layer leaves its features as they are.
func KeepsRows(change *cairnv1.LayerChange) bool {
	before, after := change.GetBefore(), change.GetAfter()
	return before != nil && after != nil && before.GetFeatures() == after.GetFeatures()
}

// place returns where a term is in a list, to which it is added if need be.
func place(list *[]expr.Term, t expr.Term) int {
	if i := slices.Index(*list, t); i >= 0 {
		return i
	}
	*list = append(*list, t)
	return len(*list) - 1
}
