package expr

import (
	"cmp"
	"math"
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

type condition func(row) truth

func anyOf(terms ...condition) condition {
	return func(r row) truth {
		result := no
		for i := 0; i < len(terms) && result != yes; i++ {
			result = max(result, terms[i](r))
		}
		return result
	}
}

func allOf(terms ...condition) condition {
	return func(r row) truth {
		result := yes
		for i := 0; i < len(terms) && result != no; i++ {
			result = min(result, terms[i](r))
		}
		return result
	}
}

func negated(c condition, not bool) condition {
	if !not {
		return c
	}
	return func(r row) truth { return yes - c(r) }
}

func isNull(o operand) condition {
	return func(r row) truth { return truthOf(o.of(r).IsNull()) }
}

var comparisons = map[string]func(order int) bool{
	"=":  func(order int) bool { return order == 0 },
	"==": func(order int) bool { return order == 0 },
	"<>": func(order int) bool { return order != 0 },
	"!=": func(order int) bool { return order != 0 },
	"<":  func(order int) bool { return order < 0 },
	"<=": func(order int) bool { return order <= 0 },
	">":  func(order int) bool { return order > 0 },
	">=": func(order int) bool { return order >= 0 },
}

func compared(left, right operand, holds func(order int) bool) condition {
	return func(r row) truth {
		a, b := left.of(r), right.of(r)
		if a.IsNull() || b.IsNull() {
			return unknown
		}
		return truthOf(holds(compare(a, b)))
	}
}

// A family is the types that can be compared with each other.
type family int

const (
	truths family = iota
	numbers
	instants
	texts
	others
)

func familyOf(t feature.Type) family {
	switch t {
	case feature.TypeBool:
		return truths
	case feature.TypeInt, feature.TypeFloat:
		return numbers
	case feature.TypeDate, feature.TypeTime:
		return instants
	case feature.TypeText, feature.TypeJSON:
		return texts
	default:
		return others
	}
}

// compare orders values that are not null. Those of different families, which a
// JSON field may hold, are ordered by family.
func compare(a, b feature.Value) int {
	switch family := familyOf(a.Type()); {
	case family != familyOf(b.Type()):
		return cmp.Compare(family, familyOf(b.Type()))
	case family == instants:
		return a.Time().Compare(b.Time())
	case family != numbers:
		return strings.Compare(a.String(), b.String())
	case a.Float() != b.Float():
		return cmp.Compare(a.Float(), b.Float())
	default: // equal as floats, which round integers beyond 2^53
		return cmp.Compare(roundingError(a), roundingError(b))
	}
}

// roundingError returns how much an integer exceeds its nearest float64.
func roundingError(v feature.Value) int64 {
	switch {
	case v.Type() != feature.TypeInt:
		return 0
	case v.Float() >= math.MaxInt64:
		return v.Int() - math.MaxInt64 - 1
	default:
		return v.Int() - int64(v.Float())
	}
}

// likeExpression translates a LIKE pattern, in which a backslash makes the next character plain.
func likeExpression(pattern string, ignoreCase bool) (*regexp.Regexp, error) {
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
	return regexp.Compile(b.String() + "$")
}

func matching(o operand, pattern *regexp.Regexp) condition {
	return func(r row) truth {
		v := o.of(r)
		if v.IsNull() {
			return unknown
		}
		return truthOf(pattern.MatchString(v.String()))
	}
}
