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
	// sources has their own coordinates count too.
	sources bool
}

func newContent(fields []feature.Field, sources bool) *content {
	c := &content{sources: sources, fields: fields, place: map[uint32]int{}, values: make([]feature.Value, len(fields))}
	for i, field := range fields {
		c.place[field.ID] = i
	}
	return c
}

// of returns the form of a row that has been checked. It is good until the next call.
func (c *content) of(row record.Row) []byte {
	clear(c.values)
	source, values := record.CutSource(row.Attributes)
	if !c.sources {
		source = nil
	}
	_ = record.EachValue(values, func(field uint32, v feature.Value) {
		if i, kept := c.place[field]; kept {
			c.values[i] = record.Conform(v, c.fields[i])
		}
	})
	c.form = binio.AppendField(binio.AppendField(c.form[:0], row.Geometry), source)
	for _, v := range c.values {
		c.form = record.AppendValue(c.form, 0, v)
	}
	return c.form
}
