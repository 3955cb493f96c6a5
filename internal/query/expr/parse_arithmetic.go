package expr

// An operator with a higher rank binds more tightly. As in QGIS, that of || is the highest.
type operator struct {
	rank int
	Function
}

var operators = map[string]*operator{
	"+": {1, Function{Mode: SeesNulls, Run: add}}, "-": {1, Function{Run: subtract}},
	"*": {2, Function{Run: multiply}}, "/": {2, Function{Run: divide}}, "//": {2, Function{Run: divideDown}}, "%": {2, Function{Run: remainder}},
	"^": {3, Function{Run: power}}, "||": {4, Function{Run: concat}},
}

// arithmetic reads operands with the operators above a rank between them.
func (p *Parser) arithmetic(above int) (*node, error) {
	n, err := p.signed()
	for err == nil && p.Peek().kind == symbolToken {
		o := operators[p.Peek().Text]
		if o == nil || o.rank <= above {
			break
		}
		at, rank := p.Next(), o.rank
		if at.Is("^") { // groups from the right
			rank--
		}
		var right *node
		if right, err = p.nested(func() (*node, error) { return p.arithmetic(rank) }); err == nil {
			n, err = p.apply(at, &o.Function, n, right)
		}
	}
	return n, err
}

func (p *Parser) signed() (*node, error) {
	at := p.Peek()
	if !at.Is("-") && !at.Is("+") || p.ahead(1).IsNumber() {
		return p.indexed()
	}
	p.Next()
	n, err := p.nested(p.signed)
	if err != nil || at.Is("+") {
		return n, err
	}
	return p.apply(at, &negative, n)
}

func (p *Parser) indexed() (*node, error) {
	n, err := p.operand()
	for err == nil && p.Peek().Is("[") {
		at := p.Next()
		var index *node
		if index, err = p.before("]"); err == nil {
			n, err = p.apply(at, &itemAt, n, index)
		}
	}
	return n, err
}
