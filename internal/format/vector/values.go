package vector

import (
	"math"
	"strconv"
	"strings"
	"time"

	"cairn/feature"
	"cairn/internal/data/record"
)

// Parse returns text as a value of a type, and as text where that would lose
// something, as it would with a time that names no zone.
func Parse(text string, t feature.Type) feature.Value {
	switch trimmed := strings.TrimSpace(text); t {
	case feature.TypeInt:
		if n, err := strconv.ParseInt(trimmed, 10, 64); err == nil {
			return feature.Int(n)
		}
	case feature.TypeFloat:
		if v, ok := record.ParseNumber(trimmed); ok {
			return record.WithoutNoise(v)
		}
	case feature.TypeBool:
		if b, err := strconv.ParseBool(trimmed); err == nil {
			return feature.Bool(b)
		}
	case feature.TypeDate, feature.TypeTime:
		if day, err := time.Parse(time.DateOnly, trimmed); err == nil {
			return feature.Date(day)
		}
		if instant, err := time.Parse(time.RFC3339Nano, trimmed); err == nil && instant.Nanosecond()%1000 == 0 {
			return feature.ZonedTime(instant)
		}
	default:
	}
	return feature.Text(text)
}

// IsFinite reports whether a value is anything but NaN or an infinity.
func IsFinite(v feature.Value) bool { return math.Abs(v.Float()) <= math.MaxFloat64 }
