package rules

import (
	"fmt"
	"math"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/geo/truth"
	"cairn/internal/query/expr"
)

// own returns a feature's geometry in its layer's own coordinates, without arcs, and whether those are lengths.
// It returns the one in WGS 84 if some vertices have no others, which only PROJ could give them.
func own(l feature.Layer, f *feature.Feature) (g feature.Geometry, planar bool) {
	g, known := f.SourceIn(l.SourceCRS())
	if !known || truth.HasHoles(g) {
		return f.Geometry, false
	}
	g, err := truth.Straight(g)
	if err != nil {
		return f.Geometry, false
	}
	const widestAngle = 400 // in grads
	box, _ := g.Bounds()
	return g, l.CRS == feature.SiteGrid || max(math.Abs(box.West), math.Abs(box.East), math.Abs(box.South), math.Abs(box.North)) > widestAngle
}

func evaluate(e *expr.Expression, l feature.Layer, f *feature.Feature) (expr.Value, error) {
	in := expr.Input{Feature: *f, Now: time.Now()}
	if !e.NeedsOnlyAttributes() {
		g, planar := own(l, f)
		in.Own = func(feature.Feature) (feature.Geometry, error) { return g, nil }
		in.Planar = planar && l.CRS != "EPSG:3857" // whose metres are true only on the equator
	}
	return e.Evaluate(&in)
}

func condition(b *bound) (test, error) {
	e, err := expr.ParseCondition(b.Text, b.layer.Fields)
	if err != nil {
		return nil, fmt.Errorf("its expression fails at %w", err)
	}
	judge := func(f *feature.Feature) (*Breach, error) {
		switch v, err := evaluate(e, b.layer, f); {
		case err != nil:
			return breach("the condition “%.200s” cannot be calculated for it, at %v", b.Text, err)
		case !v.IsNull() && !v.IsTrue():
			return breach("it does not meet the condition “%.200s”", b.Text)
		}
		return nil, nil
	}
	used := map[uint32]bool{}
	uses := func(field feature.Field) bool {
		if _, known := used[field.ID]; !known {
			_, err := expr.ParseCondition(b.Text, slices.DeleteFunc(slices.Clone(b.layer.Fields), func(f feature.Field) bool { return f == field }))
			used[field.ID] = err != nil
		}
		return used[field.ID]
	}
	return func(_ World, before, after *feature.Feature) (*Breach, error) {
		if after == nil || before != nil && (e.NeedsOnlyAttributes() || !moved(before, after)) &&
			!slices.ContainsFunc(b.layer.Fields, func(f feature.Field) bool { return differ(valueIn(before, f), valueIn(after, f)) && uses(f) }) {
			return nil, nil
		}
		return judge(after)
	}, nil
}

// DefaultFunctions returns those that a default may use besides [expr.Functions].
func DefaultFunctions(author string) []expr.Function {
	return []expr.Function{{
		Name: "@user_account_name", Help: "The name of the person who makes the feature.",
		Run: func(*expr.Call) expr.Value { return expr.Scalar(feature.Text(author)) },
	}}
}

func defaulted(b *bound) (test, error) {
	e, err := expr.ParseValue(b.Text, b.layer.Fields, DefaultFunctions("")...)
	if err != nil {
		return nil, fmt.Errorf("its expression fails at %w; text needs single quotes", err)
	}
	if v, problem := evaluate(e, b.layer, &feature.Feature{}); problem == nil {
		_, err = v.Fit(b.field)
	}
	return nil, err
}

// WithDefaults returns a new feature with a default for each null that has one. They are calculated in the order of the rules.
func WithDefaults(l feature.Layer, f feature.Feature, author string) (feature.Feature, error) {
	for _, r := range l.Rules {
		if r.Kind != feature.RuleDefault || !f.Get(r.Field).IsNull() {
			continue
		}
		field, gone := fieldOf(l, r.Field)
		e, err := expr.ParseValue(r.Text, l.Fields, DefaultFunctions(author)...)
		if gone != nil || err != nil { // as PostgreSQL has dropped a column
			continue
		}
		v, err := evaluate(e, l, &f)
		var stored feature.Value
		if err == nil {
			stored, err = v.Fit(field)
		}
		if err != nil {
			return f, fmt.Errorf("the default of %q: %w", r.Field, err)
		}
		f.Attributes = slices.Clone(f.Attributes)
		f.Set(r.Field, stored)
	}
	return f, nil
}
