package feature

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const offsetLayout = "-07:00"

var decimalNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$`)

// Decimal returns a float that keeps the digits that it is written with, such as "19.90".
// It reports whether text is a number within the range of a float.
func Decimal(text string) (Value, bool) {
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(f) || math.IsInf(f, 0) || strings.ContainsAny(text, "xX_") {
		return Value{}, false
	}
	v := Float(f)
	if text == v.String() {
		return v, true
	}
	if !decimalNumber.MatchString(text) { // such as +.5, which JSON would refuse
		sign, digits := "", strings.TrimLeft(text, "+-0")
		if text[0] == '-' {
			sign = "-"
		}
		if digits == "" || digits[0] < '1' || digits[0] > '9' {
			digits = "0" + digits
		}
		return Decimal(sign + strings.TrimSuffix(strings.NewReplacer(".e", "e", ".E", "e").Replace(digits), "."))
	}
	v.text = text
	return v, true
}

// ZonedTime returns an instant that keeps the offset of t from UTC, if that is whole minutes.
func ZonedTime(t time.Time) Value {
	const secondsPerMinute = 60
	v := Time(t)
	if _, offset := t.Zone(); offset != 0 && offset%secondsPerMinute == 0 && max(offset, -offset) < secondsPerDay {
		v.text = t.Format(offsetLayout)
	}
	return v
}

// ZonedTime is [Value.Time] with the offset that the value was given in.
func (v Value) ZonedTime() time.Time {
	if v.typ == TypeTime && v.text != "" {
		zoned, _ := time.ParseInLocation(offsetLayout, v.text, time.UTC) // as it was checked
		return v.Time().In(zoned.Location())
	}
	return v.Time()
}

// Spelling returns what a value keeps beyond its type, or "": a decimal's digits, or a time's offset. A null has one if it
// stands for a table's value that no type can hold, such as an infinite date. Filters, styles and statistics pass over it.
func (v Value) Spelling() string {
	if v.typ == TypeFloat || v.typ == TypeTime || v.typ == TypeNull {
		return v.text
	}
	return ""
}

// Plain returns the value without its spelling.
func (v Value) Plain() Value {
	if v.Spelling() != "" {
		v.text = ""
	}
	return v
}

// Spelled returns the value with a spelling, or as it is if that does not suit it.
func (v Value) Spelled(spelling string) Value {
	switch v.typ {
	case TypeNull:
		v.text = spelling
	case TypeFloat:
		if exact, ok := Decimal(spelling); ok && exact.number == v.number {
			return exact
		}
	case TypeTime:
		if zoned, err := time.ParseInLocation(offsetLayout, spelling, time.UTC); err == nil {
			return ZonedTime(v.Time().In(zoned.Location()))
		}
	default:
	}
	return v
}
