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
type Schema struct{ fields *fieldList }

type fieldList struct {
	all []feature.Field
	// The maps are filled only for many fields. A few are quicker to go through.
	byID   map[uint32]int
	byName map[string]int
}

const fewFields = 16

// NewSchema returns the schema of a layer with these fields.
func NewSchema(fields []feature.Field) Schema {
	s := Schema{&fieldList{all: make([]feature.Field, 0, len(fields))}}
	for _, field := range fields {
		s.Add(field)
	}
	return s
}

// Add adds a field.
func (s Schema) Add(field feature.Field) {
	l := s.fields
	if l.all = append(l.all, field); len(l.all) <= fewFields {
		return
	}
	from := len(l.all) - 1
	if l.byID == nil {
		l.byID, l.byName, from = map[uint32]int{}, map[string]int{}, 0
	}
	for i := from; i < len(l.all); i++ {
		l.byID[l.all[i].ID], l.byName[l.all[i].Name] = i, i
	}
}

// field finds a field, which is most likely at a given place.
func (s Schema) field(id uint32, likely int) (*feature.Field, bool) {
	if all := s.fields.all; likely < len(all) && all[likely].ID == id {
		return &all[likely], true
	}
	return s.find(id)
}

func (s Schema) find(id uint32) (*feature.Field, bool) {
	if l := s.fields; l.byID != nil {
		i, ok := l.byID[id]
		return &l.all[i], ok
	}
	for i := range s.fields.all {
		if s.fields.all[i].ID == id {
			return &s.fields.all[i], true
		}
	}
	return nil, false
}

func (s Schema) placeOfName(name string) (int, bool) {
	if l := s.fields; l.byName != nil {
		i, ok := l.byName[name]
		return i, ok
	}
	for i := range s.fields.all {
		if s.fields.all[i].Name == name {
			return i, true
		}
	}
	return 0, false
}

// Has reports whether there is a field of that name.
func (s Schema) Has(name string) bool {
	_, ok := s.placeOfName(name)
	return ok
}

// Encode replaces row with that of f, reusing its memory.
func (s Schema) Encode(row *Row, f feature.Feature) error {
	if err := f.Geometry.Validate(); err != nil {
		return err
	}
	*row = ShapeRow(f, *row)
	for _, attribute := range f.Attributes {
		i, ok := s.placeOfName(attribute.Name)
		if !ok {
			return fmt.Errorf("there is no field named %q", attribute.Name)
		}
		row.Attributes = AppendValue(row.Attributes, s.fields.all[i].ID, attribute.Value)
	}
	return nil
}
