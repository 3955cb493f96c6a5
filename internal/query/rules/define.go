package rules

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"cairn/feature"
)

// A bound is a rule with the layers and fields that it names.
type bound struct {
	feature.Rule
	layer, other feature.Layer
	field, key   feature.Field
	catalog      feature.Catalog
	// ofOther, if set, judges a change to the other layer by what it does to this one.
	ofOther test
}

func fieldOf(l feature.Layer, name string) (feature.Field, error) {
	if i := slices.IndexFunc(l.Fields, func(f feature.Field) bool { return f.Name == name }); i >= 0 {
		return l.Fields[i], nil
	} else if name == "" {
		return feature.Field{}, fmt.Errorf("it needs the name of a field of %q", l.Name)
	}
	return feature.Field{}, fmt.Errorf("the layer %q has no field named %q", l.Name, name)
}

func bind(r feature.Rule, l feature.Layer, catalog feature.Catalog) (b *bound, t test, err error) {
	kind, err := KindOf(r.Kind)
	b = &bound{Rule: r, layer: l, catalog: catalog}
	if err == nil && kind.Uses&(UsesField|UsesFiles) != 0 {
		b.field, err = fieldOf(l, r.Field)
	} else if err == nil && r.Field != "" {
		err = errors.New("it is not about a field")
	}
	var found bool
	if b.other, found = catalog.Layer(r.Layer); err == nil && !found && (kind.Uses&UsesLayer != 0 || r.Layer != 0) {
		err = errors.New("it needs another layer")
	}
	if err == nil && kind.Uses&UsesKey != 0 {
		_, unlabelled := fieldOf(b.other, cmp.Or(r.Label, r.Key))
		b.key, err = fieldOf(b.other, r.Key)
		err = cmp.Or(err, unlabelled)
	}
	if err == nil {
		t, err = kind.compile(b)
	}
	if err != nil {
		t = nil
	}
	return b, t, err
}

// Check reports a rule that cannot be applied to a layer.
func Check(r feature.Rule, l feature.Layer, catalog feature.Catalog) error {
	if _, _, err := bind(r, l, catalog); err != nil {
		return fmt.Errorf("the rule “%s” of %q cannot be applied, as %w", Describe(r, catalog), l.Name, err)
	}
	return nil
}

// OnlyHelps reports whether nothing is lost but some comfort if a rule is not applied.
func OnlyHelps(r feature.Rule) bool {
	return r.Kind == feature.RuleAlias || r.Kind == feature.RuleDefault
}

// CheckCatalog reports a new rule that cannot be applied, and a change to the layers that would break an old one.
func CheckCatalog(before, after feature.Catalog) error {
	const mostRules = 1000
	for _, l := range after.Layers {
		was, listed := before.Layer(l.ID)
		if len(l.Rules) > mostRules {
			return fmt.Errorf("a layer may have %d rules", mostRules)
		}
		for _, r := range l.Rules {
			switch err := Check(r, l, after); {
			case err == nil:
			case listed && !slices.Contains(was.Rules, r):
				return err
			case listed && Check(r, was, before) == nil:
				return fmt.Errorf("the rule “%s” of %q needs what this would change; change or drop that rule first", Describe(r, before), l.Name)
			}
		}
	}
	return nil
}

// Follow returns a layer's rules as they are after a change to its fields. They go with a field that is renamed
// or dropped, and stay with the name of one that is replaced. Expressions are left as they are.
func Follow(before, after feature.Layer) (followed []feature.Rule) {
	name := func(was string) (string, bool) {
		old, err := fieldOf(before, was)
		if now, kept := after.Field(old.ID); err == nil && kept {
			return now.Name, true
		}
		_, gone := fieldOf(after, was)
		return was, err != nil || gone == nil
	}
	for _, r := range before.Rules {
		kept := true
		if r.Field != "" {
			r.Field, kept = name(r.Field)
		}
		if r.Layer == before.ID && r.Key != "" {
			r.Key, _ = name(r.Key)
			r.Label, _ = name(r.Label)
		}
		if kept {
			followed = append(followed, r)
		}
	}
	return followed
}

func alias(b *bound) (test, error) {
	if strings.TrimSpace(b.Text) == "" {
		return nil, errors.New("it needs a name to show")
	}
	return nil, nil
}

// LooksUp reports whether a field of one layer names features of another, by a rule or by a foreign key in PostgreSQL.
func LooksUp(child, parent feature.Layer) bool {
	return slices.ContainsFunc(child.Rules, func(r feature.Rule) bool { return r.Kind == feature.RuleLookup && r.Layer == parent.ID }) ||
		parent.Table.Name != "" && slices.ContainsFunc(child.Fields, func(f feature.Field) bool { return f.Rules.Table == parent.Table.Name })
}
