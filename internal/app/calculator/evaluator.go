package calculator

import (
	"time"

	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/query/expr"
)

// An evaluator is an expression, with what it needs to know of its layer.
type evaluator struct {
	*expr.Expression
	// role is what an error calls the expression.
	role  string
	input expr.Input
}

type parser func(string, []feature.Field, ...expr.Function) (*expr.Expression, error)

func bind(parse parser, role, source string, layer feature.Layer, systems *crs.Library) (_ *evaluator, err error) {
	e := &evaluator{role: role, input: expr.Input{Now: time.Now()}}
	if e.Expression, err = parse(source, layer.Fields, Functions(layer, systems)...); err != nil {
		return nil, invalid("%s, %w", role, err)
	}
	if e.NeedsOnlyAttributes() || layer.CRS == "" {
		return e, nil
	}
	frame, err := systems.Frame(layer, crs.Source)
	if err != nil {
		return nil, err
	}
	const webMercator = 3857 // whose metres are true only on the equator
	e.input.Own, e.input.Planar = frame.Read, frame.Projected && frame.EPSG != webMercator
	return e, nil
}

// next returns the value for the next feature.
func (e *evaluator) next(f feature.Feature) (expr.Value, error) {
	e.input.Feature = f
	e.input.RowNumber++
	v, err := e.Evaluate(&e.input)
	if err != nil {
		err = invalid("feature %d: %s, %w", f.ID, e.role, err)
	}
	return v, err
}

// attribute is like next, but gives the value as a field holds it.
func (e *evaluator) attribute(f feature.Feature, field feature.Field) (feature.Value, error) {
	v, err := e.next(f)
	if err != nil {
		return feature.Value{}, err
	}
	stored, err := v.Fit(field)
	if err != nil {
		err = invalid("feature %d: %w", f.ID, err)
	}
	return stored, err
}
