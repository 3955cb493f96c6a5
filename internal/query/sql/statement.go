package sql

import (
	"cmp"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/query/expr"
)

// A Statement is a query: the plan of its groups, and how they become rows.
type Statement struct {
	Plan    Plan
	Columns []string

	// outputs are worked out for each group: the columns, and then what only HAVING and ORDER BY use.
	outputs       []output
	having        expr.Test
	order         []sortKey
	offset, limit int
}

// An output is one of the plan's keys if it has no fold, and otherwise one of its measures.
type output struct {
	fold  expr.Fold
	index int
}

type sortKey struct {
	ordering
	slot int
}

func (p *parser) statement() (_ *Statement, err error) {
	s := &Statement{offset: p.offset, limit: p.limit}
	var terms []expr.Term
	for _, column := range p.Aliases {
		s.Columns, terms = append(s.Columns, column.Name), append(terms, column.Term)
	}
	if s.having, err = expr.Compile(p.having, func(t expr.Term) int { return place(&terms, t) }); err != nil {
		return nil, err
	}
	for _, key := range p.keys { // these settle ties, so that the order never depends on the cache
		p.order = append(p.order, ordering{term: key})
	}
	for _, o := range p.order {
		s.order = append(s.order, sortKey{o, place(&terms, o.term)})
	}
	layers, moved := p.sortedTables()
	s.Plan.Layers = layers
	for i, c := range p.where {
		p.where[i] = c.Canonical(moved)
	}
	s.Plan = s.Plan.And(p.where...)
	for _, key := range p.keys {
		s.Plan.Keys = append(s.Plan.Keys, moved(key))
	}
	for _, t := range terms {
		switch t = moved(t); t.Fold {
		case expr.Unfolded:
			s.outputs = append(s.outputs, output{t.Fold, slices.Index(s.Plan.Keys, t)})
		case expr.Avg:
			s.outputs = append(s.outputs, output{t.Fold, place(&s.Plan.Measures, t.Folded(expr.Sum))})
		default:
			s.outputs = append(s.outputs, output{t.Fold, place(&s.Plan.Measures, t)})
		}
	}
	return s, nil
}

var errOverflow = fault.New(feature.ErrInvalid, "a sum of integers does not fit in 64 bits; narrow the query, or use AVG")

// Rows returns the answer, given the groups of the plan.
func (s *Statement) Rows(groups *Groups) ([][]feature.Value, error) {
	if len(s.Plan.Keys) == 0 {
		groups.Find(nil) // without GROUP BY, even no rows are a group
	}
	width := len(s.outputs)
	rows, values := make([][]feature.Value, 0, groups.Len()), make([]feature.Value, groups.Len()*width)
	for g := range groups.Len() {
		row := values[g*width : (g+1)*width]
		for i, o := range s.outputs {
			var fits bool
			if o.fold == expr.Unfolded {
				row[i] = groups.Key(g)[o.index]
			} else if row[i], fits = groups.Tallies(g)[o.index].result(o.fold); !fits {
				return nil, errOverflow
			}
		}
		if s.having.Passes(row) {
			rows = append(rows, row)
		}
	}
	slices.SortFunc(rows, s.compare)
	rows = rows[min(s.offset, len(rows)):]
	rows = rows[:min(s.limit, len(rows))]
	for i := range rows {
		rows[i] = slices.Clip(rows[i][:len(s.Columns)])
	}
	return rows, nil
}

func (s *Statement) compare(a, b []feature.Value) int {
	for i := range s.order {
		key := &s.order[i]
		x, y := a[key.slot], b[key.slot]
		if x == y {
			continue
		}
		order, reversed := expr.Compare(x, y), key.descending
		if x.IsNull() || y.IsNull() {
			reversed = key.nullsLast
		}
		if reversed {
			order = cmp.Compare(0, order)
		}
		if order != 0 {
			return order
		}
	}
	return 0
}
