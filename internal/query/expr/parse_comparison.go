package expr

import (
	"regexp"

	"cairn/feature"
)

var comparisons = map[string]Op{
	"=": Equal, "==": Equal, "<>": NotEqual, "!=": NotEqual, "<": Less, "<=": LessOrEqual, ">=": GreaterOrEqual, ">": Greater,
}

// tests reads a value, and each comparison that follows it.
func (p *Parser) tests() (*node, error) {
	n, err := p.arithmetic(0)
	for err == nil {
		not := p.Accept("NOT")
		at := p.Peek()
		switch op, compares := comparisons[at.Text]; {
		case !not && compares && at.kind == symbolToken:
			n, err = p.compared(p.Next(), n, op)
		case !not && p.Accept("IS"):
			not = p.Accept("NOT")
			n, err = p.is(at, n)
		case !not && p.Accept("~"):
			n, err = p.like(at, n, &matches)
		case p.Accept("IN"):
			n, err = p.in(at, n)
		case p.Accept("BETWEEN"):
			n, err = p.between(at, n)
		case p.Accept("LIKE"):
			n, err = p.like(at, n, &like)
		case p.Accept("ILIKE"):
			n, err = p.like(at, n, &ilike)
		case not:
			return nil, p.Expected("IN, BETWEEN or LIKE")
		default:
			return n, nil
		}
		if not && err == nil {
			n, err = p.negated(at, n)
		}
	}
	return nil, err
}

func (p *Parser) compared(at Token, left *node, op Op) (*node, error) {
	right, err := p.arithmetic(0)
	if err != nil {
		return nil, err
	}
	if c, ok, err := p.plainComparison(left, op, right); ok || err != nil {
		return plain(at, c), err
	}
	return p.apply(at, comparison(op), left, right)
}

func (p *Parser) is(at Token, left *node) (*node, error) {
	right, err := p.arithmetic(0)
	switch {
	case err != nil:
		return nil, err
	case left.isOperand() && right.isOperand() && right.IsConstant() && right.Value.IsNull():
		return plain(at, Condition{Op: IsNull, Left: p.plainOperand(left).Operand}), nil
	default:
		return p.apply(at, &same, left, right)
	}
}

func (p *Parser) in(at Token, left *node) (*node, error) {
	if err := p.Require("("); err != nil {
		return nil, err
	}
	whole, arguments := Condition{Op: Or}, []*node{left}
	err := p.until(")", func() error {
		item, err := p.arithmetic(0)
		if arguments = append(arguments, item); err != nil {
			return err
		}
		c, ok, err := p.plainComparison(left, Equal, item)
		if ok {
			whole.Parts = append(whole.Parts, c)
		}
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case len(whole.Parts) < len(arguments)-1:
		return p.apply(at, &among, arguments...)
	case len(whole.Parts) == 1:
		return plain(at, whole.Parts[0]), nil
	default:
		return plain(at, whole), nil
	}
}

func (p *Parser) between(at Token, left *node) (*node, error) {
	whole, arguments := Condition{Op: And}, []*node{left}
	for _, op := range [...]Op{GreaterOrEqual, LessOrEqual} {
		if op == LessOrEqual && !p.Accept("AND") {
			return nil, p.Expected("AND")
		}
		limit, err := p.arithmetic(0)
		if arguments = append(arguments, limit); err != nil {
			return nil, err
		}
		if c, ok, err := p.plainComparison(left, op, limit); err != nil {
			return nil, err
		} else if ok {
			whole.Parts = append(whole.Parts, c)
		}
	}
	if len(whole.Parts) < 2 {
		return p.apply(at, &inRange, arguments...)
	}
	return plain(at, whole), nil
}

func (p *Parser) like(at Token, left *node, f *Function) (*node, error) {
	right, err := p.arithmetic(0)
	if err != nil {
		return nil, err
	}
	if f == &matches || !left.isOperand() || right.token.kind != textToken || !right.isOperand() {
		return p.apply(at, f, left, right)
	}
	c := Condition{Op: Like, Left: p.plainOperand(left).Operand, Right: p.plainOperand(right).Operand}
	if f == &ilike {
		c.Op = ILike
	}
	if _, err := regexp.Compile(likePattern(c.Right.Value.String(), c.Op == ILike)); err != nil {
		return nil, right.token.Errorf("the pattern cannot be used: %v", err)
	}
	return plain(at, c), nil
}

func (p *Parser) plainOperand(n *node) written {
	if n.token.kind == textToken && !p.escapes {
		return constant(n.token, feature.Text(n.token.Text))
	}
	return n.written
}

// plainComparison fails without an error if a side must be calculated or converted for each row.
func (p *Parser) plainComparison(left *node, op Op, right *node) (c Condition, ok bool, err error) {
	if !left.isOperand() || !right.isOperand() {
		return c, false, nil
	}
	a, b, err := reconcile(p.plainOperand(left), p.plainOperand(right))
	if err != nil && (p.use == asValue || p.use == asFilter && mayBeNumber(a) && mayBeNumber(b)) {
		return c, false, nil
	}
	return Condition{Op: op, Left: a.Operand, Right: b.Operand}, err == nil, err
}

func mayBeNumber(w written) bool {
	if w.IsConstant() {
		_, ok := Scalar(w.Value).number()
		return ok
	}
	return familyOf(w.resultType()) != instants && familyOf(w.resultType()) != others
}

// reconcile reads a text constant as a date where it meets one, and refuses operands that can never be compared.
func reconcile(a, b written) (written, written, error) {
	for _, pair := range [...][2]*written{{&a, &b}, {&b, &a}} {
		text, other := pair[0], pair[1]
		if text.Value.Type() == feature.TypeText && familyOf(other.resultType()) == instants {
			t, ok := parseInstant(text.Value.String())
			if !ok {
				return a, b, text.token.Errorf("%v is not a date like '2024-12-31' or '2024-12-31T23:59:00Z'", text.token)
			}
			*text = constant(text.token, feature.Time(t))
		}
	}
	if left, right := a.resultType(), b.resultType(); !isOpen(left) && !isOpen(right) && familyOf(left) != familyOf(right) {
		return a, b, b.token.Errorf("%v is %v and %v is %v, so they cannot be compared (text goes in single quotes, and numbers in none)",
			a.token, left, b.token, right)
	}
	return a, b, nil
}
