package expr

import (
	"cmp"
	"slices"
	"strings"
)

// call reads a function with its arguments, or a name such as $area, which has none.
func (p *Parser) call() (*node, error) {
	at := p.Next()
	name := strings.ToLower(at.Text)
	name = cmp.Or(otherNames[name], name)
	f := builtIn[name]
	added := slices.IndexFunc(p.added, func(f Function) bool { return f.Name == name })
	switch {
	case added >= 0:
		f = &p.added[added]
	case f == nil && at.Text[0] == '@':
		return nil, at.Errorf("there is no variable %v", at)
	case f == nil:
		return nil, at.Errorf("there is no function %v", at)
	}
	if p.beyondAttributes == nil && (added >= 0 || f.Mode == readsInput) {
		p.beyondAttributes = &at
	}
	if at.kind == variableToken {
		return p.apply(at, f)
	}
	arguments, err := p.arguments(at, f)
	if err != nil {
		return nil, err
	}
	return p.apply(at, f, arguments...)
}

// arguments returns them in the order of the parameters, with the defaults filled in.
func (p *Parser) arguments(at Token, f *Function) (_ []*node, err error) {
	parameters, repeats := f.parameters()
	all, given := make([]*node, len(parameters)), 0
	argument := func() (err error) {
		place, name := given, p.Peek()
		if given++; p.ahead(1).Is(":=") {
			p.MoveTo(p.at + 2)
			if place = slices.IndexFunc(parameters, func(q parameter) bool { return name.Is(q.name) }); place < 0 {
				return name.Errorf("%s has no parameter %v", f.Signature(), name)
			}
		}
		if repeats && place == len(all) {
			all = append(all, nil)
		}
		if place >= len(all) || all[place] != nil {
			return name.Errorf("this is an argument too many for %s", f.Signature())
		}
		all[place], err = p.or()
		return err
	}
	if p.Next(); !p.Accept(")") {
		err = p.until(")", argument)
	}
	for i := 0; i < len(parameters) && err == nil; i++ {
		switch {
		case all[i] != nil:
		case parameters[i].otherwise == "":
			err = at.Errorf("%s lacks its %q", f.Signature(), parameters[i].name)
		default:
			var constants *Parser
			if constants, err = NewParser(parameters[i].otherwise); err == nil {
				all[i], err = constants.operand()
			}
		}
	}
	return all, err
}
