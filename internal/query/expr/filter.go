package expr

import (
	"cairn/feature"
	"cairn/internal/data/record"
)

// A Filter is a condition that depends on a feature's attributes and nothing else. So a client and the server,
// which tests it against later writes as a lock, agree on it at any time. It is safe for concurrent use.
type Filter Expression

// Parse checks a filter against fields. Its errors are of type *Error.
func Parse(source string, fields []feature.Field) (*Filter, error) {
	e, err := ParseCondition(source, fields)
	if err != nil {
		return nil, err
	}
	if at := e.beyondAttributes; at != nil {
		return nil, at.Errorf("this filter can depend only on attributes, and %v does not; calculate a field and filter by that, or write the value out", at)
	}
	return (*Filter)(e), nil
}

// Matches reports whether the filter is true, and not false or null, of an attribute record.
// A value that cannot be calculated gives an *Error.
func (f *Filter) Matches(attributes []byte) (bool, error) {
	c := newCall(nil, len(f.fields))
	defer calls.Put(c)
	row := c.row
	err := record.EachOf(attributes, f.fields, func(slot int, v feature.Value) { row[slot] = v.Plain() })
	if err != nil || f.root.test != nil {
		return err == nil && f.root.test.Passes(row), err
	}
	v := c.evaluate(f.root)
	return v.IsTrue(), c.err
}
