package expr

import (
	"strings"

	"cairn/feature"
)

var (
	folds    = map[string]Fold{"count": Count, "sum": Sum, "min": Min, "max": Max, "avg": Avg}
	measures = map[string]Source{"area": Area, "length": Length, "intersects": InWindow}
)

// aggregateOrMeasure reads a call in SQL, whose few functions are terms of a plan.
func (p *Parser) aggregateOrMeasure() (t Term, err error) {
	name := p.Next()
	p.Next()
	switch fold, source := folds[strings.ToLower(name.Text)], measures[strings.ToLower(name.Text)]; {
	case fold == Unfolded && source == Constant:
		return t, name.Errorf("there is no function %v in SQL; there are count, sum, min, max, avg, area, length and intersects", name)
	case source != Constant:
		t, err = p.ofGeometry(source)
	case !p.Folds:
		return t, name.Errorf("%v cannot be used here; aggregates go in SELECT, HAVING and ORDER BY, and not inside each other", name)
	default:
		t, err = p.folded(fold)
	}
	if err != nil {
		return t, err
	}
	return t, p.Require(")")
}

func (p *Parser) folded(fold Fold) (Term, error) {
	at := p.Peek()
	switch {
	case fold == Count && p.Accept("*"):
		return Term{Fold: Count, Source: Everything}, nil
	case at.Is("DISTINCT") && p.ahead(1).IsName():
		return Term{}, at.Errorf("DISTINCT is not supported; GROUP BY that field instead")
	}
	outer := *p
	p.Folds, p.Check, p.Aliases = false, nil, nil
	t, err := p.Term()
	p.Folds, p.Check, p.Aliases = outer.Folds, outer.Check, outer.Aliases
	if err == nil && (fold == Sum || fold == Avg) && !t.IsNumber() && !isOpen(t.Type) {
		err = at.Errorf("%v is %v, and only numbers can be added up", at, t.Type)
	}
	return t.Folded(fold), err
}

func (p *Parser) ofGeometry(source Source) (Term, error) {
	from, to, err := p.qualifier()
	t, at := Term{Source: source, Type: feature.TypeFloat, Table: uint8(from)}, p.Peek()
	switch {
	case err != nil:
		return t, err
	case !p.Accept("geom"):
		return t, p.Expected("geom")
	case to-from > 1:
		return t, at.Errorf("each table has a geometry; put the table's name and a dot before %v", at)
	case source != InWindow:
		return t, nil
	}
	t.Type = feature.TypeBool
	for _, edge := range [...]*float64{&t.Window.West, &t.Window.South, &t.Window.East, &t.Window.North} {
		if !p.Accept(",") {
			return t, p.Expected("a comma, as in intersects(geom, west, south, east, north)")
		}
		v, err := p.Number()
		if *edge = v.Float(); err != nil {
			return t, err
		}
	}
	if err := t.Window.Validate(); err != nil {
		return t, at.Errorf("the window's %v", err)
	}
	return t, nil
}
