package expr

import (
	"cmp"
	"encoding/binary"
	"math"
	"strings"

	"cairn/feature"
	"cairn/internal/base/binio"
)

// A family is the types that can be compared with each other.
type family byte

const (
	nulls family = iota
	truths
	numbers
	instants
	texts
	others
)

func familyOf(t feature.Type) family {
	switch t {
	case feature.TypeNull:
		return nulls
	case feature.TypeBool:
		return truths
	case feature.TypeInt, feature.TypeFloat:
		return numbers
	case feature.TypeDate, feature.TypeTime:
		return instants
	case feature.TypeText, feature.TypeJSON:
		return texts
	default:
		return others
	}
}

// isOpen reports whether a field of this type may hold values of any other.
func isOpen(t feature.Type) bool { return t == feature.TypeNull || t == feature.TypeJSON }

// Compare orders values, null first. Those of different families, which a JSON
// field may hold, are ordered by family.
func Compare(a, b feature.Value) int {
	switch family := familyOf(a.Type()); {
	case family != familyOf(b.Type()):
		return cmp.Compare(family, familyOf(b.Type()))
	case family == instants:
		return a.Time().Compare(b.Time())
	case family != numbers:
		return strings.Compare(a.String(), b.String())
	case a.Float() != b.Float():
		return cmp.Compare(a.Float(), b.Float())
	default: // equal as floats, which round integers beyond 2^53
		return cmp.Compare(roundingError(a), roundingError(b))
	}
}

// roundingError returns how much an integer exceeds its nearest float64.
func roundingError(v feature.Value) int64 {
	switch {
	case v.Type() != feature.TypeInt:
		return 0
	case v.Float() >= math.MaxInt64:
		return v.Int() - math.MaxInt64 - 1
	default:
		return v.Int() - int64(v.Float())
	}
}

// AppendKey appends bytes that are the same for just those values that Compare finds equal.
func AppendKey(dst []byte, v feature.Value) []byte {
	family := familyOf(v.Type())
	switch dst = append(dst, byte(family)); family {
	case nulls:
		return dst
	case numbers:
		nearest := v.Float()
		if nearest == 0 {
			nearest = 0 // and not -0
		}
		return binary.AppendVarint(binary.LittleEndian.AppendUint64(dst, math.Float64bits(nearest)), roundingError(v))
	case instants:
		return binary.AppendVarint(dst, v.Time().UnixMicro())
	default:
		return binio.AppendField(dst, v.String())
	}
}
