// Package expr is the language of filters and calculated values, which follows that of QGIS, and of the
// conditions in SQL, which are a part of it. docs/expressions.md describes it.
package expr

import (
	"slices"
	"strings"

	"cairn/feature"
)

// An Expression is bound to the fields of a layer. It is safe for concurrent use if the functions that were added to it are.
type Expression struct {
	root *node
	// fields has the one in each slot of a row.
	fields           []feature.Field
	beyondAttributes *Token
}

// ParseValue checks an expression against fields. It may use some functions besides [Functions]. Errors are of type *Error.
func ParseValue(source string, fields []feature.Field, added ...Function) (*Expression, error) {
	return parse(Parser{source: source, use: asValue, escapes: true, added: added}, fields)
}

// ParseCondition is like ParseValue for an expression that picks features. It refuses
// comparisons that can only be mistakes, and reads text in a plain condition as SQL does.
func ParseCondition(source string, fields []feature.Field, added ...Function) (*Expression, error) {
	p := Parser{source: source, use: asFilter, added: added}
	e, err := parse(p, fields)
	if err != nil && strings.Contains(source, `\'`) {
		p.escapes = true
		if escaped, err := parse(p, fields); err == nil {
			return escaped, nil
		}
	}
	return e, err
}

func parse(p Parser, fields []feature.Field) (_ *Expression, err error) {
	if p.tokens, err = tokenize(p.source, p.escapes); err != nil {
		return nil, err
	}
	p.Tables = []Table{{Fields: fields}}
	root, err := p.or()
	if p.use == asFilter {
		root, err = p.asCondition(root, err)
	}
	if err == nil && !p.AtEnd() {
		err = p.Expected("an operator, AND, OR or the end")
	}
	if err != nil {
		return nil, err
	}
	e := &Expression{root: root, beyondAttributes: p.beyondAttributes}
	return e, root.bind(func(t Term) int {
		isTerm := func(f feature.Field) bool { return f.ID == t.Field }
		if !slices.ContainsFunc(e.fields, isTerm) {
			e.fields = append(e.fields, fields[slices.IndexFunc(fields, isTerm)])
		}
		return slices.IndexFunc(e.fields, isTerm)
	})
}

// NeedsOnlyAttributes reports whether the expression, if it is a condition, can be a [Filter].
func (e *Expression) NeedsOnlyAttributes() bool { return e.beyondAttributes == nil }

// Uses reports whether the expression has any of some functions.
func (e *Expression) Uses(names ...string) bool { return e.root.uses(names) }

// NeedsGeometry reports whether the expression reads the feature's geometry.
func (e *Expression) NeedsGeometry() bool {
	return e.Uses("$geometry", "$area", "$perimeter", "$length", "$x", "$y", "$z")
}

// Evaluate returns the value for one feature. Its errors are of type *Error.
func (e *Expression) Evaluate(in *Input) (Value, error) {
	c := newCall(in, len(e.fields))
	defer calls.Put(c)
	for slot, field := range e.fields {
		c.row[slot] = in.Feature.Get(field.Name)
	}
	v := c.evaluate(e.root)
	return v, c.err
}
