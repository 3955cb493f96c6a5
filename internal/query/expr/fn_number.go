package expr

import "math"

var numberFunctions = []Function{
	{"round", "value, places=0", "The nearest integer, or the nearest number with some decimal places. A half goes away from 0.", Strict, round},
	{"floor", "value", "The number rounded down.", Strict, ofNumber(math.Floor)},
	{"ceil", "value", "The number rounded up.", Strict, ofNumber(math.Ceil)},
	{"abs", "value", "The number without its sign.", Strict, ofNumber(math.Abs)},
	{"min", "value…", "The least of the numbers that are not null.", SeesNulls, func(c *Call) Value { return c.extreme(math.Min, math.Inf(1)) }},
	{"max", "value…", "The greatest of the numbers that are not null.", SeesNulls, func(c *Call) Value { return c.extreme(math.Max, math.Inf(-1)) }},
	{"clamp", "min, value, max", "The number, kept within a range.", Strict, func(c *Call) Value {
		return Float(max(c.Number(0), min(c.Number(1), c.Number(2))))
	}},
	{"scale_linear", "value, domain_min, domain_max, range_min, range_max", "The number carried from one range to another, and kept within it.", Strict,
		func(c *Call) Value { return c.scaled(1) }},
	{"scale_exp", "value, domain_min, domain_max, range_min, range_max, exponent", "The same along the curve of a power.", Strict,
		func(c *Call) Value { return c.scaled(c.Number(5)) }},
	{"sqrt", "value", "The square root.", Strict, ofNumber(math.Sqrt)},
	{"exp", "value", "The number e to a power.", Strict, ofNumber(math.Exp)},
	{"ln", "value", "The natural logarithm.", Strict, ofNumber(math.Log)},
	{"log10", "value", "The logarithm to base 10.", Strict, ofNumber(log10)},
	{"log", "base, value", "The logarithm to any base.", Strict, func(c *Call) Value {
		if c.Number(0) <= 0 {
			return Value{}
		}
		return Float(math.Log(c.Number(1)) / math.Log(c.Number(0)))
	}},
	{"pi", "", "The number π.", Strict, func(*Call) Value { return Float(math.Pi) }},
	{"radians", "degrees", "An angle in radians.", Strict, ofNumber(func(x float64) float64 { return x * math.Pi / 180 })},
	{"degrees", "radians", "An angle in degrees.", Strict, ofNumber(func(x float64) float64 { return x * 180 / math.Pi })},
	{"sin", "angle", "The sine of an angle in radians.", Strict, ofNumber(math.Sin)},
	{"cos", "angle", "The cosine.", Strict, ofNumber(math.Cos)},
	{"tan", "angle", "The tangent.", Strict, ofNumber(math.Tan)},
	{"asin", "value", "The angle with a sine, in radians.", Strict, ofNumber(math.Asin)},
	{"acos", "value", "The angle with a cosine.", Strict, ofNumber(math.Acos)},
	{"atan", "value", "The angle with a tangent.", Strict, ofNumber(math.Atan)},
	{"atan2", "dy, dx", "The angle of a direction, anticlockwise from east.", Strict, func(c *Call) Value { return Float(math.Atan2(c.Number(0), c.Number(1))) }},
}

func ofNumber(f func(float64) float64) func(*Call) Value {
	return func(c *Call) Value { return Float(f(c.Number(0))) }
}

// log10 is exact for the powers of 10, which math.Log10 is not.
func log10(x float64) float64 {
	near := math.Log10(x)
	if whole := math.Round(near); math.Abs(whole) < 300 && math.Pow10(int(whole)) == x {
		return whole
	}
	return near
}

func round(c *Call) Value {
	places := c.count(1)
	if n, ok := c.arguments[0].whole(); ok && places == 0 {
		return integer(n)
	}
	x := c.Number(0)
	switch scale := math.Pow10(max(places, -places)); {
	case places == 0:
		return c.truncated(math.Round(x))
	case places < 0:
		return Float(math.Round(x/scale) * scale)
	case math.Abs(x*scale) < 1<<53:
		return Float(math.Round(x*scale) / scale)
	default:
		return Float(x)
	}
}

func (c *Call) extreme(pick func(a, b float64) float64, best float64) Value {
	for i, v := range c.arguments {
		if !v.IsNull() {
			best = pick(best, c.Number(i))
		}
	}
	return Float(best)
}

func (c *Call) scaled(exponent float64) Value {
	x, from, to, low, high := c.Number(0), c.Number(1), c.Number(2), c.Number(3), c.Number(4)
	switch {
	case from >= to || exponent <= 0:
		return c.Fail("domain_min must be below domain_max, and an exponent above 0")
	case x <= from:
		return Float(low)
	case x >= to:
		return Float(high)
	default:
		return Float(low + float64((high-low)/math.Pow(to-from, exponent)*math.Pow(x-from, exponent)))
	}
}
