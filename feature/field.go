package feature

import (
	"slices"
	"strings"
	"time"
)

// A Field is one column of a layer.
type Field struct {
	// ID is what stored values refer to, so that they do not depend on the name.
	ID   uint32
	Name string
	Type Type
	Form Form `json:",omitzero"`
	// Rules are those of a table in PostgreSQL.
	Rules Rules `json:",omitzero"`
}

// A Form narrows a field's type. A program that knows no forms sees only the type.
type Form uint8

const (
	// FormPlain is any value of the type.
	FormPlain Form = iota
	// FormDecimal is for floats that are exact decimals; see [Decimal].
	FormDecimal
	// FormUUID is for text that is a UUID.
	FormUUID
)

var forms = [...]struct {
	name string
	of   Type
}{FormDecimal: {"decimal", TypeFloat}, FormUUID: {"uuid", TypeText}}

// Suits reports whether a field of a type can have the form.
func (f Form) Suits(t Type) bool { return f == FormPlain || int(f) < len(forms) && forms[f].of == t }

// TypeName returns the name of the field's form, or else of its type.
func (f Field) TypeName() string {
	if f.Form != FormPlain && f.Form.Suits(f.Type) {
		return forms[f.Form].name
	}
	return f.Type.String()
}

// FieldTypes returns a field without a name for each type and form that can be chosen.
func FieldTypes() (all []Field) {
	for t := TypeText; t <= TypeJSON; t++ {
		for form := range Form(len(forms)) {
			if form.Suits(t) {
				all = append(all, Field{Type: t, Form: form})
			}
		}
	}
	return all
}

// Rules say which values a field takes. The zero value allows all.
type Rules struct {
	// Required forbids null. If Defaulted, the database gives a new feature a value in its place.
	Required, Defaulted bool
	// Computed means that only the database sets the value.
	Computed bool
	// Unique means that no two features can have the same value.
	Unique bool
	// MaxLength, if set, is the most characters.
	MaxLength int
	// Choices, if there are any, are the only values.
	Choices Choices
	// Table and Column, if set, are where the value must be found. See [Table.Name].
	Table, Column string
}

// Choices is a list of texts that can be compared with ==. Each ends with NUL.
type Choices string

// ChoicesOf returns a list. No text may contain NUL.
func ChoicesOf(texts ...string) Choices {
	return Choices(strings.Join(append(slices.Clip(texts), ""), "\x00"))
}

// All returns the texts in their order.
func (c Choices) All() []string {
	if c == "" {
		return nil
	}
	return strings.Split(strings.TrimSuffix(string(c), "\x00"), "\x00")
}

// A Table is the table or view in PostgreSQL that a layer is published from. It is the zero value for any other layer.
type Table struct {
	// Name is the schema, a dot and the table's own name.
	Name string
	// ReadOnly means that its features cannot be changed, and NoGeometry that they cannot have a geometry.
	ReadOnly, NoGeometry bool
	// Refresh, if set, is how often the table is looked at. Changes by other programs show only after the next look.
	Refresh time.Duration
}
