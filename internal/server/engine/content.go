package engine

import (
	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
)

// A content gives rows a form that is the same if their geometries are, and their values in some fields.
type content struct {
	fields []feature.Field
	place  map[uint32]int
	values []feature.Value
	form   []byte
}

func newContent(fields []feature.Field) *content {
	c := &content{fields: fields, place: map[uint32]int{}, values: make([]feature.Value, len(fields))}
	for i, field := range fields {
		c.place[field.ID] = i
	}
	return c
}

// of returns the form of a row that has been checked. It is good until the next call.
func (c *content) of(row record.Row) []byte {
	clear(c.values)
	_ = record.EachValue(row.Attributes, func(field uint32, v feature.Value) {
		if i, kept := c.place[field]; kept {
			c.values[i] = record.Convert(v, c.fields[i].Type)
		}
	})
	c.form = binio.AppendField(c.form[:0], row.Geometry)
	for _, v := range c.values {
		c.form = record.AppendValue(c.form, 0, v)
	}
	return c.form
}
