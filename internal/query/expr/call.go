package expr

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"cairn/feature"
)

// maxWork bounds the bytes that an expression's functions take in and make for one feature, as the server evaluates its clients' filters.
const maxWork = 4 << 20

// A Call gives a function its arguments, by their places. One that cannot be converted
// fails the evaluation and reads as zero, so a function need not check each.
type Call struct {
	input *Input
	row   []feature.Value
	err   error
	work  int

	// site is the call that is running, and arguments the top of the stack.
	site             *node
	stack, arguments []Value
}

var calls = sync.Pool{New: func() any { return new(Call) }}

// newCall returns one with a row of nulls, to be put back in calls.
func newCall(input *Input, fields int) *Call {
	c := calls.Get().(*Call)
	c.input, c.err, c.work, c.row = input, nil, 0, slices.Grow(c.row[:0], fields)[:fields]
	clear(c.row)
	return c
}

// evaluate returns null once anything has failed.
func (c *Call) evaluate(n *node) Value {
	switch {
	case c.err != nil:
		return Value{}
	case n.function != nil:
		return c.run(n)
	case n.test != nil:
		return n.test(c.row).value()
	case n.IsConstant():
		return Scalar(n.Value)
	case n.Term.Type == feature.TypeFloat && c.row[n.slot].Type() == feature.TypeInt:
		// An import stores whole numbers before it learns that their field also has fractions.
		return Float(c.row[n.slot].Float())
	default:
		return Scalar(c.row[n.slot])
	}
}

func (c *Call) run(n *node) Value {
	f, base := n.function, len(c.stack)
	for i := 0; i < len(n.arguments) && f.Mode != lazy; i++ {
		v := c.evaluate(n.arguments[i])
		if c.site = n; !c.spend(v.size()) || v.IsNull() && f.Mode != SeesNulls && !f.takesNullAt(i) {
			c.stack = c.stack[:base]
			return Value{}
		}
		c.stack = append(c.stack, v)
	}
	c.site, c.arguments = n, c.stack[base:]
	v := f.Run(c)
	if c.stack = c.stack[:base]; c.err != nil {
		return Value{}
	}
	return v
}

// spend reports whether the evaluation can go on after some work.
func (c *Call) spend(work int) bool {
	if c.work += min(work, maxWork+1); c.work > maxWork {
		c.Fail("the expression handles more than %d MiB for one feature", maxWork>>20)
	}
	return c.err == nil
}

// affords reports whether a result can be of some size, before it is made.
func (c *Call) affords(size int) bool { return c.work+size <= maxWork && c.err == nil || c.spend(size) }

// Fail ends the evaluation with an error at the place of the call, unless there is one already.
func (c *Call) Fail(format string, args ...any) Value {
	if c.err == nil {
		c.err = c.site.token.Errorf("%s: %s", c.site.token.Text, fmt.Sprintf(format, args...))
	}
	return Value{}
}

func (c *Call) expect(ok bool, i int, what string) {
	if !ok {
		c.Fail("%v is not %s", c.arguments[i], what)
	}
}

// Text returns an argument as text. Null is empty.
func (c *Call) Text(i int) string {
	s, ok := c.arguments[i].text()
	c.expect(ok, i, "text")
	return s
}

// Number returns an argument as a number.
func (c *Call) Number(i int) float64 {
	x, ok := c.arguments[i].number()
	c.expect(ok, i, "a number")
	return x
}

// Geometry returns an argument that is one.
func (c *Call) Geometry(i int) *feature.Geometry {
	if g := c.arguments[i].geometry; g != nil {
		return g
	}
	c.expect(false, i, "a geometry")
	return &feature.Geometry{}
}

func (c *Call) integer(i int) int64 {
	n, ok := c.arguments[i].rounded()
	c.expect(ok, i, "a whole number")
	return n
}

// count returns an integer that is safe to add to a length.
func (c *Call) count(i int) int { return int(min(max(c.integer(i), -1<<29), 1<<29)) }

func (c *Call) instant(i int) time.Time {
	t, ok := c.arguments[i].instant()
	c.expect(ok, i, "a date like '2024-12-31' or '2024-12-31 23:59:00'")
	return t
}
