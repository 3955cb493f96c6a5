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
	// A variableToken starts with $ or @.
	variableToken
)

// A Token is a word, a name, a constant or a symbol.
type Token struct {
	// Text is without quotes, and with doubled quotes made single.
	Text string
	kind tokenKind
	// column counts characters from 1, and offset bytes from 0.
	column, offset int
}

// Is reports whether the token is that symbol, or that keyword in any case.
func (t Token) Is(text string) bool {
	return (t.kind == wordToken || t.kind == symbolToken) && strings.EqualFold(t.Text, text)
}

// IsName reports whether the token is a word, or a name in double quotes.
func (t Token) IsName() bool { return t.kind == wordToken || t.kind == quotedNameToken }

// IsNumber reports whether the token starts like a number.
func (t Token) IsNumber() bool { return t.kind == numberToken }

// String returns the token as an error quotes it.
func (t Token) String() string {
	switch t.kind {
	case endToken:
		return "the end"
	case textToken:
		return "'" + t.Text + "'"
	default:
		return fmt.Sprintf("%q", t.Text)
	}
}

// An Error is a fault at one place in an expression.
type Error struct {
	// Column counts characters from 1.
	Column  int
	Problem string
}

func (e *Error) Error() string { return fmt.Sprintf("column %d: %s", e.Column, e.Problem) }

// Errorf returns an error that points at the token.
func (t Token) Errorf(format string, args ...any) error {
	return &Error{t.column, fmt.Sprintf(format, args...)}
}

var symbols = [...]string{
	"<=", ">=", "<>", "!=", "==", "=", "<", ">", "(", ")", ",", "-", "+", ".", "*", ";", "||", "//", "/", "%", "^", "~", "[", "]", ":=",
}

// tokenize lets a backslash hide a quote in text only if escapes is set.
func tokenize(source string, escapes bool) ([]Token, error) {
	tokens := make([]Token, 0, 8)
	for rest, column := source, 1; ; {
		trimmed := skipBlank(rest)
		column += utf8.RuneCountInString(rest[:len(rest)-len(trimmed)])
		t, size, err := firstToken(trimmed, column, escapes)
		t.offset = len(source) - len(trimmed)
		if tokens = append(tokens, t); err != nil || t.kind == endToken {
			return tokens, err
		}
		rest, column = trimmed[size:], column+utf8.RuneCountInString(trimmed[:size])
	}
}

// skipBlank steps over spaces and comments.
func skipBlank(s string) string {
	for {
		switch s = strings.TrimLeftFunc(s, unicode.IsSpace); {
		case strings.HasPrefix(s, "--"):
			_, s, _ = strings.Cut(s, "\n")
		case strings.HasPrefix(s, "/*") && strings.Contains(s[2:], "*/"):
			_, s, _ = strings.Cut(s[2:], "*/")
		default:
			return s
		}
	}
}

func firstToken(s string, column int, escapes bool) (t Token, size int, err error) {
	t.column = column
	first, _ := utf8.DecodeRuneInString(s)
	switch {
	case s == "":
		return t, 0, nil
	case first == '\'' || first == '"':
		return quoted(s, t, escapes && first == '\'')
	case strings.HasPrefix(s, "/*"):
		return t, 0, t.Errorf("this comment is never closed")
	case first == '$' || first == '@':
		t.kind, t.Text = variableToken, s[:len(s)-len(strings.TrimLeftFunc(s[1:], isWordPart))]
		return t, len(t.Text), nil
	case isDigit(s[0]) || first == '.' && len(s) > 1 && isDigit(s[1]):
		t.kind, t.Text = numberToken, s[:numberLength(s)]
		return t, len(t.Text), nil
	case isWordPart(first):
		t.kind, t.Text = wordToken, s[:len(s)-len(strings.TrimLeftFunc(s, isWordPart))]
		return t, len(t.Text), nil
	}
	for _, symbol := range symbols {
		if strings.HasPrefix(s, symbol) {
			t.kind, t.Text = symbolToken, symbol
			return t, len(symbol), nil
		}
	}
	return t, 0, t.Errorf("%q has no meaning here", first)
}

func quoted(s string, t Token, escapes bool) (Token, int, error) {
	quote := s[:1]
	if t.kind = textToken; quote == `"` {
		t.kind = quotedNameToken
	}
	for i := 1; i < len(s); i++ {
		if escapes && s[i] == '\\' {
			i++
			continue
		}
		if s[i] != quote[0] {
			continue
		}
		if i++; i == len(s) || s[i] != quote[0] {
			t.Text = strings.ReplaceAll(s[1:i-1], quote+quote, quote)
			return t, i, nil
		}
	}
	return t, 0, t.Errorf("this %s is never closed", quote)
}

// unescape leaves any other backslash, so that a pattern may have \d or \%.
var unescape = strings.NewReplacer(`\\`, `\`, `\'`, "'", `\n`, "\n", `\t`, "\t").Replace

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
