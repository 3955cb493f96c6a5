package sql

import (
	"cmp"
	"slices"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/query/expr"
)

// A Program is a plan made ready to run. The rows of one table, the driver, stream
// through it. Those of the others are loaded first, and only the terms in use are kept.
type Program struct {
	plan           Plan
	driver         int
	terms          []expr.Term // what is in each slot
	readers        []reader
	joins          []*join
	keys, measures []int
	weight         int
}

// A join finds one table's partners for the rows joined so far.
type join struct {
	table int
	// The values in the slots of inner, which are this table's, must equal those in outer.
	inner, outer []int
	// rest is the other conditions that become decidable with this table.
	rest expr.Test
	// partners has, by key, the values of one row after another.
	partners map[string][]feature.Value
}

// Compile prepares a plan.
func Compile(plan Plan, driver int) (p *Program, err error) {
	p = &Program{plan: plan, driver: driver, readers: make([]reader, len(plan.Layers))}
	for _, t := range plan.Keys {
		p.keys = append(p.keys, p.slot(t))
	}
	for _, t := range plan.Measures {
		p.measures = append(p.measures, p.slot(t.Folded(expr.Unfolded)))
	}
	undecided := slices.Clone(plan.Where)
	// take compiles, and removes from undecided, the conditions whose terms are all known.
	take := func(known func(expr.Term) bool) expr.Test {
		var taken []expr.Condition
		undecided = slices.DeleteFunc(undecided, func(c expr.Condition) bool {
			for t := range c.Terms() {
				if !known(t) {
					return false
				}
			}
			taken = append(taken, c)
			return true
		})
		test, problem := expr.Compile(taken, p.slot)
		err = cmp.Or(err, problem)
		return test
	}
	for table := range p.readers {
		p.readers[table].early = take(func(t expr.Term) bool { return int(t.Table) == table && t.Source == expr.Attribute })
		p.readers[table].late = take(func(t expr.Term) bool { return int(t.Table) == table })
	}
	for joined := []int{driver}; len(joined) < len(plan.Layers); {
		j := p.nextJoin(joined, &undecided)
		p.joins, joined = append(p.joins, j), append(joined, j.table)
		j.rest = take(func(t expr.Term) bool { return slices.Contains(joined, int(t.Table)) })
		p.slot(expr.Term{Source: expr.Everything, Table: uint8(j.table)}) // so that a partner is never of no values
	}
	for slot, t := range p.terms {
		err = cmp.Or(err, p.readers[t.Table].add(t, slot))
	}
	return p, err
}

func (p *Program) slot(t expr.Term) int { return place(&p.terms, t) }

// nextJoin picks a table that is equated with those joined so far, if there is one, and takes those conditions.
func (p *Program) nextJoin(joined []int, conditions *[]expr.Condition) *join {
	j := &join{table: -1, partners: map[string][]feature.Value{}}
	isJoined := func(t expr.Term) bool { return slices.Contains(joined, int(t.Table)) }
	*conditions = slices.DeleteFunc(*conditions, func(c expr.Condition) bool {
		inner, outer := c.Left.Term, c.Right.Term
		if isJoined(inner) {
			inner, outer = outer, inner
		}
		if !IsJoin(c) || isJoined(inner) || !isJoined(outer) || j.table >= 0 && j.table != int(inner.Table) {
			return false
		}
		j.table, j.inner, j.outer = int(inner.Table), append(j.inner, p.slot(inner)), append(j.outer, p.slot(outer))
		return true
	})
	for j.table < 0 || slices.Contains(joined, j.table) {
		j.table++
	}
	return j
}

// Load reads the tables other than the driver, each with one call of scan.
func (p *Program) Load(scan func(layer feature.LayerID, visit func(record.Row) error) error) error {
	r := p.NewRunner(nil)
	for _, j := range p.joins {
		err := scan(p.plan.Layers[j.table], func(row record.Row) error {
			passes, err := p.readers[j.table].read(r.values, row, nil, &r.decoder)
			if passes && r.joinKey(j.inner) {
				partners := j.partners[string(r.scratch)]
				for _, slot := range p.readers[j.table].slots {
					partners = append(partners, r.values[slot])
				}
				j.partners[string(r.scratch)] = partners
				const perKey = 64
				p.weight += perKey + len(r.scratch) + weigh(r.values, p.readers[j.table].slots)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Weight returns the memory of the rows that have been loaded.
func (p *Program) Weight() int { return p.weight }

// Ignores reports whether a change to a row of a table, which may be from or to nil, can alter no result of the whole layer.
func (p *Program) Ignores(table int, before, after *record.Row) bool {
	var d decoder
	var seen [2][]feature.Value
	for i, row := range [...]*record.Row{before, after} {
		if row == nil {
			continue
		}
		values := make([]feature.Value, len(p.terms))
		if passes, err := p.readers[table].read(values, *row, nil, &d); err != nil {
			return false
		} else if passes {
			seen[i] = values
		}
	}
	return (seen[0] == nil) == (seen[1] == nil) && slices.Equal(seen[0], seen[1])
}
