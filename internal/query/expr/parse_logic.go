package expr

import (
	"slices"

	"cairn/feature"
)

// Condition reads a condition of SQL.
func (p *Parser) Condition() (Condition, error) {
	n, err := p.asCondition(p.or())
	if err != nil {
		return Condition{}, err
	}
	return *n.condition, nil
}

// asCondition takes what has just been read for true or false.
func (p *Parser) asCondition(n *node, err error) (*node, error) {
	if err != nil || !n.isOperand() {
		return n, err
	}
	switch typ := n.resultType(); {
	case typ == feature.TypeBool || typ == feature.TypeNull:
		return plain(n.token, Condition{Op: Equal, Left: n.Operand, Right: Operand{Value: feature.Bool(true)}}), nil
	case p.use == asValue || p.use == asFilter && familyOf(typ) == numbers:
		return n, nil
	default:
		return nil, p.Expected("a comparison, IN, BETWEEN, LIKE or IS NULL")
	}
}

func (p *Parser) or() (*node, error) { return p.chain("OR", Or, &anyTrue, p.and) }

func (p *Parser) and() (*node, error) { return p.chain("AND", And, &allTrue, p.not) }

func (p *Parser) chain(separator string, op Op, f *Function, part func() (*node, error)) (*node, error) {
	n, err := part()
	at := p.Peek()
	if err != nil || !at.Is(separator) {
		return n, err
	}
	n, err = p.asCondition(n, nil)
	parts := []*node{n}
	for err == nil && p.Accept(separator) {
		n, err = p.asCondition(part())
		parts = append(parts, n)
	}
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(parts, func(n *node) bool { return n.condition == nil }) {
		return p.apply(at, f, parts...)
	}
	whole := Condition{Op: op, Parts: make([]Condition, len(parts))}
	for i, n := range parts {
		whole.Parts[i] = *n.condition
	}
	return plain(at, whole), nil
}

func (p *Parser) not() (*node, error) {
	return p.nested(func() (*node, error) {
		at := p.Peek()
		if !p.Accept("NOT") {
			return p.tests()
		}
		n, err := p.asCondition(p.not())
		if err != nil {
			return nil, err
		}
		return p.negated(at, n)
	})
}

func (p *Parser) negated(at Token, n *node) (*node, error) {
	if n.condition == nil {
		return p.apply(at, &opposite, n)
	}
	return plain(at, Condition{Op: Not, Parts: []Condition{*n.condition}}), nil
}
