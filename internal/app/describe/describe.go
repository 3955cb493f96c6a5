// Package describe tells a person what a commit did.
package describe

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"cairn/feature"
	"cairn/internal/data/merge"
	"cairn/internal/query/rules"
)

// Commit returns a line for each change to a layer, and for up to most changes to features.
func Commit(c feature.Commit, most int) (lines []string) {
	for _, change := range c.LayerChanges {
		lines = append(lines, layerLines(change)...)
	}
	for _, change := range c.Changes[:min(len(c.Changes), most)] {
		layer, _ := feature.Catalog{Layers: c.Layers}.Layer(change.Layer)
		lines = append(lines, fmt.Sprintf("%s %d: %s", layer.Name, change.ID, Change(change)))
	}
	more := int64(max(len(c.Changes)-most, 0))
	for _, t := range c.Omitted {
		more += t.Inserted + t.Updated + t.Deleted
	}
	if more > 0 && len(c.Changes) == 0 {
		lines = append(lines, Count(more, "feature")+" changed")
	} else if more > 0 {
		lines = append(lines, fmt.Sprintf("and %s more", humanize.Comma(more)))
	}
	return lines
}

// Change tells a change to one feature.
func Change(c feature.Change) string {
	switch {
	case c.Before == nil:
		return "added"
	case c.After == nil:
		return "deleted"
	}
	var parts []string
	if !merge.SameShape(c.Before, c.After) {
		parts = append(parts, "geometry changed")
	}
	for _, name := range merge.Differing(*c.Before, *c.After) {
		parts = append(parts, fmt.Sprintf("%s %s → %s", name, Value(c.Before.Get(name)), Value(c.After.Get(name))))
	}
	if len(parts) == 0 {
		return "saved unchanged"
	}
	return strings.Join(parts, ", ")
}

// Value returns a value short enough for a line, with text in quotes.
func Value(v feature.Value) string {
	const longest = 40
	text := v.String()
	if v.IsNull() && v.Spelling() != "" {
		text += " (" + v.Spelling() + ")"
	}
	if runes := []rune(text); len(runes) > longest {
		text = string(runes[:longest]) + "…"
	}
	if v.Type() == feature.TypeText {
		return `"` + text + `"`
	}
	return text
}

func layerLines(c feature.LayerChange) (lines []string) {
	switch {
	case c.Before == nil:
		return []string{fmt.Sprintf("%s: layer created with %s", c.After.Name, Count(c.After.Features, "feature"))}
	case c.After == nil:
		return []string{c.Before.Name + ": layer dropped"}
	}
	say := func(format string, args ...any) {
		lines = append(lines, c.After.Name+": "+fmt.Sprintf(format, args...))
	}
	if c.Before.Name != c.After.Name {
		say("renamed from %q", c.Before.Name)
	}
	if !c.Before.Style.Equal(c.After.Style) {
		say("style changed")
	}
	if c.Before.CRS != c.After.CRS {
		say("coordinate system changed")
	}
	if !slices.Equal(rules.Follow(*c.Before, *c.After), c.After.Rules) {
		say("rules changed")
	}
	old := map[uint32]feature.Field{}
	for _, f := range c.Before.Fields {
		old[f.ID] = f
	}
	for _, f := range c.After.Fields {
		if was, existed := old[f.ID]; !existed {
			say("field %q (%v) added", f.Name, f.Type)
		} else if was.Name != f.Name {
			say("field %q renamed to %q", was.Name, f.Name)
		} else if was.Rules != f.Rules {
			say("rules of field %q changed", f.Name)
		}
		delete(old, f.ID)
	}
	for _, f := range c.Before.Fields {
		if _, dropped := old[f.ID]; dropped {
			say("field %q dropped", f.Name)
		}
	}
	return lines
}

// Table returns what a person must know of a layer's table, to follow its name, or "".
func Table(t feature.Table) string {
	var facts []string
	if t.ReadOnly {
		facts = append(facts, "is read-only")
	}
	if t.Refresh > 0 {
		facts = append(facts, fmt.Sprintf("is checked for changes in PostgreSQL every %v", t.Refresh))
	}
	return strings.Join(facts, ", and ")
}

// Rules returns a field's rules in a few words, or "".
func Rules(l feature.Layer, field feature.Field) string {
	var facts []string
	r := field.Rules
	_, required := rules.Of(l, field.Name, feature.RuleRequired)
	switch {
	case r.Computed:
		return "computed"
	case required || r.Required && !r.Defaulted:
		facts = append(facts, "required")
	}
	if _, unique := rules.Of(l, field.Name, feature.RuleUnique); unique || r.Unique {
		facts = append(facts, "unique")
	}
	if limited, has := rules.Of(l, field.Name, feature.RuleRange); has {
		facts = append(facts, rules.Limits(limited))
	}
	if r.MaxLength > 0 {
		facts = append(facts, "up to "+Count(int64(r.MaxLength), "character"))
	}
	if r.Table != "" {
		facts = append(facts, fmt.Sprintf("%s in %s", r.Column, r.Table))
	}
	return strings.Join(facts, ", ")
}

// Count returns a number with its noun.
func Count(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(n) + " " + noun
}
