package expr

import (
	"strings"

	"cairn/feature"
)

const (
	maxDepth = 200
	// maxLength does not bound a plain condition, which may list any number of values.
	maxLength = 100_000
)

// A use is what a text is read for.
type use uint8

const (
	// inSQL allows only what a Condition can hold, as that is what a plan carries.
	inSQL use = iota
	asFilter
	asValue
)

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

	use use
	// escapes is false where a plain condition takes a backslash as it is, as in SQL.
	escapes bool
	// added has the caller's own functions.
	added []Function
	// beyondAttributes is the first call that needs more than the attributes.
	beyondAttributes *Token

	source    string
	tokens    []Token
	at, depth int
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

// NewParser returns a parser at the start of some SQL.
func NewParser(source string) (*Parser, error) {
	tokens, err := tokenize(source, false)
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

// nested reads a part that may have others of its kind inside.
func (p *Parser) nested(part func() (*node, error)) (*node, error) {
	if p.depth++; p.depth > maxDepth {
		return nil, p.Peek().Errorf("the expression is nested more than %d deep", maxDepth)
	}
	n, err := part()
	p.depth--
	return n, err
}

// until reads items with commas between them, and the symbol that closes them.
func (p *Parser) until(closing string, item func() error) error {
	for more := true; more; more = p.Accept(",") {
		if err := item(); err != nil {
			return err
		}
	}
	return p.Require(closing)
}
