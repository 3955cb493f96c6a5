package expr

import (
	"slices"
	"strconv"
	"strings"

	"cairn/feature"
)

// Term reads a field or a function.
func (p *Parser) Term() (t Term, err error) {
	start, from := p.Peek(), p.at
	if start.kind == wordToken && p.ahead(1).Is("(") {
		t, err = p.aggregateOrMeasure()
	} else {
		t, err = p.field()
	}
	if err != nil || p.Check == nil {
		return t, err
	}
	if p.at > from+1 {
		start.Text = p.TextSince(from)
	}
	return t, p.Check(t, start)
}

// Find returns the places of the names that a token may mean: those that are
// spelled like it, or else, if it is not quoted, those that differ only in case.
func (t Token) Find(count int, name func(int) string) (found []int) {
	for i := range count {
		if name(i) == t.Text {
			found = append(found, i)
		}
	}
	for i, exact := 0, len(found) > 0; i < count && !exact && t.kind == wordToken; i++ {
		if strings.EqualFold(name(i), t.Text) {
			found = append(found, i)
		}
	}
	return found
}

// Choices lists names for an error.
func Choices(count int, name func(int) string) string {
	const most = 20
	var names []string
	for i := range min(count, most) {
		names = append(names, strconv.Quote(name(i)))
	}
	if count > most {
		names = append(names, "…")
	}
	return strings.Join(names, ", ")
}

// qualifier reads a table's name and its dot if they are there, and returns the range of the tables in question.
func (p *Parser) qualifier() (from, to int, err error) {
	if !p.Peek().IsName() || !p.ahead(1).Is(".") || p.use != inSQL {
		return 0, len(p.Tables), nil
	}
	t, name := p.Next(), func(i int) string { return p.Tables[i].Name }
	p.Next()
	found := t.Find(len(p.Tables), name)
	if len(found) != 1 {
		return 0, 0, t.Errorf("there is no table %v; the tables are %s", t, Choices(len(p.Tables), name))
	}
	return found[0], found[0] + 1, nil
}

func (p *Parser) field() (Term, error) {
	start := p.at
	from, to, err := p.qualifier()
	if err != nil {
		return Term{}, err
	}
	if !p.Peek().IsName() {
		return Term{}, p.Expected("a field or a function")
	}
	var candidates []Alias
	for table := from; table < to; table++ {
		for _, f := range p.Tables[table].Fields {
			candidates = append(candidates, Alias{f.Name, Term{Source: Attribute, Type: f.Type, Table: uint8(table), Field: f.ID}})
		}
	}
	qualified := p.at > start
	t, fields := p.Next(), len(candidates)
	name := func(i int) string { return candidates[i].Name }
	found := t.Find(fields, name)
	if len(found) == 0 {
		for table := from; table < to && p.use == inSQL; table++ {
			candidates = append(candidates, Alias{"id", Term{Source: FeatureID, Type: feature.TypeInt, Table: uint8(table)}})
		}
		if !qualified {
			candidates = append(candidates, p.Aliases...)
		}
		found = t.Find(len(candidates), name)
	}
	if len(found) == 0 && fields == 0 {
		return Term{}, t.Errorf("there is no field %v (text goes in single quotes); the layer has none", t)
	} else if len(found) == 0 {
		return Term{}, t.Errorf("there is no field %v (text goes in single quotes); the fields are %s", t, Choices(fields, name))
	}
	first := candidates[found[0]].Term
	switch other := slices.IndexFunc(found, func(i int) bool { return candidates[i].Term != first }); {
	case other < 0:
		return first, nil
	case candidates[found[other]].Term.Table != first.Table:
		return first, t.Errorf("several tables have %v; put the table's name and a dot before it", t)
	default:
		return first, t.Errorf("%v could mean several fields; spell it in its own case", t)
	}
}
