package desktop

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/format/geojson"
)

// FormatValue writes a value as ParseValue reads it. Null is nothing.
func FormatValue(v feature.Value) string {
	if v.IsNull() {
		return ""
	}
	return v.String()
}

// example returns what a value of a type looks like.
func example(t feature.Type) string {
	return map[feature.Type]string{
		feature.TypeInt: "a whole number", feature.TypeFloat: "a number, such as 3.5", feature.TypeBool: "true or false",
		feature.TypeDate: "a date, such as 2024-12-31", feature.TypeTime: "a time, such as 2024-12-31 23:59", feature.TypeBytes: "hexadecimal digits",
	}[t]
}

// ParseValue reads what a person has typed for a field, and holds it to the field's rules. Nothing is null.
func ParseValue(text string, field feature.Field) (feature.Value, error) {
	v, err := parseValue(text, field)
	if err != nil {
		return v, err
	}
	typed := feature.Feature{Attributes: []feature.Attribute{{Name: field.Name, Value: v}}}
	return v, cmp.Or(record.Suits(v, field), record.Allowed(feature.Layer{Fields: []feature.Field{field}}, nil, &typed, true))
}

func parseValue(text string, field feature.Field) (feature.Value, error) {
	t, trimmed := field.Type, strings.TrimSpace(text)
	v := feature.Text(trimmed)
	switch {
	case text == "" || trimmed == "" && t != feature.TypeText:
		return feature.Value{}, nil
	case t == feature.TypeText:
		return feature.Text(text), nil
	case t == feature.TypeJSON || t == feature.TypeNull:
		if record.ValidateValue(feature.JSON(trimmed)) == nil {
			attributes, err := geojson.ParseProperties([]byte(`{"":` + trimmed + "}"))
			return feature.Feature{Attributes: attributes}.Get(""), err
		}
		return feature.Text(text), nil
	case t == feature.TypeInt:
		if n, err := strconv.ParseInt(trimmed, 10, 64); err == nil {
			v = feature.Int(n)
		}
	case t == feature.TypeFloat:
		if number, ok := feature.Decimal(trimmed); ok && field.Form == feature.FormDecimal {
			v = number
		} else if ok {
			v = record.Shortest(number)
		}
	case t == feature.TypeBool:
		if b, err := strconv.ParseBool(strings.ToLower(trimmed)); err == nil {
			v = feature.Bool(b)
		}
	case t == feature.TypeTime:
		for _, layout := range [...]string{time.DateTime, "2006-01-02 15:04"} {
			if at, err := time.ParseInLocation(layout, trimmed, time.Local); err == nil {
				v = feature.ZonedTime(at)
			}
		}
	}
	if v = record.Convert(v, t); v.Type() != t {
		return v, fmt.Errorf("the field %q needs %s", field.Name, example(t))
	}
	return v, nil
}

// Common returns the value that all of some features have in a field, if they agree.
func Common(features []feature.Feature, field string) (v feature.Value, agreed bool) {
	for i, f := range features {
		if i > 0 && f.Get(field) != v {
			return feature.Value{}, false
		}
		v = f.Get(field)
	}
	return v, true
}

func isNumber(t feature.Type) bool { return t == feature.TypeInt || t == feature.TypeFloat }

func compareValues(a, b feature.Value) int {
	switch {
	case isNumber(a.Type()) && isNumber(b.Type()):
		return cmp.Or(cmp.Compare(a.Float(), b.Float()), cmp.Compare(a.Int(), b.Int()))
	case a.Type() != b.Type():
		return cmp.Compare(a.Type(), b.Type())
	case a.Type() == feature.TypeTime || a.Type() == feature.TypeDate:
		return a.Time().Compare(b.Time())
	}
	return strings.Compare(a.String(), b.String())
}
