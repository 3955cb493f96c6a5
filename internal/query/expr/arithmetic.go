package expr

import (
	"math"
	"time"

	"cairn/feature"
)

var negative = Function{Run: func(c *Call) Value {
	if n, ok := c.arguments[0].whole(); ok {
		return c.exact(-n, n != math.MinInt64)
	}
	return Float(-c.Number(0))
}}

// integers returns both sides if the result is to be an integer too.
func (c *Call) integers() (a, b int64, ok bool) {
	if a, ok = c.arguments[0].whole(); ok {
		b, ok = c.arguments[1].whole()
	}
	return a, b, ok
}

func (c *Call) exact(n int64, fits bool) Value {
	if !fits {
		return c.Fail("the result does not fit in an integer of 64 bits")
	}
	return integer(n)
}

func (c *Call) truncated(x float64) Value { return c.exact(int64(x), math.Abs(x) < 1<<63) }

func add(c *Call) Value {
	// As in QGIS, + joins texts, and an empty text field counts as one.
	isText := func(i int) bool { return c.arguments[i].is(texts) || c.site.arguments[i].Term.Type == feature.TypeText }
	a, b := c.arguments[0], c.arguments[1]
	switch m, n, whole := c.integers(); {
	case isText(0) && isText(1):
		return concat(c)
	case a.IsNull() || b.IsNull():
		return Value{}
	case whole:
		return c.exact(m+n, (m+n > m) == (n > 0))
	case a.is(instants) && b.kind == clockKind:
		return c.later(b.scalar.Time().Sub(time.Time{}).Seconds())
	case a.is(instants) || a.kind == clockKind:
		return c.later(c.interval(1))
	case a.kind == intervalKind:
		return interval(c.interval(0) + c.interval(1))
	default:
		return Float(c.Number(0) + c.Number(1))
	}
}

func subtract(c *Call) Value {
	a, b := c.arguments[0], c.arguments[1]
	switch m, n, whole := c.integers(); {
	case whole:
		return c.exact(m-n, (m-n < m) == (n > 0))
	case a.is(instants) && b.is(instants) || a.kind == clockKind && b.kind == clockKind:
		return age(c)
	case a.is(instants) || a.kind == clockKind:
		return c.later(-c.interval(1))
	case a.kind == intervalKind:
		return interval(c.interval(0) - c.interval(1))
	default:
		return Float(c.Number(0) - c.Number(1))
	}
}

func multiply(c *Call) Value {
	if m, n, ok := c.integers(); ok {
		return c.exact(m*n, m == 0 || m*n/m == n && (m != -1 || n != math.MinInt64))
	}
	return Float(c.Number(0) * c.Number(1))
}

func divide(c *Call) Value { return Float(c.Number(0) / c.Number(1)) }

func divideDown(c *Call) Value {
	if m, n, ok := c.integers(); ok && n > 0 {
		if m%n < 0 {
			return integer(m/n - 1)
		}
		return integer(m / n)
	}
	if quotient := divide(c); !quotient.IsNull() {
		return c.truncated(math.Floor(quotient.scalar.Float()))
	}
	return Value{}
}

func remainder(c *Call) Value {
	if m, n, ok := c.integers(); ok && n != 0 {
		return integer(m % n)
	}
	return Float(math.Mod(c.Number(0), c.Number(1)))
}

func power(c *Call) Value { return Float(math.Pow(c.Number(0), c.Number(1))) }
