package feature

// A Field is one column of a layer.
type Field struct {
	// ID is what stored values refer to, so that they do not depend on the name.
	ID   uint32
	Name string
	Type Type
}
