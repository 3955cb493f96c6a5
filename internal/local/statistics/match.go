package statistics

import (
	"fmt"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/query/expr"
	"cairn/internal/query/sql"
)

// A Match is how an entry bears on a query. A greater one is of more use.
type Match int

// The matches.
const (
	Disjoint Match = iota
	// Mixed is both ByFunction and ByPredicate.
	Mixed
	// ByFunction means that only some of the query's measures follow from the entry.
	ByFunction
	// ByPredicate means that the entry has only some of the query's rows.
	ByPredicate
	// ByGround means that the entry has only some of the query's window.
	ByGround
	Containing
)

// A shape is a plan taken apart for matching.
type shape struct {
	plan sql.Plan
	// tiled means that the plan is kept for many small grounds, and not for all at once.
	tiled bool
	// source is the tables and their joins.
	source string
	// simple is the comparisons with a constant, and ranges what they allow.
	simple []expr.Condition
	ranges []valueRange
	// others has the remaining conditions, which are matched only as they stand.
	others []opaque
}

type opaque struct {
	key   string
	terms []expr.Term
}

// A valueRange is the values that a term may have. One with no bounds also allows null.
type valueRange struct {
	term      expr.Term
	low, high bound
}

// A bound is absent if its value is null.
type bound struct {
	value    feature.Value
	excluded bool
}

const lower, upper = 1, -1

// tighter is positive if b allows less than other does on one side, and 0 if they are the same.
func (b *bound) tighter(other *bound, side int) int {
	switch {
	case b.value.IsNull() || other.value.IsNull():
		return expr.Compare(b.value, other.value)
	case expr.Compare(b.value, other.value) != 0:
		return side * expr.Compare(b.value, other.value)
	case b.excluded == other.excluded:
		return 0
	case b.excluded:
		return 1
	default:
		return -1
	}
}

func (r *valueRange) narrow(to bound, side int) {
	// Among integers, "below 3" and "up to 2" are one bound.
	if n := to.value.Int(); to.excluded && r.term.Type == feature.TypeInt && to.value.Type() == feature.TypeInt && math.MinInt64 < n && n < math.MaxInt64 {
		to = bound{value: feature.Int(n + int64(side))}
	}
	b := &r.low
	if side == upper {
		b = &r.high
	}
	if to.tighter(b, side) > 0 {
		*b = to
	}
}

// below reports whether no value is within both an upper bound and a lower one.
func below(high, low *bound) bool {
	if high.value.IsNull() || low.value.IsNull() {
		return false
	}
	order := expr.Compare(high.value, low.value)
	return order < 0 || order == 0 && (high.excluded || low.excluded)
}

func shapeOf(plan sql.Plan, tiled bool) *shape {
	s := &shape{plan: plan, tiled: tiled, source: fmt.Sprint(plan.Layers, plan.Placed, tiled)}
	for _, c := range plan.Where {
		switch {
		case sql.IsJoin(c):
			s.source += c.Key()
		case c.Op >= expr.Equal && !c.Left.IsConstant() && !c.Right.Value.IsNull():
			s.addSimple(c)
		default:
			s.others = append(s.others, opaque{c.Key(), slices.Collect(c.Terms())})
		}
	}
	return s
}

func (s *shape) addSimple(c expr.Condition) {
	s.simple = append(s.simple, c)
	if s.rangeOf(&c.Left.Term) == &unbounded {
		s.ranges = append(s.ranges, valueRange{term: c.Left.Term})
	}
	r, to := s.rangeOf(&c.Left.Term), bound{c.Right.Value, c.Op == expr.Less || c.Op == expr.Greater}
	if c.Op != expr.Less && c.Op != expr.LessOrEqual {
		r.narrow(to, lower)
	}
	if c.Op != expr.Greater && c.Op != expr.GreaterOrEqual {
		r.narrow(to, upper)
	}
}

var unbounded valueRange

func (s *shape) rangeOf(t *expr.Term) *valueRange {
	for i := range s.ranges {
		if s.ranges[i].term == *t {
			return &s.ranges[i]
		}
	}
	return &unbounded
}

func (s *shape) groupsBy(terms ...expr.Term) bool {
	for _, t := range terms {
		if !slices.Contains(s.plan.Keys, t) {
			return false
		}
	}
	return true
}

func (s *shape) hasOther(key string) bool {
	return slices.ContainsFunc(s.others, func(o opaque) bool { return o.key == key })
}

// match classifies a query against the shape of an entry.
func (s *shape) match(q *shape) Match {
	if s.source != q.source || !s.groupsBy(q.plan.Keys...) {
		return Disjoint
	}
	implied, related := s.compareConditions(q)
	if !related {
		return Disjoint
	}
	derived := 0
	for _, measure := range q.plan.Measures {
		if ruleFor(&s.plan, measure).from != nothing {
			derived++
		}
	}
	switch all := derived == len(q.plan.Measures); {
	case all && implied:
		return Containing
	case all:
		return ByPredicate
	case derived == 0:
		return Disjoint
	case implied:
		return ByFunction
	default:
		return Mixed
	}
}

// compareConditions reports whether q's imply those of s, and whether both can hold and differ only on keys of s.
func (s *shape) compareConditions(q *shape) (implied, related bool) {
	for _, o := range s.others {
		if !q.hasOther(o.key) {
			return false, false
		}
	}
	for _, o := range q.others {
		if !s.hasOther(o.key) && !s.groupsBy(o.terms...) {
			return false, false
		}
	}
	for i := range q.ranges {
		if t := &q.ranges[i].term; s.rangeOf(t) == &unbounded && !s.groupsBy(*t) {
			return false, false
		}
	}
	implied = true
	for i := range s.ranges {
		has := &s.ranges[i]
		wants := q.rangeOf(&has.term)
		low, high := wants.low.tighter(&has.low, lower), wants.high.tighter(&has.high, upper)
		if (low != 0 || high != 0) && (!s.groupsBy(has.term) || below(&has.high, &wants.low) || below(&wants.high, &has.low)) {
			return false, false
		}
		implied = implied && low >= 0 && high >= 0
	}
	return implied, true
}

func equivalent(a, b *shape) bool { return a.match(b) == Containing && b.match(a) == Containing }
