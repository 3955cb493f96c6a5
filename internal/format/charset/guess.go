package charset

import (
	"slices"
	"strings"
	"unicode"
)

const western = "windows-1252"

// alphabets lists, for each Latin code page, the letters beyond ASCII of the languages that use it.
// Other scripts are never guessed: their code pages can each read the others' bytes as letters.
var alphabets = map[string][]string{
	western:        {"àâçéèêëîïôùûüÿœ", "äöüßé", "áéíóúüñ", "áàâãçéêíóôõúü", "àèéìòù", "àçèéíïòóúü", "åäöéü", "æøåéü"},
	"windows-1250": {"ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"},
	"windows-1254": {"âçğıİîöşûü"},
	"windows-1257": {"ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"},
}

// guess returns the one Latin code page in which the words could be of one language.
func guess(sample *Sample) (winner Charset, found bool) {
	readings := map[string]bool{}
	for _, name := range []string{western, "windows-1250", "windows-1254", "windows-1257"} {
		c, _ := Named(name)
		words, ok := decodeAll(c, sample)
		if !ok || !isMostlyPlain(words) || slices.ContainsFunc(words, isMisshapen) {
			continue
		}
		text := strings.Join(words, " ")
		fits := slices.ContainsFunc(alphabets[name], func(letters string) bool { return isWrittenIn(text, letters) }) && strandedConsonants(text) < 2
		if fits && !found {
			winner, found = c, true
		}
		// Western text is often a list of places in many languages, so it stays a rival without fitting one.
		if fits || name == western {
			readings[text] = true
		}
	}
	return winner, found && len(readings) == 1
}

// suitsDefault reports whether nearly all the words look like words in a code page.
func suitsDefault(c Charset, sample *Sample) bool {
	words, ok := decodeAll(c, sample)
	return ok && isMostlyPlain(words) && len(slices.DeleteFunc(words, isMisshapen))*5 >= len(sample.words)*4
}

// isMostlyPlain reports whether accented letters are in the minority, or too few to tell.
func isMostlyPlain(words []string) bool {
	const few = 4
	plain, accented := 0, 0
	for _, r := range strings.Join(words, "") {
		if unicode.IsLetter(r) && r > unicode.MaxASCII {
			accented++
		} else if unicode.IsLetter(r) {
			plain++
		}
	}
	return accented <= max(plain, few)
}

func decodeAll(c Charset, sample *Sample) (words []string, ok bool) {
	for _, raw := range sample.words {
		word, err := c.Decode(raw)
		if err != nil {
			return nil, false
		}
		words = append(words, word)
	}
	return words, true
}

// isMisshapen spots what a wrong Latin code page makes of a word: symbols or
// capitals inside it, or nothing but accented letters.
func isMisshapen(word string) bool {
	const longestRun = 3
	runes, run := []rune(" "+word+" "), 0
	for i, r := range runes {
		if r <= unicode.MaxASCII {
			run = 0
			continue
		}
		before, after := runes[i-1], runes[i+1]
		switch run++; {
		case run > longestRun, run > 1 && run == len(runes)-2, unicode.IsControl(r):
			return true
		case unicode.IsUpper(r) && unicode.IsLower(before):
			return true
		case !unicode.IsLetter(r) && !suitsPlace(r, before, after):
			return true
		}
	}
	return false
}

// suitsPlace reports whether a symbol is a usual one, on the side of a word where it belongs.
func suitsPlace(symbol, before, after rune) bool {
	switch {
	case strings.ContainsRune("’´–—·\u00a0\u00ad°", symbol):
		return true
	case strings.ContainsRune("“‘«»", symbol):
		return before == ' ' || after == ' '
	case strings.ContainsRune("„¿¡", symbol):
		return before == ' '
	case strings.ContainsRune("”…²³®™€", symbol):
		return after == ' '
	default:
		return strings.ContainsRune("£¥§©±×÷½¼¾•‰", symbol) && before == ' ' && after == ' '
	}
}

func isWrittenIn(text, letters string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool {
		return r > unicode.MaxASCII && unicode.In(r, unicode.Ll, unicode.Lu) && r != 'µ' &&
			!strings.ContainsRune(letters, r) && !strings.ContainsRune(letters, unicode.ToLower(r))
	})
}

// strandedConsonants counts accented consonants between two others, as in "Genčve", where another code page has a vowel.
func strandedConsonants(text string) (count int) {
	runes := []rune(" " + strings.ToLower(text) + " ")
	isPlain := func(r rune) bool { return strings.ContainsRune("bcdfgmnpstv", r) }
	for i, r := range runes {
		if strings.ContainsRune("čćřń", r) && isPlain(runes[i-1]) && isPlain(runes[i+1]) {
			count++
		}
	}
	return count
}
