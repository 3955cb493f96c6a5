package expr

import (
	"fmt"

	"cairn/feature"
)

// A Source is where a term's value comes from. The numbers travel in messages.
type Source uint8

// The sources.
const (
	// Constant is no source: the operand has its value with it.
	Constant Source = iota
	Attribute
	FeatureID
	Area
	Length
	// InWindow is whether the geometry touches a box.
	InWindow
	// Everything is the * of COUNT(*).
	Everything
)

// A Fold is an aggregate function. The numbers travel in messages.
type Fold uint8

// The folds.
const (
	Unfolded Fold = iota
	Count
	Sum
	Min
	Max
	Avg
)

// A Term is a value that each row has or, if it is folded, each group. It holds
// no names, so terms that mean the same are ==.
type Term struct {
	Fold   Fold
	Source Source
	// Type is that of the source, whatever the fold.
	Type feature.Type
	// Table counts the tables of the query from 0.
	Table  uint8
	Field  uint32
	Window feature.Box
}

// Folded returns the same source under another fold.
func (t Term) Folded(fold Fold) Term {
	t.Fold = fold
	return t
}

// IsNumber reports whether the source is a number wherever it is not null.
func (t Term) IsNumber() bool { return familyOf(t.Type) == numbers }

// Key returns text that is the same only for equal terms.
func (t Term) Key() string {
	key := string([]byte{byte(t.Fold), byte(t.Source), byte(t.Type), t.Table, byte(t.Field), byte(t.Field >> 8), byte(t.Field >> 16), byte(t.Field >> 24)})
	if t.Source == InWindow {
		key += fmt.Sprint(t.Window)
	}
	return key
}

// An Operand is a term, or else a constant.
type Operand struct {
	Term  Term
	Value feature.Value
}

// IsConstant reports whether the operand is its Value.
func (o Operand) IsConstant() bool { return o.Term.Source == Constant }

func (o Operand) resultType() feature.Type {
	switch {
	case o.IsConstant():
		return o.Value.Type()
	case o.Term.Fold == Count:
		return feature.TypeInt
	case o.Term.Fold == Sum || o.Term.Fold == Avg:
		return feature.TypeFloat
	default:
		return o.Term.Type
	}
}
