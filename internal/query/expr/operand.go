package expr

import (
	"strconv"
	"strings"
	"time"

	"cairn/feature"
)

// A written operand remembers where it starts.
type written struct {
	Operand
	token Token
}

func constant(t Token, v feature.Value) written { return written{Operand{Value: v}, t} }

var constants = map[string]feature.Value{"NULL": {}, "TRUE": feature.Bool(true), "FALSE": feature.Bool(false)}

func (p *Parser) operand() (written, error) {
	t := p.Peek()
	switch v, named := constants[strings.ToUpper(t.Text)]; {
	case t.Is("-") || t.Is("+") || t.IsNumber():
		v, err := p.Number()
		return constant(p.tokens[p.at-1], v), err
	case t.kind == textToken:
		return constant(p.Next(), feature.Text(t.Text)), nil
	case t.kind == wordToken && named:
		return constant(p.Next(), v), nil
	case t.IsName():
		from := p.at
		term, err := p.Term()
		if p.at > from+1 {
			t.Text = p.TextSince(from)
		}
		return written{Operand{Term: term}, t}, err
	default:
		return written{}, p.Expected("a field or a value")
	}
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

// reconcile reads a text constant as a date where it meets one, and refuses operands that can never be compared.
func reconcile(a, b written) (written, written, error) {
	for _, pair := range [...][2]*written{{&a, &b}, {&b, &a}} {
		text, other := pair[0], pair[1]
		if text.Value.Type() == feature.TypeText && familyOf(other.resultType()) == instants {
			v, ok := parseInstant(text.Value.String())
			if !ok {
				return a, b, text.token.Errorf("%v is not a date like '2024-12-31' or '2024-12-31T23:59:00Z'", text.token)
			}
			*text = constant(text.token, v)
		}
	}
	if left, right := a.resultType(), b.resultType(); !isOpen(left) && !isOpen(right) && familyOf(left) != familyOf(right) {
		return a, b, b.token.Errorf("%v is %v and %v is %v, so they cannot be compared (text goes in single quotes, and numbers in none)",
			a.token, left, b.token, right)
	}
	return a, b, nil
}

func parseInstant(s string) (feature.Value, bool) {
	for _, layout := range [...]string{time.DateOnly, time.RFC3339Nano, time.DateTime, "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, s); err == nil {
			return feature.Time(t), true
		}
	}
	return feature.Value{}, false
}
