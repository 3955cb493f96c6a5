package table

import (
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// plainLetters has those that Unicode does not take apart into a letter and an accent.
var plainLetters = map[rune]string{
	'ß': "ss", 'æ': "ae", 'œ': "oe", 'ø': "o", 'ł': "l", 'đ': "d", 'ð': "d", 'þ': "th", 'ı': "i", 'ħ': "h", 'ς': "σ", '’': "'",
}

// appendFolded appends text in lower case and without accents.
func appendFolded(dst []byte, text string) []byte {
	for i, r := range text {
		switch {
		case 'A' <= r && r <= 'Z':
			dst = append(dst, byte(r)+'a'-'A')
		case r < utf8.RuneSelf:
			dst = append(dst, byte(r))
		default:
			parts := norm.NFD.PropertiesString(text[i:]).Decomposition()
			if parts == nil {
				dst = appendLetter(dst, r)
			}
			for _, part := range string(parts) {
				dst = appendLetter(dst, part)
			}
		}
	}
	return dst
}

func appendLetter(dst []byte, r rune) []byte {
	const firstAccent, lastAccent = 0x300, 0x36f // the marks of other scripts tell words apart
	if r = unicode.ToLower(r); firstAccent <= r && r <= lastAccent {
		return dst
	} else if plain, found := plainLetters[r]; found {
		return append(dst, plain...)
	}
	return utf8.AppendRune(dst, r)
}
