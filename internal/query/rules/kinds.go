// Package rules holds features to what their team asks of them. The server judges each commit with it, and
// a client all of a layer. So it needs neither PROJ nor GEOS. docs/rules.md describes the rules.
package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"cairn/feature"
)

// Uses is a set of a rule's members.
type Uses uint8

// The members that a kind may use.
const (
	UsesField Uses = 1 << iota
	UsesExpression
	UsesText
	UsesRange
	UsesValues
	UsesLayer
	UsesKey
	// UsesFiles is a field that is added if it is new, and a layer that is made for the files.
	UsesFiles
)

// A Kind is a row of the table that the server, the command and the dialog share.
type Kind struct {
	Name        feature.RuleKind
	Title, Help string
	Uses        Uses
	// Many means that a field or a layer can have several.
	Many bool
	// compile checks what only this kind can get wrong. It returns nil if no feature can break the rule.
	compile func(*bound) (test, error)
}

// Kinds lists them as people are offered them.
var Kinds = []Kind{
	{feature.RuleRequired, "Required", "The field must have a value.", UsesField, false, required},
	{feature.RuleUnique, "Unique", "No two features have the same value.", UsesField, false, unique},
	{feature.RuleRange, "Range", "The value lies between two limits, or on one.", UsesField | UsesRange, false, inRange},
	{feature.RuleValues, "List of values", "The value is one of a list.", UsesField | UsesValues, false, listed},
	{feature.RuleLookup, "Lookup", "A feature of another layer has the value as its key.", UsesField | UsesLayer | UsesKey, false, lookup},
	{feature.RuleDefault, "Default", "A new feature gets this value if it is given none.", UsesField | UsesExpression, false, defaulted},
	{feature.RuleCondition, "Condition", "The expression must not be false.", UsesExpression, true, condition},
	{feature.RuleValid, "Valid shapes", "No outline crosses itself, and no hole lies outside its polygon.", 0, false, valid},
	{feature.RuleNoOverlaps, "No overlaps", "Features may touch, but share no area. Lines share no stretch, and points no place.", 0, false, noOverlaps},
	{feature.RuleWithin, "Within another layer", "The features of another layer cover each feature.", UsesLayer, true, within},
	{feature.RuleAlias, "Alias", "Forms and tables show this name for the field.", UsesField | UsesText, false, alias},
	{feature.RuleAttachments, "Attachments", "The field lists photos and documents.", UsesFiles, false, attachments},
}

// KindOf returns the kind with a name.
func KindOf(name feature.RuleKind) (Kind, error) {
	var names []string
	for _, kind := range Kinds {
		if names = append(names, string(kind.Name)); kind.Name == name {
			return kind, nil
		}
	}
	return Kind{}, fmt.Errorf("there is no rule %q; the rules are %s", name, strings.Join(names, ", "))
}

// Of returns a field's rule of one kind.
func Of(l feature.Layer, field string, kind feature.RuleKind) (feature.Rule, bool) {
	if i := slices.IndexFunc(l.Rules, func(r feature.Rule) bool { return r.Kind == kind && r.Field == field }); i >= 0 {
		return l.Rules[i], true
	}
	return feature.Rule{}, false
}

// Title returns what people are shown for a field.
func Title(l feature.Layer, field string) string {
	r, _ := Of(l, field, feature.RuleAlias)
	return cmp.Or(r.Text, field)
}

// With returns some rules and another, which takes the place of one that cannot stand beside it.
func With(all []feature.Rule, r feature.Rule) []feature.Rule {
	kind, _ := KindOf(r.Kind)
	i := slices.IndexFunc(all, func(old feature.Rule) bool {
		return old == r || !kind.Many && old.Kind == r.Kind && old.Field == r.Field
	})
	if all = slices.Clone(all); i < 0 {
		return append(all, r)
	}
	all[i] = r
	return all
}

// Describe returns a rule in a few words.
func Describe(r feature.Rule, catalog feature.Catalog) string {
	other, _ := catalog.Layer(r.Layer)
	var detail []string
	if r.Text != "" {
		detail = append(detail, r.Text)
	}
	if r.Min+r.Max != "" {
		detail = append(detail, Limits(r))
	}
	if values := r.Values.All(); len(values) > 0 {
		detail = append(detail, fmt.Sprintf("%.300s", strings.Join(values, ", ")))
	}
	if r.Layer != 0 && r.Kind != feature.RuleAttachments {
		detail = append(detail, strings.TrimSuffix(cmp.Or(other.Name, "a dropped layer")+"."+r.Key, "."))
	}
	return strings.TrimSuffix(strings.TrimSpace(string(r.Kind)+" "+r.Field)+": "+strings.Join(detail, ", "), ": ")
}

// Limits returns a range in words.
func Limits(r feature.Rule) string {
	switch {
	case r.Min == "":
		return "at most " + r.Max
	case r.Max == "":
		return "at least " + r.Min
	}
	return "from " + r.Min + " to " + r.Max
}
