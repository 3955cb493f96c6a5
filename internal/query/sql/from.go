package sql

import (
	"slices"

	"cairn/feature"
	"cairn/internal/query/expr"
)

const maxTables = 8

var (
	outerJoins = []string{"LEFT", "RIGHT", "FULL", "OUTER", "NATURAL"}
	// keywords cannot be aliases without AS or quotes.
	keywords = append([]string{"FROM", "JOIN", "INNER", "CROSS", "ON", "USING", "WHERE", "GROUP", "HAVING", "ORDER", "LIMIT", "UNION"}, outerJoins...)
)

// from reads the tables, and the conditions of their joins.
func (p *parser) from() error {
	for needsOn := false; ; {
		err := p.table()
		if err == nil && needsOn {
			if err = p.Require("ON"); err == nil {
				err = p.conjuncts(&p.where)
			}
		}
		switch next := p.Peek(); {
		case err != nil:
			return err
		case slices.ContainsFunc(outerJoins, next.Is):
			return next.Errorf("%v joins are not supported; use JOIN … ON, which keeps the rows that have a partner", next)
		case p.Accept(","):
			needsOn = false
		case p.Accept("INNER") || p.Accept("CROSS") || next.Is("JOIN"):
			if needsOn = !next.Is("CROSS"); !p.Accept("JOIN") {
				return p.Expected("JOIN")
			}
		default:
			return nil
		}
	}
}

func (p *parser) table() error {
	if !p.Peek().IsName() {
		return p.Expected("a layer")
	}
	t, name := p.Next(), func(i int) string { return p.catalog[i].Name }
	found := t.Find(len(p.catalog), name)
	switch {
	case len(p.catalog) == 0:
		return t.Errorf("there is no layer %v; the database has none", t)
	case len(found) != 1:
		return t.Errorf("there is no layer %v; the layers are %s", t, expr.Choices(len(p.catalog), name))
	case len(p.Tables) == maxTables:
		return t.Errorf("a query may join at most %d tables", maxTables)
	}
	layer := p.catalog[found[0]]
	alias, err := p.alias(layer.Name)
	if err == nil && slices.ContainsFunc(p.Tables, func(other expr.Table) bool { return other.Name == alias }) {
		err = t.Errorf("two tables are named %q; give one another name with AS", alias)
	}
	p.Tables, p.layers = append(p.Tables, expr.Table{Name: alias, Fields: layer.Fields}), append(p.layers, layer.ID)
	return err
}

func (p *parser) alias(otherwise string) (string, error) {
	switch as := p.Accept("AS"); {
	case p.Peek().IsName() && (as || !slices.ContainsFunc(keywords, p.Peek().Is)):
		return p.Next().Text, nil
	case as:
		return "", p.Expected("a name")
	default:
		return otherwise, nil
	}
}

// sortedTables returns the layers in the order of their ids, and what moves a term to its table's new place.
func (p *parser) sortedTables() ([]feature.LayerID, func(expr.Term) expr.Term) {
	sorted, places := slices.Sorted(slices.Values(p.layers)), make([]int, len(p.layers))
	for i, layer := range p.layers {
		for places[i] = slices.Index(sorted, layer); slices.Contains(places[:i], places[i]); {
			places[i]++
		}
	}
	return sorted, func(t expr.Term) expr.Term {
		if t.Source != expr.Everything {
			t.Table = uint8(places[t.Table])
		}
		return t
	}
}
