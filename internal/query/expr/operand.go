package expr

import (
	"strconv"
	"strings"

	"cairn/feature"
)

var constants = map[string]feature.Value{"NULL": {}, "TRUE": feature.Bool(true), "FALSE": feature.Bool(false)}

// operand reads what has no operator outside brackets. A keyword counts as one only
// where no field could stand, so that a field named "case" or "end" needs no quotes.
func (p *Parser) operand() (*node, error) {
	t := p.Peek()
	switch v, named := constants[strings.ToUpper(t.Text)]; {
	case t.Is("-") || t.Is("+") || t.IsNumber():
		v, err := p.Number()
		return &node{written: constant(p.tokens[max(p.at-1, 0)], v)}, err
	case t.kind == textToken && strings.Contains(t.Text, `\`):
		return &node{written: constant(p.Next(), feature.Text(unescape(t.Text)))}, nil
	case t.kind == textToken:
		return &node{written: constant(p.Next(), feature.Text(t.Text))}, nil
	case t.kind == wordToken && named:
		return &node{written: constant(p.Next(), v)}, nil
	case p.Accept("("):
		return p.before(")")
	case t.Is("CASE") && p.ahead(1).Is("WHEN"):
		return p.cases()
	case t.kind == variableToken || t.kind == wordToken && p.ahead(1).Is("(") && p.use != inSQL:
		return p.call()
	case t.IsName():
		from := p.at
		term, err := p.Term()
		if err != nil && t.Is("CASE") {
			return nil, p.Expected("WHEN and a condition")
		}
		if p.at > from+1 {
			t.Text = p.TextSince(from)
		}
		return &node{written: written{Operand{Term: term}, t}}, err
	default:
		return nil, p.Expected("a field or a value")
	}
}

// before reads an expression, and the symbol or keyword that ends it.
func (p *Parser) before(closing string) (*node, error) {
	n, err := p.or()
	if err != nil {
		return nil, err
	}
	return n, p.Require(closing)
}

func (p *Parser) cases() (*node, error) {
	at := p.Next()
	var parts []*node
	for p.Accept("WHEN") {
		when, err := p.before("THEN")
		if err != nil {
			return nil, err
		}
		then, err := p.or()
		if parts = append(parts, when, then); err != nil {
			return nil, err
		}
	}
	if p.Accept("ELSE") {
		otherwise, err := p.or()
		if parts = append(parts, otherwise); err != nil {
			return nil, err
		}
	}
	if !p.Accept("END") {
		return nil, p.Expected("WHEN, ELSE or END")
	}
	return p.apply(at, &firstCase, parts...)
}

// Number reads a number, which may have a sign.
func (p *Parser) Number() (feature.Value, error) {
	sign := ""
	if p.Peek().Is("-") || p.Peek().Is("+") {
		sign = p.Next().Text
	}
	if !p.Peek().IsNumber() {
		return feature.Value{}, p.Expected("a number")
	}
	t := p.Next()
	if n, err := strconv.ParseInt(sign+t.Text, 10, 64); err == nil {
		return feature.Int(n), nil
	}
	f, err := strconv.ParseFloat(sign+t.Text, 64)
	if err != nil {
		return feature.Value{}, t.Errorf("%v is not a number", t)
	}
	return feature.Float(f), nil
}
