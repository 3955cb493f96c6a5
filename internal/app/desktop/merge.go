package desktop

import (
	"errors"
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/app/edit"
	"cairn/internal/query/rules"
)

// A Merger is the selected features, on their way to being one.
type Merger struct {
	// Choices has the fields in which they differ.
	Choices []MergeChoice

	layer feature.Layer
	seen  []feature.Feature
	// first is the place of the one that stays.
	first int
}

// A MergeChoice has the values that a field of the merged feature can have, each with a label. The first is the default.
type MergeChoice struct {
	Field  string
	Labels []string
	Chosen int

	values []feature.Value
}

// StartMerge returns nil, and tells the user why, unless several features are selected.
func (d *Desktop) StartMerge() *Merger {
	const mostValues = 50
	l, seen, ok := d.SelectedFeatures()
	if d.Selection.Len() < 2 {
		d.Fail(errors.New("select the features to merge first; Shift adds to the selection"))
	}
	if !ok || len(seen) < 2 {
		return nil
	}
	m := &Merger{layer: l, seen: seen, first: max(slices.IndexFunc(seen, func(f feature.Feature) bool { return f.ID > 0 }), 0)}
	for _, field := range l.Fields {
		c, wholes, sum := MergeChoice{Field: field.Name}, int64(0), 0.0
		for _, f := range slices.Concat(seen[m.first:], seen[:m.first]) {
			v := f.Get(field.Name)
			if len(c.values) < mostValues && !slices.Contains(c.values, v) {
				c.values, c.Labels = append(c.values, v), append(c.Labels, fmt.Sprintf("%.60s  (%s)", OneLine(describe.Value(v)), NameOf(l, f.ID)))
			}
			wholes, sum = wholes+v.Int(), sum+v.Float()
		}
		if _, lists := rules.Of(l, field.Name, feature.RuleAttachments); len(c.values) < 2 || field.Rules.Computed || lists {
			continue
		}
		if total := map[feature.Type]feature.Value{feature.TypeInt: feature.Int(wholes), feature.TypeFloat: feature.Float(sum)}[field.Type]; !total.IsNull() {
			c.values, c.Labels = append(c.values, total), append(c.Labels, describe.Value(total)+"  (the sum)")
		}
		m.Choices = append(m.Choices, c)
	}
	return m
}

// Merge makes one feature of them, with the chosen values.
func (d *Desktop) Merge(m *Merger) {
	var values []feature.Attribute
	for _, c := range m.Choices {
		if c.Chosen > 0 {
			values = append(values, feature.Attribute{Name: c.Field, Value: c.values[c.Chosen]})
		}
	}
	ids := idsOf(slices.Concat(m.seen[m.first:], m.seen[:m.first]))
	d.use(m.layer, m.seen, func(f *feature.Feature, seen feature.Feature) { *f = seen },
		func(e *edit.Editor) ([]feature.ID, error) { return ids[:1], e.Merge(ids, values...) },
		func(int) { d.say(fmt.Sprintf("Merged %d features into one.", len(ids))) })
}
