package rulebook

import (
	"cmp"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/query/rules"
)

// A Choice is a value that a form offers, and what it shows for it.
type Choice struct{ Value, Label string }

// Listed returns the choices of a field that has a list of values.
func Listed(l feature.Layer, field feature.Field) (choices []Choice) {
	r, _ := rules.Of(l, field.Name, feature.RuleValues)
	labels := cmp.Or(r.Labels, r.Values, field.Rules.Choices).All()
	for i, value := range cmp.Or(r.Values, field.Rules.Choices).All() {
		if i < len(labels) {
			choices = append(choices, Choice{value, cmp.Or(labels[i], value)})
		}
	}
	return choices
}

const beforeLabel = " = "

// FormatList writes a rule's values as ParseList reads them.
func FormatList(r feature.Rule) string {
	lines, labels := r.Values.All(), r.Labels.All()
	for i := range min(len(lines), len(labels)) {
		lines[i] = strings.TrimSuffix(lines[i]+beforeLabel+labels[i], beforeLabel)
	}
	return strings.Join(lines, "\n")
}

// ParseList reads lines that each have a value, and perhaps “ = ” and a label.
func ParseList(text string) (values, labels feature.Choices) {
	for line := range strings.Lines(text) {
		if value, label, _ := strings.Cut(strings.TrimSpace(line), beforeLabel); value != "" {
			values, labels = values+feature.ChoicesOf(strings.TrimSpace(value)), labels+feature.ChoicesOf(strings.TrimSpace(label))
		}
	}
	if strings.Join(labels.All(), "") == "" {
		labels = ""
	}
	return values, labels
}

// Label returns what people are shown for a value of a field.
func Label(l feature.Layer, field feature.Field, value string) string {
	if r, _ := rules.Of(l, field.Name, feature.RuleValues); r.Labels != "" {
		if i, labels := slices.Index(r.Values.All(), value), r.Labels.All(); i >= 0 && i < len(labels) {
			return cmp.Or(labels[i], value)
		}
	}
	return value
}
