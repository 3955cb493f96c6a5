package expr

import (
	"fmt"
	"regexp"
	"strings"

	"cairn/feature"
)

// A truth is ordered so that AND is the minimum and OR the maximum.
type truth int

const (
	no truth = iota
	unknown
	yes
)

func truthOf(b bool) truth {
	if b {
		return yes
	}
	return no
}

// A Test is a condition made ready for rows of values. It is safe for concurrent use.
type Test func(row []feature.Value) truth

// Passes reports whether the condition is true, and not false or null. A nil test passes every row.
func (t Test) Passes(row []feature.Value) bool { return t == nil || t(row) == yes }

// Compile returns the test that all the conditions are true, given the place of each term in a row.
func Compile(all []Condition, slot func(Term) int) (Test, error) {
	if len(all) == 0 {
		return nil, nil
	}
	return compile(Condition{Op: And, Parts: all}, slot)
}

func compile(c Condition, slot func(Term) int) (_ Test, err error) {
	parts := make([]Test, len(c.Parts))
	for i, part := range c.Parts {
		if parts[i], err = compile(part, slot); err != nil {
			return nil, err
		}
	}
	left, right, all := bind(c.Left, slot), bind(c.Right, slot), allOf(parts)
	switch c.Op {
	case And:
		return all, nil
	case Or:
		return anyOf(parts), nil
	case Not:
		return func(r []feature.Value) truth { return yes - all(r) }, nil
	case NotTrue:
		return func(r []feature.Value) truth { return truthOf(all(r) != yes) }, nil
	case IsNull:
		return func(r []feature.Value) truth { return truthOf(left.of(r).IsNull()) }, nil
	case Like, ILike:
		pattern, err := regexp.Compile(likePattern(c.Right.Value.String(), c.Op == ILike))
		return matching(left, pattern), err
	default:
		holds, known := outcomes[c.Op]
		if !known {
			return nil, fmt.Errorf("there is no operator %d", c.Op)
		}
		return compared(left, right, holds), nil
	}
}

// A bound operand has its place in a row, or -1 and its value.
type bound struct {
	slot  int
	fixed feature.Value
}

func bind(o Operand, slot func(Term) int) bound {
	if o.IsConstant() {
		return bound{-1, o.Value}
	}
	return bound{slot: slot(o.Term)}
}

func (b *bound) of(r []feature.Value) feature.Value {
	if b.slot < 0 {
		return b.fixed
	}
	return r[b.slot]
}

func anyOf(parts []Test) Test {
	return func(r []feature.Value) truth {
		result := no
		for i := 0; i < len(parts) && result != yes; i++ {
			result = max(result, parts[i](r))
		}
		return result
	}
}

func allOf(parts []Test) Test {
	if len(parts) == 1 {
		return parts[0]
	}
	return func(r []feature.Value) truth {
		result := yes
		for i := 0; i < len(parts) && result != no; i++ {
			result = min(result, parts[i](r))
		}
		return result
	}
}

// outcomes has each comparison's truth for a left side that is less, equal and greater.
var outcomes = map[Op][3]truth{
	Equal: {no, yes, no}, NotEqual: {yes, no, yes},
	Less: {yes, no, no}, LessOrEqual: {yes, yes, no}, GreaterOrEqual: {no, yes, yes}, Greater: {no, no, yes},
}

func compared(left, right bound, holds [3]truth) Test {
	return func(r []feature.Value) truth {
		a, b := left.of(r), right.of(r)
		if a.IsNull() || b.IsNull() {
			return unknown
		}
		return holds[Compare(a, b)+1]
	}
}

// likePattern translates a LIKE pattern, in which a backslash makes the next character plain, into a regular expression.
func likePattern(pattern string, ignoreCase bool) string {
	var b strings.Builder
	if b.WriteString("(?s)^"); ignoreCase {
		b.WriteString("(?i)")
	}
	escaped := false
	for i, r := range pattern {
		switch {
		case !escaped && r == '\\' && i+1 < len(pattern):
			escaped = true
		case !escaped && r == '%':
			b.WriteString(".*")
		case !escaped && r == '_':
			b.WriteString(".")
		default:
			b.WriteString(regexp.QuoteMeta(string(r)))
			escaped = false
		}
	}
	return b.String() + "$"
}

func matching(o bound, pattern *regexp.Regexp) Test {
	return func(r []feature.Value) truth {
		v := o.of(r)
		if v.IsNull() {
			return unknown
		}
		return truthOf(pattern.MatchString(v.String()))
	}
}
