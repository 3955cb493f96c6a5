// Package expr is the language of attribute filters: a part of SQL's WHERE,
// with its three-valued logic. docs/commands.md describes it.
package expr

import (
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/record"
)

// A Filter is an expression bound to the fields of a layer. It is safe for concurrent use.
type Filter struct {
	root   condition
	fields []uint32 // the id of the field in each slot of a row
}

// Parse checks an expression against fields. Its errors are of type *Error.
func Parse(source string, fields []feature.Field) (*Filter, error) {
	tokens, err := tokenize(source)
	if err != nil {
		return nil, err
	}
	p := &parser{tokens: tokens, fields: fields}
	root, err := p.or()
	if err == nil && p.peek().kind != endToken {
		err = p.expected("AND, OR or the end")
	}
	if err != nil {
		return nil, err
	}
	return &Filter{root, p.slots}, nil
}

// Matches reports whether the expression is true, and not false or null, of an attribute record.
func (f *Filter) Matches(attributes []byte) (bool, error) {
	values := make(row, len(f.fields))
	err := record.EachValue(attributes, func(field uint32, v feature.Value) {
		if slot := slices.Index(f.fields, field); slot >= 0 {
			values[slot] = v
		}
	})
	return err == nil && f.root(values) == yes, err
}

const maxDepth = 200

type parser struct {
	tokens []token
	fields []feature.Field
	slots  []uint32
	depth  int
}

func (p *parser) peek() token { return p.tokens[0] }

func (p *parser) next() token {
	t := p.peek()
	if t.kind != endToken {
		p.tokens = p.tokens[1:]
	}
	return t
}

// accept takes the next token if it is that symbol, or that keyword in any case.
func (p *parser) accept(text string) bool {
	t := p.peek()
	found := (t.kind == wordToken || t.kind == symbolToken) && strings.EqualFold(t.text, text)
	if found {
		p.next()
	}
	return found
}

func (p *parser) require(text string) error {
	if !p.accept(text) {
		return p.expected(text)
	}
	return nil
}

func (p *parser) expected(what string) error {
	return p.peek().errorf("expected %s, but found %v", what, p.peek())
}

func (p *parser) or() (condition, error)  { return p.chain("OR", p.and, anyOf) }
func (p *parser) and() (condition, error) { return p.chain("AND", p.not, allOf) }

func (p *parser) chain(keyword string, term func() (condition, error), join func(...condition) condition) (condition, error) {
	var terms []condition
	for more := true; more; more = p.accept(keyword) {
		c, err := term()
		if err != nil {
			return nil, err
		}
		terms = append(terms, c)
	}
	return join(terms...), nil
}

func (p *parser) not() (condition, error) {
	if p.depth++; p.depth > maxDepth {
		return nil, p.peek().errorf("the expression is nested more than %d deep", maxDepth)
	}
	defer func() { p.depth-- }()
	switch {
	case p.accept("NOT"):
		c, err := p.not()
		return negated(c, true), err
	case p.accept("("):
		c, err := p.or()
		if err != nil {
			return nil, err
		}
		return c, p.require(")")
	default:
		return p.test()
	}
}

func (p *parser) test() (condition, error) {
	left, err := p.operand()
	if err != nil {
		return nil, err
	}
	if holds, ok := comparisons[p.peek().text]; ok && p.peek().kind == symbolToken {
		p.next()
		return p.comparedWithNext(left, holds)
	}
	if p.accept("IS") {
		not := p.accept("NOT")
		return negated(isNull(left), not), p.require("NULL")
	}
	var c condition
	not := p.accept("NOT")
	switch {
	case p.accept("IN"):
		c, err = p.in(left)
	case p.accept("BETWEEN"):
		c, err = p.between(left)
	case p.accept("LIKE"):
		c, err = p.like(left, false)
	case p.accept("ILIKE"):
		c, err = p.like(left, true)
	case !not && (left.typ == feature.TypeBool || left.typ == feature.TypeNull):
		c = compared(left, constant(left.token, feature.Bool(true)), comparisons["="])
	default:
		err = p.expected("a comparison, IN, BETWEEN, LIKE or IS NULL")
	}
	return negated(c, not), err
}

func (p *parser) comparedWithNext(left operand, holds func(order int) bool) (condition, error) {
	right, err := p.operand()
	if err == nil {
		left, right, err = reconcile(left, right)
	}
	return compared(left, right, holds), err
}

func (p *parser) in(left operand) (condition, error) {
	if err := p.require("("); err != nil {
		return nil, err
	}
	c, err := p.chain(",", func() (condition, error) { return p.comparedWithNext(left, comparisons["="]) }, anyOf)
	if err != nil {
		return nil, err
	}
	return c, p.require(")")
}

func (p *parser) between(left operand) (condition, error) {
	low, err := p.comparedWithNext(left, comparisons[">="])
	if err == nil {
		err = p.require("AND")
	}
	if err != nil {
		return nil, err
	}
	high, err := p.comparedWithNext(left, comparisons["<="])
	return allOf(low, high), err
}

func (p *parser) like(left operand, ignoreCase bool) (condition, error) {
	if p.peek().kind != textToken {
		return nil, p.expected("a pattern in single quotes")
	}
	pattern := p.next()
	expression, err := likeExpression(pattern.text, ignoreCase)
	if err != nil {
		return nil, pattern.errorf("the pattern cannot be used: %v", err)
	}
	return matching(left, expression), nil
}
