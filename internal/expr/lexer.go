package expr

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	endToken tokenKind = iota
	wordToken
	quotedNameToken
	textToken
	numberToken
	symbolToken
)

type token struct {
	kind tokenKind
	// text is without quotes, and with doubled quotes made single.
	text   string
	column int
}

func (t token) String() string {
	switch t.kind {
	case endToken:
		return "the end"
	case textToken:
		return "'" + t.text + "'"
	default:
		return fmt.Sprintf("%q", t.text)
	}
}

// An Error is a fault at one place in an expression.
type Error struct {
	// Column counts characters from 1.
	Column  int
	Problem string
}

func (e *Error) Error() string { return fmt.Sprintf("column %d: %s", e.Column, e.Problem) }

func (t token) errorf(format string, args ...any) error {
	return &Error{t.column, fmt.Sprintf(format, args...)}
}

var symbols = [...]string{"<=", ">=", "<>", "!=", "==", "=", "<", ">", "(", ")", ",", "-", "+"}

func tokenize(source string) ([]token, error) {
	var tokens []token
	for rest, column := source, 1; ; {
		trimmed := strings.TrimLeftFunc(rest, unicode.IsSpace)
		column += utf8.RuneCountInString(rest[:len(rest)-len(trimmed)])
		t, size, err := firstToken(trimmed, column)
		if tokens = append(tokens, t); err != nil || t.kind == endToken {
			return tokens, err
		}
		rest, column = trimmed[size:], column+utf8.RuneCountInString(trimmed[:size])
	}
}

func firstToken(s string, column int) (t token, size int, err error) {
	t.column = column
	first, _ := utf8.DecodeRuneInString(s)
	switch {
	case s == "":
		return t, 0, nil
	case first == '\'' || first == '"':
		return quoted(s, t)
	case isDigit(s[0]) || first == '.' && len(s) > 1 && isDigit(s[1]):
		t.kind, t.text = numberToken, s[:numberLength(s)]
		return t, len(t.text), nil
	case isWordPart(first):
		t.kind, t.text = wordToken, s[:len(s)-len(strings.TrimLeftFunc(s, isWordPart))]
		return t, len(t.text), nil
	}
	for _, symbol := range symbols {
		if strings.HasPrefix(s, symbol) {
			t.kind, t.text = symbolToken, symbol
			return t, len(symbol), nil
		}
	}
	return t, 0, t.errorf("%q has no meaning here", first)
}

func quoted(s string, t token) (token, int, error) {
	quote := s[:1]
	if t.kind = textToken; quote == `"` {
		t.kind = quotedNameToken
	}
	for i := 1; i < len(s); i++ {
		if s[i] != quote[0] {
			continue
		}
		if i++; i == len(s) || s[i] != quote[0] {
			t.text = strings.ReplaceAll(s[1:i-1], quote+quote, quote)
			return t, i, nil
		}
	}
	return t, 0, t.errorf("this %s is never closed", quote)
}

// numberLength also takes in letters that follow, so that 12abc fails as a whole.
func numberLength(s string) int {
	for i := range len(s) {
		sign := (s[i] == '-' || s[i] == '+') && (s[i-1] == 'e' || s[i-1] == 'E')
		if !sign && s[i] != '.' && (s[i] >= utf8.RuneSelf || !isWordPart(rune(s[i]))) {
			return i
		}
	}
	return len(s)
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

func isWordPart(r rune) bool {
	return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r)
}
