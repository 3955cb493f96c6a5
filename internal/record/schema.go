package record

import (
	"fmt"

	"cairn/feature"
)

// A Row is a feature in its binary form. A part that was not read is empty.
type Row struct {
	ID                   feature.ID
	Version              uint64
	Geometry, Attributes []byte
}

// Size returns the bytes of both parts.
func (r Row) Size() int { return len(r.Geometry) + len(r.Attributes) }

// A Schema converts between the features of one layer and their rows.
type Schema struct {
	byID   map[uint32]feature.Field
	byName map[string]uint32
}

// NewSchema returns the schema of a layer with these fields.
func NewSchema(fields []feature.Field) Schema {
	s := Schema{make(map[uint32]feature.Field, len(fields)), make(map[string]uint32, len(fields))}
	for _, field := range fields {
		s.Add(field)
	}
	return s
}

// Add adds a field.
func (s Schema) Add(field feature.Field) {
	s.byID[field.ID], s.byName[field.Name] = field, field.ID
}

// Has reports whether there is a field of that name.
func (s Schema) Has(name string) bool {
	_, ok := s.byName[name]
	return ok
}

// Decode returns the feature of a row. It shares no memory with the row.
func (s Schema) Decode(row Row) (feature.Feature, error) {
	f := feature.Feature{ID: row.ID, Version: row.Version}
	var err error
	if f.Geometry, err = Geometry(row.Geometry); err != nil {
		return f, err
	}
	return f, EachValue(row.Attributes, func(id uint32, v feature.Value) {
		field, ok := s.byID[id]
		if !ok {
			return
		}
		// An import stores whole numbers before it learns that their field also has fractions.
		if field.Type == feature.TypeFloat && v.Type() == feature.TypeInt {
			v = feature.Float(v.Float())
		}
		if f.Attributes == nil {
			const leastValue = 2 // bytes, but for a null
			f.Attributes = make([]feature.Attribute, 0, min(len(s.byID), len(row.Attributes)/leastValue))
		}
		f.Attributes = append(f.Attributes, feature.Attribute{Name: field.Name, Value: v})
	})
}

// Encode replaces row with that of f, reusing its memory.
func (s Schema) Encode(row *Row, f feature.Feature) error {
	if err := f.Geometry.Validate(); err != nil {
		return err
	}
	row.ID, row.Version = f.ID, f.Version
	row.Geometry, row.Attributes = AppendGeometry(row.Geometry[:0], f.Geometry), row.Attributes[:0]
	for _, attribute := range f.Attributes {
		id, ok := s.byName[attribute.Name]
		if !ok {
			return fmt.Errorf("there is no field named %q", attribute.Name)
		}
		row.Attributes = AppendValue(row.Attributes, id, attribute.Value)
	}
	return nil
}
