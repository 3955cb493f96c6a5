package expr

import (
	"math/big"
	"strconv"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"cairn/feature"
)

var conversionFunctions = []Function{
	{"to_int", "value", "An integer, from text or by rounding a number.", Strict, func(c *Call) Value { return integer(c.integer(0)) }},
	{"to_real", "value", "A number, from text with a decimal point.", Strict, func(c *Call) Value { return Float(c.Number(0)) }},
	{"to_string", "value", "The value as text.", Strict, func(c *Call) Value { return text(c.Text(0)) }},
	{"to_bool", "value", "Whether the value passes as a condition.", SeesNulls, func(c *Call) Value { return boolean(c.arguments[0].IsTrue()) }},
	{"to_date", "value, format=NULL", "A date, from a time or from text.", Strict, func(c *Call) Value { return Scalar(feature.Date(c.readInstant())) }},
	{"to_datetime", "value, format=NULL", "A date with a time, from a date or from text.", Strict, func(c *Call) Value {
		return Scalar(feature.Time(c.readInstant()))
	}},
	{"to_time", "value, format=NULL", "A time of day, from a time or from text.", Strict, func(c *Call) Value {
		if t, ok := parseClock(c.Text(0)); ok && c.arguments[1].IsNull() {
			return clock(t)
		}
		return clock(c.readInstant())
	}},
	{"to_interval", "value", "An interval, from text such as `'1 week 2 days'`.", Strict, func(c *Call) Value { return interval(c.interval(0)) }},
	{"format_date", "datetime, format", "A date or a time as text in a format.", Strict, func(c *Call) Value {
		return text(formatDate(c.instant(0), c.dateFormat()))
	}},
	{"format_number", "number, places=0, language='en'", "A number as text, rounded, with its thousands set apart.", Strict, formatNumber},
}

func (c *Call) dateFormat() string {
	const longest = 200
	if format := c.Text(1); len(format) <= longest {
		return format
	}
	c.Fail("a format may have %d bytes", longest)
	return ""
}

// readInstant converts the first argument, in the format of the second if there is one.
func (c *Call) readInstant() time.Time {
	if c.Text(1) == "" {
		return c.instant(0)
	}
	t, ok := parseDate(c.Text(0), c.dateFormat())
	c.expect(ok, 0, "in the format '"+c.Text(1)+"'")
	return t
}

func formatNumber(c *Call) Value {
	const mostPlaces = 30
	exact, places := new(big.Rat).SetFloat64(c.Number(0)), c.count(1)
	tag, err := language.Parse(c.Text(2))
	switch {
	case err != nil:
		return c.Fail("%v is not a language such as 'de'", c.arguments[2])
	case places < 0 || places > mostPlaces:
		return c.Fail("the places must be from 0 to %d", mostPlaces)
	case exact == nil:
		return Value{}
	}
	rounded, _ := strconv.ParseFloat(exact.FloatString(places), 64) // the printer would round a half to even
	return text(message.NewPrinter(tag).Sprintf("%."+strconv.Itoa(places)+"f", rounded))
}
