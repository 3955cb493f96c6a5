package feature

import "slices"

// An ID names a feature within its layer for good. An import numbers features
// from 1, in the order of the file.
type ID int64

// A Feature is one thing on the map.
type Feature struct {
	ID ID
	// Version grows whenever the feature changes: it is 1 after an import, and then the revision of the last change.
	Version    uint64
	Geometry   Geometry
	Attributes []Attribute
	// Source is the same geometry in the layer's own coordinates, or nil. Use [Feature.SourceIn] to read it.
	Source *Source `json:"-"`
}

// An Attribute is the value of one field.
type Attribute struct {
	Name  string
	Value Value
}

// Get returns the value of the named field, which is null if the feature has none.
func (f Feature) Get(name string) Value {
	for _, attribute := range f.Attributes {
		if attribute.Name == name {
			return attribute.Value
		}
	}
	return Value{}
}

// Set sets the value of the named field. It leaves alone any copy of the feature.
func (f *Feature) Set(name string, value Value) {
	f.Attributes = slices.Clone(f.Attributes)
	if i := slices.IndexFunc(f.Attributes, func(a Attribute) bool { return a.Name == name }); i >= 0 {
		f.Attributes[i].Value = value
	} else {
		f.Attributes = append(f.Attributes, Attribute{name, value})
	}
}
