package sql

import (
	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/geo/globe"
	"cairn/internal/query/expr"
	"cairn/internal/query/predicate"
)

// A reader puts the terms of one table's rows into their slots, and applies the conditions on that table alone.
type reader struct {
	attributes, derived []input
	slots               []int
	// early needs only attributes, so spares most rows the decoding of their geometry.
	early, late expr.Test
	geometry    bool
}

type input struct {
	expr.Term
	slot   int
	window *predicate.Predicate
}

func (r *reader) add(t expr.Term, slot int) (err error) {
	in := input{Term: t, slot: slot}
	if r.slots = append(r.slots, slot); t.Source == expr.Attribute {
		r.attributes = append(r.attributes, in)
		return nil
	}
	if t.Source == expr.InWindow {
		in.window, err = predicate.Compile(feature.Query{Window: &t.Window}, nil)
	}
	r.derived = append(r.derived, in)
	r.geometry = r.geometry || t.Source != expr.FeatureID && t.Source != expr.Everything
	return err
}

// read reports whether a row passes, and touches the window if one is given.
func (r *reader) read(values []feature.Value, row record.Row, window *predicate.Predicate, d *decoder) (bool, error) {
	if err := d.attributes(values, r.attributes, row.Attributes); err != nil || !r.early.Passes(values) {
		return false, err
	}
	var g feature.Geometry
	if r.geometry || window != nil {
		var err error
		if g, err = d.geometry.Decode(row.Geometry); err != nil || window != nil && !window.MatchesGeometry(&g) {
			return false, err
		}
	}
	for i := range r.derived {
		values[r.derived[i].slot] = r.derived[i].of(row.ID, &g)
	}
	return r.late.Passes(values), nil
}

func (in *input) of(id feature.ID, g *feature.Geometry) feature.Value {
	switch {
	case in.Source == expr.FeatureID || in.Source == expr.Everything:
		return feature.Int(int64(id))
	case in.Source == expr.InWindow:
		return feature.Bool(in.window.MatchesGeometry(g))
	case g.Type == feature.NoGeometry:
		return feature.Value{}
	case in.Source == expr.Area:
		return number(globe.Area(g))
	default:
		return number(globe.Length(g))
	}
}
