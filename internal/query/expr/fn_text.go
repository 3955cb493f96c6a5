package expr

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

var textFunctions = []Function{
	{"concat", "string…", "The values joined as text, without those that are null.", SeesNulls, concat},
	{"format", "string, value…", "The text with `%1`, `%2` and so on replaced by the values.", Strict, fillIn},
	{"length", "value", "The characters of a text, or the length of a line in its own coordinates.", Strict, func(c *Call) Value {
		if g := c.arguments[0].geometry; g != nil {
			return ofDimension(g, 1, planarLength)
		}
		return integer(utf8.RuneCountInString(c.Text(0)))
	}},
	{"lower", "string", "The text in lower case.", Strict, ofText(strings.ToLower)},
	{"upper", "string", "The text in upper case.", Strict, ofText(upper)},
	{"title", "string", "The text with a capital at the start of each word of two or more letters.", Strict, ofText(title)},
	{"trim", "string", "The text without white space at its ends.", Strict, ofText(strings.TrimSpace)},
	{"ltrim", "string, characters=' '", "The text without these characters at its start.", Strict, func(c *Call) Value { return c.trimmed(strings.TrimLeft) }},
	{"rtrim", "string, characters=' '", "The text without these characters at its end.", Strict, func(c *Call) Value { return c.trimmed(strings.TrimRight) }},
	{"left", "string, length", "The first characters.", Strict, func(c *Call) Value {
		s, n := c.someCharacters()
		return text(string(s[:n]))
	}},
	{"right", "string, length", "The last characters.", Strict, func(c *Call) Value {
		s, n := c.someCharacters()
		return text(string(s[len(s)-n:]))
	}},
	{"substr", "string, start, length=NULL", "A part of the text, counting from 1. A negative number counts from the end.", Strict, substring},
	{"strpos", "haystack, needle", "Where one text first occurs in another, counting from 1, or else 0.", Strict, func(c *Call) Value {
		return position(c.Text(0), strings.Index(c.Text(0), c.Text(1)))
	}},
	{"lpad", "string, width, fill=' '", "The text filled on the left to a width, or cut to it.", Strict, func(c *Call) Value {
		s, padding := c.padded()
		return text(padding + s)
	}},
	{"rpad", "string, width, fill=' '", "The text filled on the right to a width, or cut to it.", Strict, func(c *Call) Value {
		s, padding := c.padded()
		return text(s + padding)
	}},
	{"replace", "string, before, after", "The text with each `before` replaced. Both may be arrays.", Strict, replace},
	{"wordwrap", "string, length, delimiter=' '", "The text in lines of at most a length, or at least that if it is negative.", Strict, wrap},
	{"char", "code", "The character with a Unicode number.", Strict, func(c *Call) Value { return text(string(rune(c.count(0)))) }},
	{"ascii", "string", "The Unicode number of the first character.", Strict, func(c *Call) Value {
		if first, size := utf8.DecodeRuneInString(c.Text(0)); size > 0 {
			return integer(int(first))
		}
		return Value{}
	}},
}

func ofText(f func(string) string) func(*Call) Value {
	return func(c *Call) Value { return text(f(c.Text(0))) }
}

func upper(s string) string { return strings.ToUpper(strings.ReplaceAll(s, "ß", "SS")) }

func title(s string) string {
	words := strings.Split(s, " ")
	for i, word := range words {
		if _, size := utf8.DecodeRuneInString(word); size < len(word) {
			words[i] = strings.ToUpper(word[:size]) + strings.ToLower(word[size:])
		}
	}
	return strings.Join(words, " ")
}

func (c *Call) trimmed(trim func(s, characters string) string) Value {
	if !c.spend(len(c.Text(0)) * len(c.Text(1)) / 64) {
		return Value{}
	}
	return text(trim(c.Text(0), c.Text(1)))
}

func concat(c *Call) Value {
	if !slices.ContainsFunc(c.arguments, func(v Value) bool { return !v.IsNull() }) {
		return Value{}
	}
	var b strings.Builder
	for i := 0; i < len(c.arguments) && c.affords(b.Len()); i++ {
		b.WriteString(c.Text(i))
	}
	return text(b.String())
}

var placeholder = regexp.MustCompile(`%\d\d?`)

func fillIn(c *Call) Value {
	size := 0
	return text(placeholder.ReplaceAllStringFunc(c.Text(0), func(mark string) string {
		if i, _ := strconv.Atoi(mark[1:]); i > 0 && i < len(c.arguments) && c.affords(size) {
			mark = c.Text(i)
		}
		size += len(mark)
		return mark
	}))
}

// someCharacters returns a text, and how many of its characters are asked for. A negative number is all.
func (c *Call) someCharacters() (s []rune, n int) {
	if s, n = []rune(c.Text(0)), c.count(1); n < 0 || n > len(s) {
		n = len(s)
	}
	return s, n
}

func substring(c *Call) Value {
	s, from := []rune(c.Text(0)), c.count(1)-1
	if from < -1 {
		from += len(s) + 1
	}
	if from = max(from, 0); from > len(s) {
		return Value{}
	}
	if s = s[from:]; c.arguments[2].IsNull() {
		return text(string(s))
	}
	length := c.count(2)
	if length < 0 {
		length += len(s)
	}
	return text(string(s[:min(max(length, 0), len(s))]))
}

// position turns an offset in bytes, or -1, into a count of characters from 1, or 0.
func position(s string, offset int) Value {
	if offset < 0 {
		return integer(0)
	}
	return integer(utf8.RuneCountInString(s[:offset]) + 1)
}

func (c *Call) padded() (s, padding string) {
	characters, kept := c.someCharacters()
	fill, size := utf8.DecodeRuneInString(c.Text(2))
	c.expect(size > 0, 2, "a character to fill with")
	if missing := c.count(1) - kept; missing > 0 && c.affords(missing) {
		padding = strings.Repeat(string(fill), missing)
	}
	return string(characters[:kept]), padding
}

func replace(c *Call) Value {
	s, befores, afters := c.Text(0), c.texts(1), c.texts(2)
	if c.arguments[2].kind == arrayKind && len(afters) != len(befores) {
		return c.Fail("the arrays differ in length")
	}
	for i, before := range befores {
		after := afters[min(i, len(afters)-1)]
		if !c.spend(len(s)/8) || !c.affords(len(s)+strings.Count(s, before)*len(after)) {
			break
		}
		s = strings.ReplaceAll(s, before, after)
	}
	return text(s)
}

func wrap(c *Call) Value {
	length, delimiter := c.count(1), c.Text(2)
	if delimiter == "" {
		delimiter = " "
	}
	var b strings.Builder
	for line := range strings.Lines(c.Text(0)) {
		used := 0
		for i, word := range strings.Split(line, delimiter) {
			size := utf8.RuneCountInString(strings.TrimSuffix(word, "\n"))
			switch joined := used + utf8.RuneCountInString(delimiter) + size; {
			case i == 0:
				used = size
			case length > 0 && joined > length || length < 0 && used >= -length:
				b.WriteByte('\n')
				used = size
			default:
				b.WriteString(delimiter)
				used = joined
			}
			b.WriteString(word)
		}
	}
	return text(b.String())
}
