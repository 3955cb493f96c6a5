package expr

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"cairn/feature"
)

func (v Value) truth() truth {
	switch x, isNumber := v.number(); {
	case v.IsNull():
		return unknown
	case isNumber:
		return truthOf(x != 0)
	case v.is(texts):
		return truthOf(v.scalar.String() != "" && !strings.EqualFold(v.scalar.String(), "false"))
	default:
		return yes
	}
}

func (v Value) text() (string, bool) {
	switch typ := v.scalar.Type(); {
	case v.kind == clockKind:
		return v.scalar.Time().Format("15:04:05.000"), true
	case v.kind != scalarKind || typ == feature.TypeNull:
		return "", v.kind == scalarKind
	case typ == feature.TypeTime:
		return strings.TrimSuffix(v.scalar.Time().Format("2006-01-02T15:04:05.000Z07:00"), "Z"), true
	case typ == feature.TypeFloat:
		// QGIS writes an exponent where that is shorter.
		x := v.scalar.Float()
		full, brief := strconv.FormatFloat(x, 'f', -1, 64), strconv.FormatFloat(x, 'e', -1, 64)
		if size := math.Abs(x); size != 0 && size < 1e-4 || size > 1 && len(full) > len(brief)+1 {
			return brief, true
		}
		return full, true
	default:
		return v.scalar.String(), true
	}
}

// whole converts an integer, a truth, and text that spells an integer.
func (v Value) whole() (int64, bool) {
	switch {
	case v.is(texts):
		n, err := strconv.ParseInt(strings.TrimSpace(v.scalar.String()), 10, 64)
		return n, err == nil
	case v.scalar.Bool():
		return 1, true
	default:
		return v.scalar.Int(), v.scalar.Type() == feature.TypeInt || v.is(truths)
	}
}

// rounded also converts a float, of which a half goes up.
func (v Value) rounded() (int64, bool) {
	if v.kind != scalarKind || v.scalar.Type() != feature.TypeFloat {
		return v.whole()
	}
	x := math.Floor(v.scalar.Float())
	if v.scalar.Float()-x >= 0.5 {
		x++
	}
	return int64(x), math.Abs(x) < 1<<63
}

func (v Value) number() (float64, bool) {
	switch {
	case v.is(numbers):
		return v.scalar.Float(), true
	case v.is(texts):
		s := strings.TrimSpace(v.scalar.String())
		x, err := strconv.ParseFloat(s, 64)
		return x, err == nil && strings.Trim(s, "0123456789+-.eE") == "" // and not "nan" or hexadecimal
	default:
		n, ok := v.whole()
		return float64(n), ok
	}
}

// instant also converts a time of day, which falls on the first day of year 1.
func (v Value) instant() (time.Time, bool) {
	if !v.is(texts) {
		return v.scalar.Time(), v.is(instants) || v.kind == clockKind
	}
	return parseInstant(v.scalar.String())
}

func parseInstant(s string) (time.Time, bool) {
	return parseTime(s, time.DateOnly, time.RFC3339Nano, time.DateTime, "2006-01-02T15:04:05",
		"2006-01-02 15:04:05Z07:00", "2006-01-02 15:04", "2006-01-02T15:04")
}

func parseTime(s string, layouts ...string) (time.Time, bool) {
	for _, layout := range layouts {
		if t, err := time.Parse(layout, s); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

const secondsPerDay = 24 * 60 * 60

// unitSeconds has the lengths that QGIS gives the units of an interval.
var unitSeconds = map[string]float64{
	"year": 365.25 * secondsPerDay, "month": 30 * secondsPerDay, "week": 7 * secondsPerDay, "day": secondsPerDay,
	"hour": 60 * 60, "minute": 60, "second": 1,
}

var intervalPart = regexp.MustCompile(`(?i)([-+]?\d*\.?\d+)\s*(year|month|week|day|hour|minute|second)`)

// seconds converts an interval, or text such as '1 day 2 hours'.
func (v Value) seconds() (seconds float64, ok bool) {
	if !v.is(texts) {
		return v.scalar.Float(), v.kind == intervalKind
	}
	for _, part := range intervalPart.FindAllStringSubmatch(v.scalar.String(), -1) {
		x, _ := strconv.ParseFloat(part[1], 64) // the pattern has checked it
		seconds, ok = seconds+float64(x*unitSeconds[strings.ToLower(part[2])]), true
	}
	return seconds, ok
}
