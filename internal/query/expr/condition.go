package expr

import (
	"iter"

	"cairn/feature"
)

// An Op is what a condition tests. The numbers travel in messages.
type Op uint8

// The operators.
const (
	And Op = iota
	Or
	// Not negates the conjunction of the parts.
	Not
	// NotTrue is like Not, but is also true where that conjunction is null.
	NotTrue
	IsNull
	Like
	ILike
	NotEqual
	Equal
	Less
	LessOrEqual
	GreaterOrEqual
	Greater
)

// A Condition is a tree of tests. And, Or, Not and NotTrue have parts, and the other operators operands.
type Condition struct {
	Op          Op
	Left, Right Operand
	Parts       []Condition
}

// Is returns the condition that a term has a value, which may be null.
func Is(t Term, v feature.Value) Condition {
	if v.IsNull() {
		return Condition{Op: IsNull, Left: Operand{Term: t}}
	}
	return Condition{Op: Equal, Left: Operand{Term: t}, Right: Operand{Value: v}}
}

// Conjuncts returns the conditions that must all be true for c to be.
func (c Condition) Conjuncts() (all []Condition) {
	if c.Op != And {
		return []Condition{c}
	}
	for _, part := range c.Parts {
		all = append(all, part.Conjuncts()...)
	}
	return all
}

// Terms yields each use of a term.
func (c Condition) Terms() iter.Seq[Term] {
	return func(yield func(Term) bool) { c.eachTerm(yield) }
}

func (c *Condition) eachTerm(yield func(Term) bool) bool {
	more := (c.Left.IsConstant() || yield(c.Left.Term)) && (c.Right.IsConstant() || yield(c.Right.Term))
	for i := 0; more && i < len(c.Parts); i++ {
		more = c.Parts[i].eachTerm(yield)
	}
	return more
}

var mirrored = map[Op]Op{NotEqual: NotEqual, Equal: Equal, Less: Greater, LessOrEqual: GreaterOrEqual, GreaterOrEqual: LessOrEqual, Greater: Less}

// Canonical returns a copy with its terms replaced, and the sides of each comparison in a fixed order: a constant last.
func (c Condition) Canonical(replace func(Term) Term) Condition {
	for _, o := range [...]*Operand{&c.Left, &c.Right} {
		if !o.IsConstant() {
			o.Term = replace(o.Term)
		}
	}
	if op, ok := mirrored[c.Op]; ok && !c.Right.IsConstant() && (c.Left.IsConstant() || c.Left.Term.Key() > c.Right.Term.Key()) {
		c.Op, c.Left, c.Right = op, c.Right, c.Left
	}
	parts := c.Parts
	c.Parts = nil
	for _, part := range parts {
		c.Parts = append(c.Parts, part.Canonical(replace))
	}
	return c
}

// Key returns text that is the same only for conditions that test the same.
func (c Condition) Key() string { return string(c.appendKey(nil)) }

func (c *Condition) appendKey(dst []byte) []byte {
	dst = append(dst, '(', byte(c.Op))
	for _, o := range [...]*Operand{&c.Left, &c.Right} {
		dst = AppendKey(append(dst, o.Term.Key()...), o.Value)
	}
	for i := range c.Parts {
		dst = c.Parts[i].appendKey(dst)
	}
	return append(dst, ')')
}
