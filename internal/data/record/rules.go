package record

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"cairn/feature"
)

// Allowed reports a change to a feature that the layer's table would refuse. Before is nil for a new feature, and after for a deleted one.
// An unfinished feature may still lack required values. Only what changes is judged, and only PostgreSQL can look up foreign keys.
func Allowed(l feature.Layer, before, after *feature.Feature, unfinished bool) error {
	switch {
	case l.Table.ReadOnly:
		return fmt.Errorf("it is read-only, as %s cannot be updated in PostgreSQL", l.Table.Name)
	case after == nil:
		return nil
	case l.Table.NoGeometry && after.Geometry.Type != feature.NoGeometry:
		return fmt.Errorf("its table %s has no geometry column", l.Table.Name)
	}
	for _, field := range l.Fields {
		if field.Rules == (feature.Rules{}) {
			continue
		}
		rules, v := field.Rules, after.Get(field.Name)
		switch choices := rules.Choices.All(); {
		case before != nil && before.Get(field.Name) == v, before == nil && rules.Computed:
		case rules.Computed && !unfinished:
			return fmt.Errorf("the field %q is computed by PostgreSQL, and cannot be set", field.Name)
		case v == feature.Value{} && rules.Required && (before != nil || !rules.Defaulted) && !unfinished:
			return fmt.Errorf("the field %q needs a value", field.Name)
		case v.IsNull():
		case rules.MaxLength > 0 && utf8.RuneCountInString(strings.TrimRight(v.String(), " ")) > rules.MaxLength:
			return fmt.Errorf("the field %q takes at most %d characters, and %.40q is too long", field.Name, rules.MaxLength, v)
		case len(choices) > 0 && !slices.Contains(choices, v.String()):
			return fmt.Errorf("the field %q cannot be %.40q; choose one of %.300s", field.Name, v, strings.Join(choices, ", "))
		}
	}
	return nil
}
