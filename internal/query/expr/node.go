package expr

import (
	"slices"
	"sync/atomic"
	"unicode/utf8"

	"cairn/feature"
)

// A node is a part of an expression: a call if it has a function, a plain condition if it has one, and otherwise an operand.
// A plain condition compares only fields and constants. It means the same in SQL, and is the quickest to test.
type node struct {
	written
	function  *Function
	arguments []*node
	condition *Condition

	// Binding gives a condition its test, and a field its place in a row.
	test Test
	slot int
	// pattern is the last one that the call has compiled.
	pattern atomic.Pointer[pattern]
}

// A written operand remembers where it starts.
type written struct {
	Operand
	token Token
}

func constant(t Token, v feature.Value) written { return written{Operand{Value: v}, t} }

func plain(at Token, c Condition) *node { return &node{written: written{token: at}, condition: &c} }

func (n *node) isOperand() bool { return n.function == nil && n.condition == nil }

func (n *node) uses(names []string) bool {
	return n.function != nil && slices.Contains(names, n.function.Name) || slices.ContainsFunc(n.arguments, func(a *node) bool { return a.uses(names) })
}

// apply returns the node of a function or an operator.
func (p *Parser) apply(at Token, f *Function, arguments ...*node) (*node, error) {
	if p.use == inSQL {
		return nil, at.Errorf("SQL only compares fields and values, so %v cannot be used like this; calculate a field first", at)
	}
	if len(p.source) > maxLength && p.tokens[len(p.tokens)-1].column > maxLength+1 {
		return nil, at.Errorf("an expression that calculates may have %d characters, and this has %d", maxLength, utf8.RuneCountInString(p.source))
	}
	return &node{written: written{token: at}, function: f, arguments: arguments}, nil
}

func (n *node) bind(slot func(Term) int) (err error) {
	if n.condition != nil {
		n.test, err = compile(*n.condition, slot)
	} else if !n.IsConstant() {
		n.slot = slot(n.Term)
	}
	for i := 0; i < len(n.arguments) && err == nil; i++ {
		err = n.arguments[i].bind(slot)
	}
	return err
}
