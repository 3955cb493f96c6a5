package expr

import (
	"regexp"
	"regexp/syntax"
	"strings"
)

var patternFunctions = []Function{
	{"regexp_match", "string, regex", "Where a regular expression first matches, counting from 1, or else 0.", Strict, func(c *Call) Value {
		if found := c.firstMatch(); found != nil {
			return position(c.Text(0), found[0])
		}
		return integer(0)
	}},
	{"regexp_substr", "string, regex", "The first match, or its first group if it has one. It is empty if there is none.", Strict, func(c *Call) Value {
		if groups := c.groups(); groups != nil {
			return groups[min(1, len(groups)-1)]
		}
		return text("")
	}},
	{"regexp_matches", "string, regex", "An array of the groups of the first match.", Strict, func(c *Call) Value {
		if groups := c.groups(); groups != nil {
			return array(groups[1:])
		}
		return Value{}
	}},
	{"regexp_replace", "input_string, regex, replacement", "The text with each match replaced. `\\\\1` stands for the first group.", Strict, replaceMatches},
}

// The operators ~, LIKE and ILIKE.
var (
	matches = Function{Run: func(c *Call) Value { return boolean(c.firstMatch() != nil) }}
	like    = likeOperator(false)
	ilike   = likeOperator(true)
)

func likeOperator(ignoreCase bool) Function {
	translate := func(s string) string { return likePattern(s, ignoreCase) }
	return Function{Run: func(c *Call) Value {
		r := c.compiled(translate)
		return boolean(r != nil && r.MatchString(c.Text(0)))
	}}
}

type pattern struct {
	source string
	*regexp.Regexp
	// steps is the most that matching takes for each character.
	steps int
}

// compiled returns the second argument, made ready to match the first, or nil after a failure.
func (c *Call) compiled(translate func(string) string) *regexp.Regexp {
	const longest = 2000
	source, p := c.Text(1), c.site.pattern.Load()
	if len(source) > longest {
		c.Fail("a pattern may have %d bytes", longest)
		return nil
	}
	if p == nil || p.source != source {
		var err error
		if p, err = compilePattern(source, translate(source)); err != nil {
			c.Fail("the pattern cannot be used: %v", err)
			return nil
		}
	}
	const perStep = 64 // of memory
	if !c.spend((perStep + len(c.Text(0))/8) * p.steps) {
		return nil
	}
	c.site.pattern.Store(p)
	return p.Regexp
}

func compilePattern(source, translated string) (*pattern, error) {
	r, err := regexp.Compile(translated)
	if err != nil {
		return nil, err
	}
	tree, _ := syntax.Parse(translated, syntax.Perl) // as Compile has just done
	program, err := syntax.Compile(tree.Simplify())
	if err != nil {
		return nil, err
	}
	return &pattern{source, r, len(program.Inst)}, nil
}

var classOrEscape = regexp.MustCompile(`(?s)\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]\\])*\]`)

// withAllLetters widens \w, which Go keeps to ASCII.
func withAllLetters(source string) string {
	const word = `\pL\pN_`
	return classOrEscape.ReplaceAllStringFunc(source, func(part string) string {
		switch part {
		case `\w`:
			return "[" + word + "]"
		case `\W`:
			return "[^" + word + "]"
		default:
			return strings.NewReplacer(`\\`, `\\`, `\w`, word).Replace(part)
		}
	})
}

func (c *Call) firstMatch() []int {
	if r := c.compiled(withAllLetters); r != nil {
		return r.FindStringIndex(c.Text(0))
	}
	return nil
}

// groups returns the first match and then its groups, or nil.
func (c *Call) groups() []Value {
	if r := c.compiled(withAllLetters); r != nil {
		return textItems(r.FindStringSubmatch(c.Text(0)))
	}
	return nil
}

// asTemplate rewrites a replacement for regexp.Expand.
var asTemplate = strings.NewReplacer("$", "$$", `\1`, "${1}", `\2`, "${2}", `\3`, "${3}", `\4`, "${4}", `\5`, "${5}",
	`\6`, "${6}", `\7`, "${7}", `\8`, "${8}", `\9`, "${9}").Replace

func replaceMatches(c *Call) Value {
	r, s, template := c.compiled(withAllLetters), c.Text(0), asTemplate(c.Text(2))
	if r == nil {
		return Value{}
	}
	// No group is longer than its match, and the matches do not overlap.
	if !c.affords(len(r.FindAllStringIndex(s, -1))*len(template) + strings.Count(template, "${")*len(s)) {
		return Value{}
	}
	return text(r.ReplaceAllString(s, template))
}
