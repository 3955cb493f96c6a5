package process

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"cairn/feature"
)

// A Parameter is a flag of the command, and a row of the dialog. Tools that share a name must agree on its kind.
type Parameter struct {
	Name, Label, Help string
	Kind              Kind
	Required          bool
	Default           string
	// Least and Most bound a number.
	Least, Most float64
	Choices     []string
}

// A Kind is what a parameter takes.
type Kind int

// The kinds. Fields are of the first layer, and OtherFields of the second.
const (
	Metres Kind = iota
	Whole
	Switch
	Choice
	Text
	Fields
	OtherFields
)

// IsList reports whether a parameter may have several values.
func (k Kind) IsList() bool { return k >= Fields }

// Values has what was given for each parameter, by its name. A switch is on if it has any.
type Values map[string][]string

func (v Values) text(p Parameter) string { return cmp.Or(strings.Join(v[p.Name], ""), p.Default) }

func (v Values) on(p Parameter) bool { return len(v[p.Name]) > 0 }

// number is NaN if there is none.
func (v Values) number(p Parameter) float64 {
	if n, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(strings.TrimSpace(v.text(p)), map[Kind]string{Metres: "m"}[p.Kind])), 64); err == nil {
		return n
	}
	return math.NaN()
}

// farthest keeps a buffer from holding both poles.
const farthest = 9_000_000

var repairFirst = Parameter{Name: "repair", Label: "Repair invalid polygons", Kind: Switch, Help: "Make invalid polygons valid as they are read, instead of stopping."}

func (t *Tool) check(values Values, layer, other feature.Layer) error {
	for name := range values {
		if !slices.ContainsFunc(t.Parameters, func(p Parameter) bool { return p.Name == name }) {
			return invalid("%s takes no --%s", t.Name, name)
		}
	}
	for _, p := range t.Parameters {
		text, number := values.text(p), values.number(p)
		switch {
		case text == "" && p.Required:
			return invalid("%s needs a value for --%s", t.Name, p.Name)
		case text == "":
		case (p.Kind == Metres || p.Kind == Whole) && !(number >= p.Least && number <= p.Most), p.Kind == Whole && number != math.Trunc(number):
			return invalid("--%s must be a %s from %.0f to %.0f, not %q", p.Name, [...]string{"number of metres", "whole number"}[p.Kind], p.Least, p.Most, text)
		case p.Kind == Choice && !slices.Contains(p.Choices, text):
			return invalid("--%s must be one of %s, not %q", p.Name, strings.Join(p.Choices, ", "), text)
		case p.Kind.IsList():
			if _, err := fieldsNamed(map[Kind]feature.Layer{Fields: layer, OtherFields: other}[p.Kind], values[p.Name]); err != nil {
				return err
			}
		}
	}
	return nil
}
