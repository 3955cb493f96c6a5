package rules

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/query/expr"
)

// Key returns text that is the same for values that mean the same, whatever their types and spellings.
func Key(v feature.Value) string {
	if v.Type() == feature.TypeTime {
		v = v.Plain()
	}
	if v.Type() == feature.TypeFloat {
		v = record.Convert(record.Shortest(v), feature.TypeInt)
	}
	return v.String()
}

func valueIn(f *feature.Feature, field feature.Field) feature.Value {
	if f == nil {
		return feature.Value{}
	}
	return f.Get(field.Name)
}

func differ(a, b feature.Value) bool { return a != b && (a.IsNull() != b.IsNull() || Key(a) != Key(b)) }

func quoted(v feature.Value) string {
	if v.Type() == feature.TypeText {
		return fmt.Sprintf("%.60q", v)
	}
	return fmt.Sprintf("%.60s", v)
}

// ofNewValue judges a field's value if it has changed, and is not null.
func (b *bound) ofNewValue(judge func(w World, id feature.ID, v feature.Value) (*Breach, error)) test {
	return func(w World, before, after *feature.Feature) (*Breach, error) {
		if v := valueIn(after, b.field); !v.IsNull() && differ(v, valueIn(before, b.field)) {
			return judge(w, after.ID, v)
		}
		return nil, nil
	}
}

// constant reads a limit, or a value of a list.
func (b *bound) constant(text string) (feature.Value, error) {
	v, fits := record.Retyped(feature.Text(text), b.field)
	if b.field.Type == feature.TypeNull || b.field.Type == feature.TypeJSON {
		if v, fits = record.ParseNumber(text); !fits {
			return feature.Text(text), nil
		}
	}
	if !fits {
		return v, fmt.Errorf("%q is no %s", text, b.field.TypeName())
	}
	return v, nil
}

func isBlank(v feature.Value) bool {
	return v.IsNull() || v.Type() == feature.TypeText && strings.TrimSpace(v.String()) == ""
}

func required(b *bound) (test, error) {
	return func(_ World, before, after *feature.Feature) (*Breach, error) {
		filledIn := before == nil && (b.field.Rules.Defaulted || b.field.Rules.Computed) // by PostgreSQL
		if after == nil || !isBlank(valueIn(after, b.field)) || before != nil && isBlank(valueIn(before, b.field)) || filledIn && after.Version == 0 {
			return nil, nil
		}
		return breach("it has no value for %q, which is required", b.Field)
	}, nil
}

func unique(b *bound) (test, error) {
	return b.ofNewValue(func(w World, id feature.ID, v feature.Value) (*Breach, error) {
		ids, err := w.Having(b.layer, b.field, v)
		if ids = slices.DeleteFunc(ids, func(other feature.ID) bool { return other == id }); len(ids) == 0 {
			return nil, err
		}
		return breach("%q must be unique, and feature %d has %s too", b.Field, ids[0], quoted(v))
	}), nil
}

func inRange(b *bound) (test, error) {
	var ends [2]feature.Value
	for i, text := range [...]string{b.Min, b.Max} {
		var err error
		if ends[i], err = b.constant(text); text == "" {
			ends[i] = feature.Value{}
		} else if err != nil {
			return nil, err
		}
	}
	if b.Min+b.Max == "" || b.Max != "" && expr.Compare(ends[0], ends[1]) > 0 {
		return nil, errors.New("it needs a least value, a greatest, or both in that order")
	}
	return b.ofNewValue(func(_ World, _ feature.ID, v feature.Value) (*Breach, error) {
		if expr.Compare(v, ends[0]) >= 0 && (b.Max == "" || expr.Compare(v, ends[1]) <= 0) {
			return nil, nil
		}
		return breach("%q is %s, out of its range, which is %s", b.Field, quoted(v), Limits(b.Rule))
	}), nil
}

func listed(b *bound) (test, error) {
	texts, allowed := b.Values.All(), map[string]bool{}
	for _, text := range texts {
		v, err := b.constant(text)
		if allowed[Key(v)] = true; err != nil {
			return nil, err
		}
	}
	if labels := len(b.Labels.All()); len(texts) == 0 || labels != 0 && labels != len(texts) {
		return nil, errors.New("it needs some values, and a label for each or for none")
	}
	return b.ofNewValue(func(_ World, _ feature.ID, v feature.Value) (*Breach, error) {
		if allowed[Key(v)] {
			return nil, nil
		}
		return breach("%q is %s, which is not one of the values %.300s", b.Field, quoted(v), strings.Join(texts, ", "))
	}), nil
}

func lookup(b *bound) (test, error) {
	b.ofOther = func(w World, before, after *feature.Feature) (*Breach, error) {
		v := valueIn(before, b.key)
		if v.IsNull() || !differ(v, valueIn(after, b.key)) {
			return nil, nil
		}
		users, err := w.Having(b.layer, b.field, v)
		others, problem := w.Having(b.other, b.key, v)
		if len(users) == 0 || len(others) > 0 || problem != nil {
			return nil, cmp.Or(err, problem)
		}
		return breach("feature %d of %q looks up its %q, %s", users[0], b.layer.Name, b.Key, quoted(v))
	}
	return b.ofNewValue(func(w World, _ feature.ID, v feature.Value) (*Breach, error) {
		if found, err := w.Having(b.other, b.key, v); err != nil || len(found) > 0 {
			return nil, err
		}
		return breach("%q is %s, and the lookup finds no such %q in %q", b.Field, quoted(v), b.Key, b.other.Name)
	}), nil
}

// FilterFor returns one that passes just the features whose value has a key. If no simple one does, it is empty.
func FilterFor(field feature.Field, key string) string {
	name := `"` + strings.ReplaceAll(field.Name, `"`, `""`) + `"`
	switch _, notNumber := strconv.ParseInt(key, 10, 64); {
	case strings.Contains(field.Name+key, `\`):
	case field.Type == feature.TypeText:
		return fmt.Sprintf("%s = '%s'", name, strings.ReplaceAll(key, "'", "''"))
	case field.Type == feature.TypeInt && notNumber == nil:
		return name + " = " + key
	}
	return ""
}
