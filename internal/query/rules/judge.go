package rules

import (
	"fmt"
	"slices"

	"cairn/feature"
)

// A World is the features that a changed one is judged among, itself included.
type World interface {
	// Near returns at least the features whose bounds meet a box. They need no attributes.
	Near(l feature.Layer, box feature.Box) ([]feature.Feature, error)
	// Having returns up to two of the features whose value has the same [Key].
	Having(l feature.Layer, field feature.Field, v feature.Value) ([]feature.ID, error)
}

// A Breach is one way in which a feature breaks a rule.
type Breach struct {
	feature.Ref
	Rule feature.Rule
	// Problem is a clause, in which “it” is the feature.
	Problem string
	// At is where to look, if that is known more closely than the feature.
	At *feature.Position
}

// A test returns nil if a change keeps a rule. Before is nil for a new feature, and after for a deleted one.
type test func(w World, before, after *feature.Feature) (*Breach, error)

func breach(format string, args ...any) (*Breach, error) {
	return &Breach{Problem: fmt.Sprintf(format, args...)}, nil
}

type ruleTest struct {
	rule feature.Rule
	test
}

// A Judge has the rules of one catalog.
type Judge struct {
	// Void says why some cannot be applied, as when PostgreSQL has renamed their column.
	Void  []error
	tests map[feature.LayerID][]ruleTest
}

// NewJudge returns one for changes to some of a catalog's layers.
func NewJudge(catalog feature.Catalog, judged func(feature.LayerID) bool) Judge {
	j := Judge{tests: map[feature.LayerID][]ruleTest{}}
	for _, l := range catalog.Layers {
		for _, r := range l.Rules {
			if !judged(l.ID) && !judged(r.Layer) {
				continue
			}
			b, t, err := bind(r, l, catalog)
			if err != nil && judged(l.ID) && !OnlyHelps(r) {
				j.Void = append(j.Void, Check(r, l, catalog))
			}
			if t != nil && judged(l.ID) {
				j.tests[l.ID] = append(j.tests[l.ID], ruleTest{r, t})
			}
			if t != nil && b.ofOther != nil && judged(r.Layer) {
				j.tests[r.Layer] = append(j.tests[r.Layer], ruleTest{r, b.ofOther})
			}
		}
	}
	return j
}

// Cares reports whether a change to a layer can break a rule.
func (j Judge) Cares(id feature.LayerID) bool { return len(j.tests[id]) > 0 }

// Change returns what a change to a feature breaks. What it leaves as it was is not judged, so old faults
// hold up no other work. Before is nil for a new feature, and after for a deleted one.
func (j Judge) Change(w World, ref feature.Ref, before, after *feature.Feature) (breaches []Breach, err error) {
	for _, t := range j.tests[ref.Layer] {
		b, err := t.test(w, before, after)
		if err != nil {
			return nil, err
		} else if b != nil {
			b.Ref, b.Rule = ref, t.rule
			breaches = append(breaches, *b)
		}
	}
	return breaches, nil
}

// NewLoneJudge returns one with only the rules that need no other features, and so no world.
func NewLoneJudge(catalog feature.Catalog) Judge {
	catalog.Layers = slices.Clone(catalog.Layers)
	for i, l := range catalog.Layers {
		catalog.Layers[i].Rules = slices.DeleteFunc(slices.Clone(l.Rules), func(r feature.Rule) bool {
			return r.Layer != 0 || r.Kind == feature.RuleUnique || r.Kind == feature.RuleNoOverlaps
		})
	}
	return NewJudge(catalog, func(feature.LayerID) bool { return true })
}
