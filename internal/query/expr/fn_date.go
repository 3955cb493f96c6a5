package expr

import (
	"math"
	"time"

	"cairn/feature"
)

var dateFunctions = []Function{
	{"year", "date", "The year of a date, or an interval in years.", Strict, datePart("year", time.Time.Year)},
	{"month", "date", "The month from 1 to 12, or an interval in months.", Strict, datePart("month", func(t time.Time) int { return int(t.Month()) })},
	{"week", "date", "The ISO week, or an interval in weeks.", Strict, datePart("week", func(t time.Time) int {
		_, week := t.ISOWeek()
		return week
	})},
	{"day", "date", "The day of the month, or an interval in days.", Strict, datePart("day", time.Time.Day)},
	{"hour", "datetime", "The hour, or an interval in hours.", Strict, datePart("hour", time.Time.Hour)},
	{"minute", "datetime", "The minute, or an interval in minutes.", Strict, datePart("minute", time.Time.Minute)},
	{"second", "datetime", "The second, or an interval in seconds.", Strict, datePart("second", time.Time.Second)},
	{"day_of_week", "date", "From 0 for Sunday to 6 for Saturday.", Strict, func(c *Call) Value { return integer(int(c.instant(0).Weekday())) }},
	{"age", "datetime1, datetime2", "The interval from the second time to the first.", Strict, age},
	{"epoch", "date", "The milliseconds since 1970.", Strict, func(c *Call) Value { return integer(c.instant(0).UnixMilli()) }},
	{"datetime_from_epoch", "milliseconds", "The time some milliseconds after the start of 1970.", Strict, func(c *Call) Value {
		return c.inCalendar(time.UnixMilli(c.integer(0)).UTC())
	}},
	{"make_date", "year, month, day", "A date.", Strict, func(c *Call) Value { return Scalar(feature.Date(c.madeDate())) }},
	{"make_time", "hour, minute, second", "A time of day.", Strict, func(c *Call) Value { return clock(time.Time{}.Add(c.madeTime(0))) }},
	{"make_datetime", "year, month, day, hour, minute, second", "A date with a time.", Strict, func(c *Call) Value {
		return Scalar(feature.Time(c.madeDate().Add(c.madeTime(3))))
	}},
	{"make_interval", "years=0, months=0, weeks=0, days=0, hours=0, minutes=0, seconds=0", "An interval.", Strict, func(c *Call) Value {
		seconds := 0.0
		for i, unit := range [...]string{"year", "month", "week", "day", "hour", "minute", "second"} {
			seconds += float64(c.Number(i) * unitSeconds[unit])
		}
		return interval(seconds)
	}},
}

func datePart(unit string, part func(time.Time) int) func(*Call) Value {
	return func(c *Call) Value {
		if t, ok := c.arguments[0].instantOrClock(); ok {
			return integer(part(t))
		}
		seconds, ok := c.arguments[0].seconds()
		c.expect(ok, 0, "a date or an interval")
		return Float(seconds / unitSeconds[unit])
	}
}

func parseClock(s string) (time.Time, bool) { return parseTime(s, time.TimeOnly, "15:04") }

func (v Value) instantOrClock() (time.Time, bool) {
	t, ok := v.instant()
	if !ok && v.is(texts) {
		t, ok = parseClock(v.scalar.String())
		t = clock(t).scalar.Time()
	}
	return t, ok
}

func (v Value) microseconds() (int64, bool) {
	t, ok := v.instantOrClock()
	return t.UnixMicro(), ok
}

func (c *Call) interval(i int) float64 {
	seconds, ok := c.arguments[i].seconds()
	c.expect(ok, i, "an interval like '3 days'")
	return seconds
}

func age(c *Call) Value {
	return interval(float64(c.instant(0).UnixMicro()-c.instant(1).UnixMicro()) / 1e6)
}

// later returns the first argument moved by some seconds.
func (c *Call) later(seconds float64) Value {
	const beyondCalendar = 1e12
	from := c.instant(0)
	t := time.UnixMicro(from.UnixMicro() + int64(math.Round(min(max(seconds, -beyondCalendar), beyondCalendar)*1e6))).In(from.Location())
	if c.arguments[0].kind == clockKind {
		return clock(t)
	}
	return c.inCalendar(t)
}

func (c *Call) inCalendar(t time.Time) Value {
	if t.Year() < 1 || t.Year() > 9999 {
		return c.Fail("the result is not within the years 1 to 9999")
	}
	return Scalar(feature.Time(t))
}

func (c *Call) madeDate() time.Time {
	year, month, day := c.count(0), time.Month(c.count(1)), c.count(2)
	t := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	if t.Month() != month || t.Day() != day {
		c.Fail("there is no date %d-%02d-%02d", year, month, day)
	}
	c.inCalendar(t)
	return t
}

// madeTime reads three arguments, from a place on.
func (c *Call) madeTime(from int) time.Duration {
	hour, minute, second := c.count(from), c.count(from+1), c.Number(from+2)
	if min(hour, minute) < 0 || hour > 23 || minute > 59 || second < 0 || second >= 60 {
		c.Fail("there is no time %d:%02d:%02v", hour, minute, second)
	}
	return time.Duration(hour*60+minute)*time.Minute + time.Duration(math.Round(second*1e6))*time.Microsecond
}
