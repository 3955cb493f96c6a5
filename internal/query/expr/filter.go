// Package expr is the language of conditions, in filters and in SQL: a part of
// SQL's WHERE, with its three-valued logic. docs/statistics.md describes it.
package expr

import (
	"slices"

	"cairn/feature"
	"cairn/internal/data/record"
)

// A Filter is an expression bound to the fields of a layer. It is safe for concurrent use.
type Filter struct {
	test   Test
	fields []uint32 // the id of the field in each slot of a row
}

// Parse checks an expression against fields. Its errors are of type *Error.
func Parse(source string, fields []feature.Field) (*Filter, error) {
	p, err := NewParser(source)
	if err != nil {
		return nil, err
	}
	p.Tables, p.attributesOnly = []Table{{Fields: fields}}, true
	root, err := p.Condition()
	if err == nil && !p.AtEnd() {
		err = p.Expected("AND, OR or the end")
	}
	if err != nil {
		return nil, err
	}
	f := &Filter{}
	f.test, err = compile(root, func(t Term) int {
		if !slices.Contains(f.fields, t.Field) {
			f.fields = append(f.fields, t.Field)
		}
		return slices.Index(f.fields, t.Field)
	})
	return f, err
}

// Matches reports whether the expression is true, and not false or null, of an attribute record.
func (f *Filter) Matches(attributes []byte) (bool, error) {
	values := make([]feature.Value, len(f.fields))
	err := record.EachValue(attributes, func(field uint32, v feature.Value) {
		if slot := slices.Index(f.fields, field); slot >= 0 {
			values[slot] = v
		}
	})
	return err == nil && f.test.Passes(values), err
}
