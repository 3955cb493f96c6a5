package expr

import (
	"fmt"
	"math"
	"strings"
	"time"

	"cairn/feature"
)

// A Value is what a field can hold, or one of the kinds that exist only inside an expression. The zero value is null.
type Value struct {
	kind kind
	// scalar also has the seconds of an interval, and a time of day as an instant.
	scalar   feature.Value
	geometry *feature.Geometry
	items    []Value
}

type kind uint8

const (
	scalarKind kind = iota
	intervalKind
	clockKind
	geometryKind
	arrayKind
)

// Scalar returns the value of an attribute.
func Scalar(v feature.Value) Value { return Value{scalar: v} }

// Float returns a number, or null if it is not finite.
func Float(x float64) Value {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return Value{}
	}
	return Scalar(feature.Float(x))
}

// Geometry returns one without arcs, or null for none.
func Geometry(g feature.Geometry) Value {
	if g.Type == feature.NoGeometry {
		return Value{}
	}
	return Value{kind: geometryKind, geometry: &g}
}

func text(s string) Value { return Scalar(feature.Text(s)) }

func integer[T int | int64](n T) Value { return Scalar(feature.Int(int64(n))) }

func boolean(b bool) Value { return Scalar(feature.Bool(b)) }

func interval(seconds float64) Value {
	return Value{kind: intervalKind, scalar: feature.Float(seconds)}
}

func clock(t time.Time) Value {
	return Value{kind: clockKind, scalar: feature.Time(time.Date(1, 1, 1, t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), time.UTC))}
}

func array(items []Value) Value { return Value{kind: arrayKind, items: items} }

func (t truth) value() Value {
	if t == unknown {
		return Value{}
	}
	return boolean(t == yes)
}

// IsNull reports whether the value is null.
func (v Value) IsNull() bool { return v.kind == scalarKind && v.scalar.IsNull() }

// IsTrue reports whether the value passes as a condition.
func (v Value) IsTrue() bool { return v.truth() == yes }

func (v Value) is(f family) bool { return v.kind == scalarKind && familyOf(v.scalar.Type()) == f }

// perItem is the memory of a Value.
const perItem = 72

// size is about the bytes of a text or an array.
func (v Value) size() (size int) {
	if v.is(texts) {
		return len(v.scalar.String())
	}
	for _, item := range v.items {
		size += perItem + item.size()
	}
	return size
}

// Preview returns the value for a person to look at, as an expression would spell it.
func (v Value) Preview() string {
	switch s, ok := v.text(); {
	case v.IsNull():
		return "NULL"
	case v.is(texts):
		return "'" + s + "'"
	case v.kind == geometryKind:
		return fmt.Sprintf("a geometry (%v)", v.geometry.Type)
	case v.kind == arrayKind:
		items := make([]string, len(v.items))
		for i, item := range v.items {
			items[i] = item.Preview()
		}
		return "array(" + strings.Join(items, ", ") + ")"
	case ok:
		return s
	default:
		return v.String()
	}
}

// String returns the value as an error names it.
func (v Value) String() string {
	switch s, _ := v.text(); {
	case v.kind != scalarKind:
		return [...]string{intervalKind: "an interval", clockKind: "a time of day", geometryKind: "a geometry", arrayKind: "an array"}[v.kind]
	case v.is(texts) || v.is(others):
		return fmt.Sprintf("the text %.40q", s)
	default:
		return v.scalar.String()
	}
}
