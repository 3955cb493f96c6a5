package expr

import (
	"strings"

	"cairn/feature"
)

const maxDepth = 200

// A Parser reads conditions and terms from a text, and lets its caller read what stands between them.
// Its errors are of type *Error.
type Parser struct {
	// Tables are those whose fields may be named.
	Tables []Table
	// Aliases name terms, where no field has the name.
	Aliases []Alias
	// Folds allows aggregate functions.
	Folds bool
	// Check, if set, may refuse each term that is not inside another.
	Check func(t Term, at Token) error

	attributesOnly bool
	source         string
	tokens         []Token
	at, depth      int
}

// A Table is a layer's fields, under the name that they may be qualified with.
type Table struct {
	Name   string
	Fields []feature.Field
}

// An Alias is a name for a term.
type Alias struct {
	Name string
	Term Term
}

// NewParser returns a parser at the start of a text.
func NewParser(source string) (*Parser, error) {
	tokens, err := tokenize(source)
	return &Parser{source: source, tokens: tokens}, err
}

// Peek returns the next token, and leaves it.
func (p *Parser) Peek() Token { return p.ahead(0) }

func (p *Parser) ahead(n int) Token { return p.tokens[min(p.at+n, len(p.tokens)-1)] }

// Next takes the next token.
func (p *Parser) Next() Token {
	t := p.Peek()
	if !p.AtEnd() {
		p.at++
	}
	return t
}

// AtEnd reports whether no token is left.
func (p *Parser) AtEnd() bool { return p.Peek().kind == endToken }

// Position returns how many tokens have been taken.
func (p *Parser) Position() int { return p.at }

// MoveTo goes to a position.
func (p *Parser) MoveTo(position int) { p.at = position }

// TextSince returns what has been taken since an earlier position, as it was written.
func (p *Parser) TextSince(position int) string {
	return strings.TrimSpace(p.source[p.tokens[position].offset:p.Peek().offset])
}

// Accept takes the next token if it is that symbol, or that keyword in any case.
func (p *Parser) Accept(text string) bool {
	found := p.Peek().Is(text)
	if found {
		p.Next()
	}
	return found
}

// Require is like Accept, but fails if the token is another.
func (p *Parser) Require(text string) error {
	if !p.Accept(text) {
		return p.Expected(text)
	}
	return nil
}

// Expected returns the error that something else should have come next.
func (p *Parser) Expected(what string) error {
	return p.Peek().Errorf("expected %s, but found %v", what, p.Peek())
}

// Condition reads a condition.
func (p *Parser) Condition() (Condition, error) { return p.chain("OR", Or, p.and) }

func (p *Parser) and() (Condition, error) { return p.chain("AND", And, p.not) }

func (p *Parser) chain(separator string, op Op, part func() (Condition, error)) (Condition, error) {
	whole := Condition{Op: op}
	for more := true; more; more = p.Accept(separator) {
		c, err := part()
		if err != nil {
			return c, err
		}
		whole.Parts = append(whole.Parts, c)
	}
	if len(whole.Parts) == 1 {
		return whole.Parts[0], nil
	}
	return whole, nil
}

func (p *Parser) not() (Condition, error) {
	if p.depth++; p.depth > maxDepth {
		return Condition{}, p.Peek().Errorf("the expression is nested more than %d deep", maxDepth)
	}
	defer func() { p.depth-- }()
	switch {
	case p.Accept("NOT"):
		c, err := p.not()
		return negated(c, true), err
	case p.Accept("("):
		c, err := p.Condition()
		if err != nil {
			return c, err
		}
		return c, p.Require(")")
	default:
		return p.test()
	}
}

var comparisons = map[string]Op{
	"=": Equal, "==": Equal, "<>": NotEqual, "!=": NotEqual, "<": Less, "<=": LessOrEqual, ">=": GreaterOrEqual, ">": Greater,
}

func (p *Parser) test() (c Condition, err error) {
	left, err := p.operand()
	if err != nil {
		return c, err
	}
	if op, ok := comparisons[p.Peek().Text]; ok && p.Peek().kind == symbolToken {
		p.Next()
		return p.comparedWithNext(left, op)
	}
	if p.Accept("IS") {
		not := p.Accept("NOT")
		return negated(Condition{Op: IsNull, Left: left.Operand}, not), p.Require("NULL")
	}
	not := p.Accept("NOT")
	switch typ := left.resultType(); {
	case p.Accept("IN"):
		c, err = p.in(left)
	case p.Accept("BETWEEN"):
		c, err = p.between(left)
	case p.Accept("LIKE"):
		c, err = p.like(left, Like)
	case p.Accept("ILIKE"):
		c, err = p.like(left, ILike)
	case !not && (typ == feature.TypeBool || typ == feature.TypeNull):
		c = Condition{Op: Equal, Left: left.Operand, Right: Operand{Value: feature.Bool(true)}}
	default:
		err = p.Expected("a comparison, IN, BETWEEN, LIKE or IS NULL")
	}
	return negated(c, not), err
}

func (p *Parser) comparedWithNext(left written, op Op) (Condition, error) {
	right, err := p.operand()
	if err == nil {
		left, right, err = reconcile(left, right)
	}
	return Condition{Op: op, Left: left.Operand, Right: right.Operand}, err
}

func (p *Parser) in(left written) (Condition, error) {
	if err := p.Require("("); err != nil {
		return Condition{}, err
	}
	c, err := p.chain(",", Or, func() (Condition, error) { return p.comparedWithNext(left, Equal) })
	if err != nil {
		return c, err
	}
	return c, p.Require(")")
}

func (p *Parser) between(left written) (Condition, error) {
	low, err := p.comparedWithNext(left, GreaterOrEqual)
	if err == nil {
		err = p.Require("AND")
	}
	if err != nil {
		return low, err
	}
	high, err := p.comparedWithNext(left, LessOrEqual)
	return Condition{Op: And, Parts: []Condition{low, high}}, err
}

func (p *Parser) like(left written, op Op) (Condition, error) {
	if p.Peek().kind != textToken {
		return Condition{}, p.Expected("a pattern in single quotes")
	}
	pattern := p.Next()
	if _, err := likeExpression(pattern.Text, op == ILike); err != nil {
		return Condition{}, pattern.Errorf("the pattern cannot be used: %v", err)
	}
	return Condition{Op: op, Left: left.Operand, Right: Operand{Value: feature.Text(pattern.Text)}}, nil
}
