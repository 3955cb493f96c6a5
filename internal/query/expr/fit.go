package expr

import (
	"fmt"
	"math"
	"strconv"

	"cairn/feature"
	"cairn/internal/data/record"
)

// Fit converts the value to the type of a field, or says why that would lose something. A time of day counts as text.
func (v Value) Fit(field feature.Field) (feature.Value, error) {
	if v.kind == clockKind {
		s, _ := v.text()
		v = text(s)
	}
	if v.kind != scalarKind {
		cure := [...]string{intervalKind: "day or second", geometryKind: "geom_to_wkt", arrayKind: "array_to_string"}[v.kind]
		return feature.Value{}, fmt.Errorf("a field cannot hold %v; convert it with %s", v, cure)
	}
	stored, cure := v.scalar, ""
	switch typ := field.Type; {
	case stored.IsNull() || stored.Type() == typ:
	case typ == feature.TypeText && stored.Type() == feature.TypeTime: // with its zone and its microseconds
		stored = feature.Text(stored.String())
	case typ == feature.TypeText:
		s, _ := v.text()
		stored = feature.Text(s)
	case typ == feature.TypeTime && stored.Type() == feature.TypeText && record.Convert(stored, typ).Type() == typ: // with its offset
		stored = record.Convert(stored, typ)
	case field.Form == feature.FormDecimal:
		if exact, ok := record.Retyped(stored, field); ok {
			stored = exact
		}
	case typ == feature.TypeInt || typ == feature.TypeFloat:
		if n, ok := v.whole(); ok {
			stored = feature.Int(n)
		} else if x, ok := v.number(); ok {
			if stored = feature.Float(x); x != math.Trunc(x) {
				cure = "; use round"
			}
		}
	case typ == feature.TypeBool:
		s, _ := v.text()
		if b, err := strconv.ParseBool(s); err == nil {
			stored = feature.Bool(b)
		}
	case typ == feature.TypeDate || typ == feature.TypeTime:
		t, ok := v.instant()
		if cure = "; use to_date or to_datetime"; ok && typ == feature.TypeTime {
			stored = feature.Time(t)
		} else if ok && t.Hour()+t.Minute()+t.Second()+t.Nanosecond() == 0 {
			stored = feature.Date(t)
		}
	}
	stored = record.Convert(stored, field.Type)
	if err := record.Suits(stored, field); err != nil {
		return stored, fmt.Errorf("%w%s", err, cure)
	}
	return stored, nil
}
