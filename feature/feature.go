package feature

// An ID names a feature within its layer for good. An import numbers features
// from 1, in the order of the file.
type ID int64

// A Feature is one thing on the map.
type Feature struct {
	ID ID
	// Version grows whenever the feature changes.
	Version    uint64
	Geometry   Geometry
	Attributes []Attribute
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

// A Change is what became of one feature. Before is nil if it was inserted,
// and After if it was deleted.
type Change struct {
	Layer         LayerID
	ID            ID
	Before, After *Feature
}
