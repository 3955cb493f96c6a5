package expr

import (
	"slices"
	"strings"
	"unicode/utf8"

	"cairn/feature"
)

// A Suggestion is a field or a function that an editor can offer.
type Suggestion struct {
	// Name is what to show, and Text what to write.
	Name, Text, Help string
}

// A Completion is what an editor can offer at its cursor.
type Completion struct {
	// Replaces counts the characters before the cursor that a suggestion takes the place of.
	Replaces    int
	Suggestions []Suggestion
	// Help describes the innermost function whose arguments are being written.
	Help string
}

// Complete returns what may follow the text before a cursor: the names that start with
// the word being typed and then those that contain it, or the fields where a value is due.
func Complete(before string, fields []feature.Field, added ...Function) (c Completion) {
	functions := slices.Concat(Functions(), added)
	tokens, err := tokenize(before, true)
	tokens, last := tokens[:len(tokens)-1], tokens[len(tokens)-1]
	c.Help = enclosing(tokens, functions)
	typed, previous := "", Token{kind: symbolToken}
	if len(tokens) > 0 {
		previous = tokens[len(tokens)-1]
	}
	switch {
	case err != nil && before[last.offset] == '"':
		typed, functions = before[last.offset:], nil
	case err != nil:
		return c
	case (previous.kind == wordToken || previous.kind == variableToken) && previous.offset+len(previous.Text) == len(before):
		typed = previous.Text
	case previous.kind == symbolToken && !previous.Is(")") && !previous.Is("]") || slices.ContainsFunc(keywords, previous.Is):
		functions = nil
	default:
		return c
	}
	c.Replaces, c.Suggestions = utf8.RuneCountInString(typed), suggestions(strings.ToLower(strings.TrimPrefix(typed, `"`)), fields, functions)
	return c
}

var keywords = []string{"AND", "OR", "NOT", "IS", "IN", "BETWEEN", "LIKE", "ILIKE", "CASE", "WHEN", "THEN", "ELSE", "END"}

func suggestions(typed string, fields []feature.Field, functions []Function) []Suggestion {
	var starting, containing []Suggestion
	offer := func(s Suggestion) {
		if at := strings.Index(strings.ToLower(s.Name), typed); at == 0 {
			starting = append(starting, s)
		} else if at > 0 && !slices.Contains(keywords, strings.ToUpper(typed)) {
			containing = append(containing, s)
		}
	}
	for _, f := range fields {
		offer(Suggestion{f.Name, nameOf(f.Name), f.Name + ": a field of type " + f.TypeName() + "."})
	}
	for _, f := range functions {
		text := f.Signature()
		if f.Parameters != "" {
			text = f.Name + "("
		}
		offer(Suggestion{strings.Replace(f.Signature(), "("+f.Parameters, "(", 1), text, f.describe()})
	}
	return append(starting, containing...)
}

// nameOf puts a field's name in quotes if it needs them.
func nameOf(field string) string {
	t, size, _ := firstToken(field, 1, false) // anything but a word gets quotes
	if _, constant := constants[strings.ToUpper(field)]; t.kind == wordToken && size == len(field) && !constant && !slices.ContainsFunc(keywords, t.Is) {
		return field
	}
	return `"` + strings.ReplaceAll(field, `"`, `""`) + `"`
}

func (f *Function) describe() string {
	return f.Signature() + ": " + strings.ReplaceAll(f.Help, "`", "")
}

func enclosing(tokens []Token, functions []Function) string {
	for i, closed := len(tokens)-1, 0; i > 0; i-- {
		switch {
		case tokens[i].Is(")"):
			closed++
		case !tokens[i].Is("("):
		case closed > 0:
			closed--
		default:
			if at := slices.IndexFunc(functions, func(f Function) bool { return tokens[i-1].Is(f.Name) }); at >= 0 {
				return functions[at].describe()
			}
		}
	}
	return ""
}

// Split cuts the source of an error into what is before its place, the token there, and the rest.
func (e *Error) Split(source string) (before, at, after string) {
	runes := []rune(source)
	cut := min(max(e.Column-1, 0), len(runes))
	before, after = string(runes[:cut]), string(runes[cut:])
	_, size, err := firstToken(after, e.Column, true)
	if err != nil {
		size = len(after)
	}
	return before, after[:size], after[size:]
}
