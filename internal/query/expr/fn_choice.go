package expr

import "slices"

var choiceFunctions = []Function{
	{"if", "condition, result_when_true, result_when_false", "One of two values. A null condition counts as false.", lazy, firstCase.Run},
	{"coalesce", "value…", "The first value that is not null.", SeesNulls, func(c *Call) Value {
		if i := slices.IndexFunc(c.arguments, func(v Value) bool { return !v.IsNull() }); i >= 0 {
			return c.arguments[i]
		}
		return Value{}
	}},
	{"nullif", "value1, value2", "Null if the two are equal, and otherwise the first.", Strict, func(c *Call) Value {
		if c.order(c.arguments[0], c.arguments[1]) == 0 {
			return Value{}
		}
		return c.arguments[0]
	}},
	{"try", "expression, alternative=NULL", "The first value, or the second if calculating the first fails.", lazy, func(c *Call) Value {
		arguments := c.site.arguments
		if v := c.evaluate(arguments[0]); c.err == nil || c.work > maxWork {
			return v
		}
		c.err = nil
		return c.evaluate(arguments[1])
	}},
}

// firstCase takes each condition with its result, and perhaps a last result for when none holds.
var firstCase = Function{Mode: lazy, Run: func(c *Call) Value {
	rest := c.site.arguments
	for ; len(rest) >= 2; rest = rest[2:] {
		if c.evaluate(rest[0]).IsTrue() {
			return c.evaluate(rest[1])
		}
	}
	if len(rest) == 0 {
		return Value{}
	}
	return c.evaluate(rest[0])
}}
