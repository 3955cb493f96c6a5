package engine

import (
	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
	"cairn/internal/format/geojson"
	cairnv1 "cairn/proto/cairn/v1"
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
			c.values[i] = meaning(v, c.fields[i])
		}
	})
	c.form = binio.AppendField(binio.AppendField(c.form[:0], row.Geometry), source)
	for _, v := range c.values {
		c.form = record.AppendValue(c.form, 0, v)
	}
	return c.form
}

// meaning returns a value without what a trip through a file may change of how it is written.
func meaning(v feature.Value, field feature.Field) feature.Value {
	switch v = record.Conform(v, field); {
	case v.IsNull(), v.Type() == feature.TypeJSON && v.String() == "null":
		return feature.Value{}
	case field.Type == feature.TypeJSON && v.Type() != feature.TypeDate && v.Type() != feature.TypeTime && v.Type() != feature.TypeBytes:
		return feature.JSON(string(geojson.AppendValue(nil, v)))
	}
	return record.Shortest(v)
}

// keepWriting gives a row the values of an earlier one wherever they mean the same.
func keepWriting(row, earlier *cairnv1.Row, fields []feature.Field) *cairnv1.Row {
	was, is := valuesOf(earlier), valuesOf(row)
	for _, field := range fields {
		if old, v := was[field.ID], is[field.ID]; old != v && meaning(old, field) == meaning(v, field) {
			row = withValue(row, field.ID, old)
		}
	}
	return row
}
