package expr

import (
	"cmp"
	"slices"
	"strings"
)

// The operators that give a truth, where their sides are not those of a plain condition.
var (
	anyTrue  = Function{Mode: lazy, Run: func(c *Call) Value { return c.decidedBy(yes) }}
	allTrue  = Function{Mode: lazy, Run: func(c *Call) Value { return c.decidedBy(no) }}
	opposite = Function{Run: func(c *Call) Value { return (yes - c.arguments[0].truth()).value() }}
	inRange  = Function{Mode: SeesNulls, Run: func(c *Call) Value {
		return min(c.holds(outcomes[GreaterOrEqual], 1), c.holds(outcomes[LessOrEqual], 2)).value()
	}}
	among = Function{Mode: SeesNulls, Run: func(c *Call) Value {
		result, equal := no, outcomes[Equal]
		for i := 1; i < len(c.arguments) && result != yes; i++ {
			result = max(result, c.holds(equal, i))
		}
		return result.value()
	}}
	same = Function{Mode: SeesNulls, Run: func(c *Call) Value {
		return boolean(c.arguments[0].IsNull() && c.arguments[1].IsNull() || c.holds(outcomes[Equal], 1) == yes)
	}}
)

func comparison(op Op) *Function {
	outcome := outcomes[op]
	return &Function{Run: func(c *Call) Value { return c.holds(outcome, 1).value() }}
}

// decidedBy evaluates arguments until one has the truth that settles an AND or an OR.
func (c *Call) decidedBy(settling truth) Value {
	result := yes - settling
	for _, n := range c.site.arguments {
		if t := c.evaluate(n).truth(); t == settling {
			return t.value()
		} else if t == unknown {
			result = unknown
		}
	}
	return result.value()
}

// holds compares the first argument with another.
func (c *Call) holds(outcome [3]truth, other int) truth {
	a, b := c.arguments[0], c.arguments[other]
	if a.IsNull() || b.IsNull() {
		return unknown
	}
	return outcome[c.order(a, b)+1]
}

// order compares values of different types as dates or numbers if both can be, and otherwise as text.
func (c *Call) order(a, b Value) int {
	switch {
	case a.kind == arrayKind && b.kind == arrayKind:
		return slices.CompareFunc(a.items, b.items, c.order)
	case a.kind == b.kind && a.kind != geometryKind && (familyOf(a.scalar.Type()) == familyOf(b.scalar.Type()) || a.IsNull() || b.IsNull()):
		return Compare(a.scalar, b.scalar)
	}
	if order, ok := orderAs(a, b, Value.number); ok {
		return order
	}
	if order, ok := orderAs(a, b, Value.microseconds); ok {
		return order
	}
	if order, ok := orderAs(a, b, Value.seconds); ok {
		return order
	}
	s, isText := a.text()
	t, alsoText := b.text()
	if !isText || !alsoText {
		c.Fail("%v cannot be compared with %v", a, b)
	}
	return strings.Compare(s, t)
}

func orderAs[T int64 | float64](a, b Value, convert func(Value) (T, bool)) (int, bool) {
	x, ok := convert(a)
	if !ok {
		return 0, false
	}
	y, ok := convert(b)
	return cmp.Compare(x, y), ok
}
