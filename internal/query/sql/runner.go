package sql

import (
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/query/expr"
	"cairn/internal/query/predicate"
)

// MaxGroups bounds a result, and with it the server's memory.
const MaxGroups = 1_000_000

// ErrTooManyGroups refuses a result beyond MaxGroups.
var ErrTooManyGroups = fault.New(feature.ErrInvalid, "the query makes more than a million groups; group by less, or narrow it with WHERE")

// A Runner feeds a program the rows of its driver. Each goroutine needs its own.
type Runner struct {
	// Grown, if set, is told the memory of all the groups that the runner has made, and may stop it.
	Grown  func(weight int) error
	weight int

	program     *Program
	interrupted func() error
	values, key []feature.Value
	scratch     []byte
	decoder     decoder
	steps       uint

	into   *Groups
	window *predicate.Predicate
	// rim is the ground that lastWindow was made for.
	rim        Ground
	lastWindow *predicate.Predicate
}

// NewRunner returns a runner that stops when interrupted, which may be nil, returns an error.
func (p *Program) NewRunner(interrupted func() error) *Runner {
	return &Runner{program: p, interrupted: interrupted, values: make([]feature.Value, len(p.terms)), key: make([]feature.Value, len(p.keys))}
}

// Aim sets the result that rows go into, and its ground, which must admit them.
func (r *Runner) Aim(into *Groups, g Ground) (err error) {
	if r.into, r.window = into, nil; !g.IsRim() {
		return nil
	}
	if g != r.rim {
		if r.lastWindow, err = predicate.Compile(feature.Query{Window: &g.window}, nil); err != nil {
			return err
		}
	}
	r.rim, r.window = g, r.lastWindow
	return nil
}

// Add counts a row once, or takes it out if times is -1.
func (r *Runner) Add(row record.Row, times int64) error {
	passes, err := r.program.readers[r.program.driver].read(r.values, row, r.window, &r.decoder)
	if !passes {
		return err
	}
	return r.join(r.program.joins, times)
}

// joinKey puts the key of some slots in scratch, unless one is null and so equals nothing.
func (r *Runner) joinKey(slots []int) bool {
	r.scratch = r.scratch[:0]
	for _, slot := range slots {
		if r.values[slot].IsNull() {
			return false
		}
		r.scratch = expr.AppendKey(r.scratch, r.values[slot])
	}
	return true
}

func (r *Runner) join(joins []*join, times int64) error {
	if len(joins) == 0 {
		return r.tally(times)
	}
	j := joins[0]
	if !r.joinKey(j.outer) {
		return nil
	}
	slots := r.program.readers[j.table].slots
	for partners := j.partners[string(r.scratch)]; len(partners) > 0; partners = partners[len(slots):] {
		for i, slot := range slots {
			r.values[slot] = partners[i]
		}
		var err error
		if r.steps++; r.steps%4096 == 0 && r.interrupted != nil { // one row may have any number of partners
			err = r.interrupted()
		}
		if err == nil && j.rest.Passes(r.values) {
			err = r.join(joins[1:], times)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Runner) tally(times int64) error {
	p := r.program
	for i, slot := range p.keys {
		r.key[i] = r.values[slot]
	}
	known := r.into.Len()
	g := r.into.Find(r.key)
	if g >= MaxGroups {
		return ErrTooManyGroups
	}
	r.into.AddRows(g, times)
	tallies := r.into.Tallies(g)
	for i, slot := range p.measures {
		tallies[i].Add(p.plan.Measures[i].Fold, r.values[slot], times)
	}
	if g < known || r.Grown == nil {
		return nil
	}
	const perGroup, perTally = 96, 96
	r.weight += perGroup + 2*weigh(r.values, p.keys) + perTally*len(tallies) + weigh(r.values, p.measures) // the index has the key too
	return r.Grown(r.weight)
}

// weigh returns the memory of the values in some slots.
func weigh(values []feature.Value, slots []int) (weight int) {
	const perValue = 32
	for _, slot := range slots {
		weight += perValue
		if v := values[slot]; v.Type() == feature.TypeText || v.Type() == feature.TypeBytes || v.Type() == feature.TypeJSON {
			weight += len(v.String())
		}
	}
	return weight
}
