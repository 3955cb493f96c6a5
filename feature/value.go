package feature

import (
	"encoding/hex"
	"fmt"
	"math"
	"strconv"
	"time"
)

// A Type is the type of a field or of a value.
type Type uint8

// The types. A field of type TypeJSON may hold values of any type.
const (
	TypeNull Type = iota
	TypeText
	TypeInt
	TypeFloat
	TypeBool
	TypeDate
	TypeTime
	TypeBytes
	TypeJSON
)

var typeNames = [...]string{"null", "text", "int", "float", "bool", "date", "time", "bytes", "json"}

// String returns the type's name.
func (t Type) String() string {
	if int(t) >= len(typeNames) {
		return fmt.Sprintf("Type(%d)", uint8(t))
	}
	return typeNames[t]
}

// A Value is one typed attribute value. The zero value is null, and values can
// be compared with ==, which tells their [Value.Spelling] apart too. An accessor of another type returns its zero.
type Value struct {
	typ    Type
	number int64
	text   string
}

const secondsPerDay = 24 * 60 * 60

// Text returns a text value.
func Text(s string) Value { return Value{typ: TypeText, text: s} }

// Int returns an integer value.
func Int(n int64) Value { return Value{typ: TypeInt, number: n} }

// Float returns a floating-point value.
func Float(f float64) Value { return Value{typ: TypeFloat, number: int64(math.Float64bits(f))} }

// Bool returns a truth value.
func Bool(b bool) Value {
	if b {
		return Value{typ: TypeBool, number: 1}
	}
	return Value{typ: TypeBool}
}

// Date returns the calendar day on which t falls in its own time zone.
func Date(t time.Time) Value {
	year, month, day := t.Date()
	return Value{typ: TypeDate, number: time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix() / secondsPerDay}
}

// Time returns an instant, to the microsecond.
func Time(t time.Time) Value { return Value{typ: TypeTime, number: t.UnixMicro()} }

// Bytes returns a binary value.
func Bytes(b []byte) Value { return Value{typ: TypeBytes, text: string(b)} }

// JSON returns a value that holds a JSON document as it is written.
func JSON(document string) Value { return Value{typ: TypeJSON, text: document} }

// Type returns the value's type.
func (v Value) Type() Type { return v.typ }

// IsNull reports whether the value is null.
func (v Value) IsNull() bool { return v.typ == TypeNull }

// Int returns an integer value.
func (v Value) Int() int64 {
	if v.typ != TypeInt {
		return 0
	}
	return v.number
}

// Float returns a floating-point value, or the nearest one to an integer.
func (v Value) Float() float64 {
	if v.typ != TypeFloat {
		return float64(v.Int())
	}
	return math.Float64frombits(uint64(v.number))
}

// Bool returns a truth value.
func (v Value) Bool() bool { return v.typ == TypeBool && v.number != 0 }

// Time returns an instant, or the start of a date, in UTC.
func (v Value) Time() time.Time {
	switch v.typ {
	case TypeDate:
		return time.Unix(v.number*secondsPerDay, 0).UTC()
	case TypeTime:
		return time.UnixMicro(v.number).UTC()
	default:
		return time.Time{}
	}
}

// Bytes returns a copy of a binary value.
func (v Value) Bytes() []byte {
	if v.typ != TypeBytes {
		return nil
	}
	return []byte(v.text)
}

// String returns text and JSON as they are, and any other value as a person would write it.
func (v Value) String() string {
	switch v.typ {
	case TypeNull:
		return "NULL"
	case TypeInt:
		return strconv.FormatInt(v.number, 10)
	case TypeFloat:
		if v.text != "" {
			return v.text
		}
		if size := math.Abs(v.Float()); size != 0 && (size < 1e-6 || size >= 1e21) {
			return strconv.FormatFloat(v.Float(), 'e', -1, 64)
		}
		return strconv.FormatFloat(v.Float(), 'f', -1, 64)
	case TypeBool:
		return strconv.FormatBool(v.Bool())
	case TypeDate:
		return v.Time().Format(time.DateOnly)
	case TypeTime:
		return v.ZonedTime().Format(time.RFC3339Nano)
	case TypeBytes:
		return hex.EncodeToString([]byte(v.text))
	default:
		return v.text
	}
}
