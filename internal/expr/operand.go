package expr

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"cairn/feature"
)

// A row has the values of the fields that an expression uses.
type row []feature.Value

// An operand is a field or a constant.
type operand struct {
	token token
	typ   feature.Type
	slot  int // -1 for a constant
	fixed feature.Value
}

func constant(t token, v feature.Value) operand { return operand{t, v.Type(), -1, v} }

func (o *operand) of(r row) feature.Value {
	if o.slot < 0 {
		return o.fixed
	}
	return r[o.slot]
}

var constants = map[string]feature.Value{"NULL": {}, "TRUE": feature.Bool(true), "FALSE": feature.Bool(false)}

func (p *parser) operand() (operand, error) {
	t := p.peek()
	switch {
	case p.accept("-"):
		return p.number("-")
	case p.accept("+") || t.kind == numberToken:
		return p.number("")
	case t.kind == textToken:
		return constant(p.next(), feature.Text(t.text)), nil
	case t.kind == wordToken:
		if v, ok := constants[strings.ToUpper(t.text)]; ok {
			return constant(p.next(), v), nil
		}
		return p.field(p.next())
	case t.kind == quotedNameToken:
		return p.field(p.next())
	default:
		return operand{}, p.expected("a field or a value")
	}
}

func (p *parser) number(sign string) (operand, error) {
	if p.peek().kind != numberToken {
		return operand{}, p.expected("a number")
	}
	t := p.next()
	if n, err := strconv.ParseInt(sign+t.text, 10, 64); err == nil {
		return constant(t, feature.Int(n)), nil
	}
	f, err := strconv.ParseFloat(sign+t.text, 64)
	if err != nil {
		return operand{}, t.errorf("%v is not a number", t)
	}
	return constant(t, feature.Float(f)), nil
}

// field finds a name as it is spelled, or else, if it is not quoted, in any case.
func (p *parser) field(t token) (operand, error) {
	i := slices.IndexFunc(p.fields, func(f feature.Field) bool { return f.Name == t.text })
	if i < 0 && t.kind == wordToken {
		alike := func(f feature.Field) bool { return strings.EqualFold(f.Name, t.text) }
		if i = slices.IndexFunc(p.fields, alike); i >= 0 && slices.ContainsFunc(p.fields[i+1:], alike) {
			return operand{}, t.errorf("%v could mean several fields; spell it in its own case", t)
		}
	}
	if i < 0 {
		return operand{}, t.errorf("there is no field %v (text goes in single quotes); %s", t, listFields(p.fields))
	}
	slot := slices.Index(p.slots, p.fields[i].ID)
	if slot < 0 {
		slot, p.slots = len(p.slots), append(p.slots, p.fields[i].ID)
	}
	return operand{token: t, typ: p.fields[i].Type, slot: slot}, nil
}

func listFields(fields []feature.Field) string {
	if len(fields) == 0 {
		return "the layer has none"
	}
	const most = 20
	var names []string
	for _, f := range fields[:min(len(fields), most)] {
		names = append(names, strconv.Quote(f.Name))
	}
	if len(fields) > most {
		names = append(names, "…")
	}
	return "the fields are " + strings.Join(names, ", ")
}

// reconcile reads a text constant as a date where it meets one, and refuses operands that can never be compared.
func reconcile(a, b operand) (operand, operand, error) {
	for _, pair := range [...][2]*operand{{&a, &b}, {&b, &a}} {
		text, other := pair[0], pair[1]
		if text.slot < 0 && text.typ == feature.TypeText && familyOf(other.typ) == instants {
			v, ok := parseInstant(text.fixed.String())
			if !ok {
				return a, b, text.token.errorf("%v is not a date like '2024-12-31' or '2024-12-31T23:59:00Z'", text.token)
			}
			*text = constant(text.token, v)
		}
	}
	open := func(t feature.Type) bool { return t == feature.TypeNull || t == feature.TypeJSON }
	if !open(a.typ) && !open(b.typ) && familyOf(a.typ) != familyOf(b.typ) {
		return a, b, b.token.errorf("%v is %v and %v is %v, so they cannot be compared (text goes in single quotes, and numbers in none)",
			a.token, a.typ, b.token, b.typ)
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
