package record

import (
	"math"
	"strconv"
	"strings"

	"cairn/feature"
)

// FloatDigits is how many significant digits of any decimal a float keeps.
const FloatDigits = 15

// significand returns the digits of a number from the first to the last that is not 0.
func significand(number string) string {
	if i := strings.IndexAny(number, "eE"); i >= 0 {
		number = number[:i]
	}
	return strings.Trim(strings.Replace(number, ".", "", 1), "-0")
}

// SameNumber reports whether two floats or decimals differ only in how they are written.
func SameNumber(a, b feature.Value) bool {
	return a.Float() == b.Float() && significand(a.String()) == significand(b.String())
}

// Shortest drops a decimal's spelling if its float is written as the same number, as with 19.90.
func Shortest(v feature.Value) feature.Value {
	if v.Type() == feature.TypeFloat && v.Spelling() != "" && SameNumber(v, v.Plain()) {
		return v.Plain()
	}
	return v
}

// NeedsDecimal reports whether a value has digits that no printing of its float would give.
func NeedsDecimal(v feature.Value) bool {
	if v.Type() != feature.TypeFloat || Shortest(v).Spelling() == "" {
		return false
	}
	digits := significand(v.Spelling())
	printed := func(length int) string { return strconv.FormatFloat(math.Abs(v.Float()), 'e', length, 64) }
	cutShort := strings.Replace(printed(2*len(digits)), ".", "", 1) // as by the width of a column
	return digits != significand(printed(max(len(digits)-1, 0))) && !strings.HasPrefix(cutShort, digits)
}

// ParseNumber reads a finite float, with its digits if they say more than it does.
func ParseNumber(text string) (feature.Value, bool) {
	// Nearly all are short, or just as a float is written.
	if f, err := strconv.ParseFloat(text, 64); err == nil && !strings.ContainsFunc(text, func(r rune) bool { return r > '9' }) {
		var shortest [32]byte
		if len(text) <= FloatDigits || string(strconv.AppendFloat(shortest[:0], f, 'f', -1, 64)) == text {
			return feature.Float(f), true
		}
	}
	v, ok := feature.Decimal(text)
	return Shortest(v), ok
}

// WithoutNoise drops digits that only come of printing a float at length, as many programs do. Few decimals are taken to be meant, as in money.
func WithoutNoise(v feature.Value) feature.Value {
	const fewDecimals = 4
	if _, decimals, _ := strings.Cut(v.Spelling(), "."); v.Type() == feature.TypeFloat && len(decimals) > fewDecimals && !NeedsDecimal(v) {
		return v.Plain()
	}
	return v
}
