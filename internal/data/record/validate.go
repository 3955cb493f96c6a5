package record

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"regexp"
	"time"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"cairn/feature"
)

// exactInFloat is the size up to which a float64 holds every integer.
const exactInFloat = 1 << 53

// FitsFloat reports whether a value is anything but an integer that a float64 might round.
func FitsFloat(v feature.Value) bool { return -exactInFloat <= v.Int() && v.Int() <= exactInFloat }

// ValidateValue reports text that is not UTF-8, and JSON that is not JSON.
func ValidateValue(v feature.Value) error {
	switch {
	case v.Type() == feature.TypeText && !utf8.ValidString(v.String()):
		return errors.New("is not UTF-8 text")
	case v.IsNull() && !utf8.ValidString(v.Spelling()):
		return errors.New("has a spelling that is not UTF-8 text")
	case v.Type() == feature.TypeJSON && !jsontext.Value(v.String()).IsValid(jsontext.AllowDuplicateNames(true)):
		return errors.New("is not JSON")
	}
	return nil
}

// Validate reports a row that is malformed or does not suit the fields. It lets
// through the values of fields that have been dropped.
func (s Schema) Validate(row Row) error {
	g, err := Geometry(row.Geometry)
	values, sourceErr := new(SourceChecker).Check(row.Attributes)
	if err = cmp.Or(err, g.Validate(), sourceErr); err != nil {
		return err
	}
	seen := map[uint32]bool{}
	var problem error
	err = EachValue(values, func(id uint32, v feature.Value) {
		field, ok := s.find(id)
		if id == SourceField {
			problem = errors.New("its own coordinates must come before its values")
		}
		if !ok {
			return
		}
		if err := ValidateValue(v); err != nil {
			problem = fmt.Errorf("the value of %q %w", field.Name, err)
		} else if seen[id] {
			problem = fmt.Errorf("it has two values for %q", field.Name)
		} else if err := Suits(v, *field); err != nil {
			problem = err
		}
		seen[id] = true
	})
	return cmp.Or(err, problem)
}

// Suits reports a value that a field cannot hold. One that has held only nulls takes any, like a JSON one.
func Suits(v feature.Value, field feature.Field) error {
	if field.Form == feature.FormUUID && !v.IsNull() && !isUUID(v.String()) {
		return fmt.Errorf("the field %q is uuid, and cannot hold the %v %.40q", field.Name, v.Type(), v)
	}
	if t := field.Type; v.IsNull() || v.Type() == t || t == feature.TypeJSON || t == feature.TypeNull ||
		t == feature.TypeFloat && v.Type() == feature.TypeInt && FitsFloat(v) {
		return nil
	}
	return fmt.Errorf("the field %q is %v, and cannot hold the %v %.40q", field.Name, field.TypeName(), v.Type(), v)
}

// Convert returns a value in the type of its field where that loses nothing, and otherwise as it is.
func Convert(v feature.Value, field feature.Type) feature.Value {
	switch from := v.Type(); {
	case field == feature.TypeFloat && from == feature.TypeInt && FitsFloat(v):
		return feature.Float(v.Float())
	case field == feature.TypeInt && from == feature.TypeFloat && Shortest(v).Spelling() == "" && math.Abs(v.Float()) < exactInFloat && v.Float() == math.Trunc(v.Float()):
		return feature.Int(int64(v.Float()))
	case field == feature.TypeDate && from == feature.TypeText:
		if t, err := time.Parse(time.DateOnly, v.String()); err == nil {
			return feature.Date(t)
		}
	case field == feature.TypeTime && from == feature.TypeText:
		if t, err := time.Parse(time.RFC3339Nano, v.String()); err == nil && t.Nanosecond()%1000 == 0 {
			return feature.ZonedTime(t)
		}
	case field == feature.TypeBytes && from == feature.TypeText:
		if b, err := hex.DecodeString(v.String()); err == nil {
			return feature.Bytes(b)
		}
	}
	return v
}

// Conform is Convert for a field that may have a form.
func Conform(v feature.Value, field feature.Field) feature.Value {
	if field.Form == feature.FormDecimal && (v.Type() == feature.TypeInt || v.Type() == feature.TypeText || v.Type() == feature.TypeJSON) {
		if exact, ok := feature.Decimal(v.String()); ok {
			return exact
		}
	}
	if field.Form == feature.FormUUID && v.Type() == feature.TypeText && isUUID(v.String()) {
		v, _ = Retyped(v, field)
	}
	return Convert(v, field.Type)
}

// isUUID allows what PostgreSQL does: either case, braces, and hyphens or none.
var isUUID = regexp.MustCompile(`^(?i:(?:[0-9a-f]{4}-?){7}[0-9a-f]{4}|\{(?:[0-9a-f]{4}-?){7}[0-9a-f]{4}\})$`).MatchString
