package sql

import (
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/query/expr"
)

type parser struct {
	*expr.Parser
	catalog []feature.Layer

	layers        []feature.LayerID
	where, having []expr.Condition
	keys          []expr.Term
	selectedAt    []expr.Token
	order         []ordering
	offset, limit int
}

type ordering struct {
	term                  expr.Term
	descending, nullsLast bool
}

// Parse checks a query against the layers of a database. A window, if given,
// applies to the first table. Errors are of type *expr.Error.
func Parse(text string, layers []feature.Layer, window *feature.Box) (*Statement, error) {
	tokens, err := expr.NewParser(text)
	p := &parser{Parser: tokens, catalog: layers, limit: math.MaxInt}
	for _, step := range []func() error{p.selectFrom, p.whereClause, p.groupBy, p.havingClause, p.orderBy, p.limitClause, p.end} {
		if err == nil {
			err = step()
		}
	}
	if err != nil {
		return nil, err
	}
	if window != nil {
		p.where = append(p.where, expr.Is(expr.Term{Source: expr.InWindow, Type: feature.TypeBool, Window: *window}, feature.Bool(true)))
	}
	return p.statement()
}

// selectFrom reads the tables first, as they give the names in the list their meaning.
func (p *parser) selectFrom() error {
	if err := p.Require("SELECT"); err != nil {
		return err
	}
	list := p.Position()
	for afterDot := false; afterDot || !p.Accept("FROM"); afterDot = p.Next().Is(".") {
		if p.AtEnd() {
			return p.Expected("FROM")
		}
	}
	if err := p.from(); err != nil {
		return err
	}
	defer p.MoveTo(p.Position())
	p.MoveTo(list)
	p.Folds = true
	var columns []expr.Alias
	err := p.each(func() error {
		column, err := p.selected()
		columns = append(columns, column)
		return err
	})
	if p.Folds, p.Aliases = false, columns; err == nil && !p.Accept("FROM") {
		return p.Expected("a comma or FROM")
	}
	return err
}

func (p *parser) selected() (column expr.Alias, err error) {
	at, start := p.Peek(), p.Position()
	if at.Is("*") || at.Is("FROM") || at.Is("DISTINCT") {
		return column, p.Expected("a field to group by, or an aggregate such as COUNT(*)")
	}
	if column.Term, err = p.Term(); err != nil {
		return column, err
	}
	p.MoveTo(p.Position() - 1)
	if last := p.Next(); last.IsName() {
		at.Text = last.Text
	} else {
		at.Text = p.TextSince(start)
	}
	p.selectedAt = append(p.selectedAt, at)
	column.Name, err = p.alias(at.Text)
	return column, err
}

func (p *parser) each(item func() error) error {
	for {
		if err := item(); err != nil || !p.Accept(",") {
			return err
		}
	}
}

// eachBy reads a clause that starts with a keyword and BY, if it is there.
func (p *parser) eachBy(keyword string, item func() error) error {
	if !p.Accept(keyword) {
		return nil
	}
	if err := p.Require("BY"); err != nil {
		return err
	}
	return p.each(item)
}

func (p *parser) conjuncts(into *[]expr.Condition) error {
	c, err := p.Condition()
	*into = append(*into, c.Conjuncts()...)
	return err
}

func unfolded(t expr.Term, at expr.Token) error {
	if t.Fold != expr.Unfolded {
		return at.Errorf("%v is an aggregate, which can be used only in SELECT, HAVING and ORDER BY", at)
	}
	return nil
}

func (p *parser) grouped(t expr.Term, at expr.Token) error {
	if t.Fold == expr.Unfolded && !slices.Contains(p.keys, t) {
		return at.Errorf("%v must be in GROUP BY, or inside an aggregate such as MIN", at)
	}
	return nil
}

func (p *parser) whereClause() error {
	if p.Check = unfolded; !p.Accept("WHERE") {
		return nil
	}
	return p.conjuncts(&p.where)
}

// termOrNumber reads a term, or the number of a column.
func (p *parser) termOrNumber() (expr.Term, error) {
	at := p.Peek()
	if !at.IsNumber() {
		return p.Term()
	}
	n, err := p.Number()
	if err != nil || n.Int() < 1 || n.Int() > int64(len(p.Aliases)) {
		return expr.Term{}, at.Errorf("%v is not the number of a column, from 1 to %d", at, len(p.Aliases))
	}
	t := p.Aliases[n.Int()-1].Term
	return t, p.Check(t, at)
}

func (p *parser) groupBy() error {
	return p.eachBy("GROUP", func() error {
		t, err := p.termOrNumber()
		place(&p.keys, t)
		return err
	})
}

func (p *parser) havingClause() error {
	if p.Folds, p.Check = true, p.grouped; !p.Accept("HAVING") {
		return nil
	}
	return p.conjuncts(&p.having)
}

func (p *parser) orderBy() error {
	return p.eachBy("ORDER", func() (err error) {
		var o ordering
		if o.term, err = p.orderingTerm(); err != nil {
			return err
		}
		o.descending = !p.Accept("ASC") && p.Accept("DESC")
		if o.nullsLast = o.descending; p.Accept("NULLS") {
			if o.nullsLast = p.Accept("LAST"); !o.nullsLast && !p.Accept("FIRST") {
				return p.Expected("FIRST or LAST")
			}
		}
		p.order = append(p.order, o)
		return nil
	})
}

// orderingTerm prefers the name of a column to that of a field, as SQL does only in ORDER BY.
func (p *parser) orderingTerm() (expr.Term, error) {
	start, name := p.Position(), p.Next()
	found := name.Find(len(p.Aliases), func(i int) string { return p.Aliases[i].Name })
	if name.IsName() && len(found) == 1 && !p.Peek().Is(".") && !p.Peek().Is("(") {
		return p.Aliases[found[0]].Term, nil
	}
	p.MoveTo(start)
	return p.termOrNumber()
}

func (p *parser) limitClause() (err error) {
	if !p.Accept("LIMIT") {
		return nil
	}
	if p.limit, err = p.count(); err == nil && p.Accept("OFFSET") {
		p.offset, err = p.count()
	}
	return err
}

func (p *parser) count() (int, error) {
	at := p.Peek()
	n, err := p.Number()
	if err == nil && (n.Type() != feature.TypeInt || n.Int() < 0) {
		err = at.Errorf("a number of rows must be whole, and 0 or more")
	}
	return int(min(n.Int(), math.MaxInt)), err
}

func (p *parser) end() error {
	if p.Accept(";"); !p.AtEnd() {
		return p.Expected("WHERE, GROUP BY, HAVING, ORDER BY and LIMIT in that order, or the end")
	}
	for i, column := range p.Aliases {
		if err := p.grouped(column.Term, p.selectedAt[i]); err != nil {
			return err
		}
	}
	return nil
}
