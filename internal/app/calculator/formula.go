package calculator

import (
	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/query/expr"
)

// A Formula is an expression to be calculated for one feature after another. Its errors name the feature. It is for one goroutine.
type Formula struct{ *evaluator }

// NewFormula checks an expression against a layer.
func NewFormula(source string, layer feature.Layer, systems *crs.Library) (*Formula, error) {
	e, err := bind(expr.ParseValue, "expression", source, layer, systems)
	return &Formula{e}, err
}

// NewFilter is NewFormula for an expression that picks features.
func NewFilter(source string, layer feature.Layer, systems *crs.Library) (*Formula, error) {
	e, err := bind(expr.ParseCondition, "filter", source, layer, systems)
	return &Formula{e}, err
}

// Value returns that for the next feature.
func (f *Formula) Value(of feature.Feature) (expr.Value, error) { return f.next(of) }

// Passes reports whether the value for the next feature is true.
func (f *Formula) Passes(of feature.Feature) (bool, error) {
	v, err := f.next(of)
	return err == nil && v.IsTrue(), err
}
