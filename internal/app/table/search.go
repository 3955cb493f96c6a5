package table

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"cairn/feature"
	"cairn/internal/data/record"
)

// A Match is a value with the text that was searched for.
type Match struct {
	ID    feature.ID
	Field string
	Text  string
	// Detail has some of the feature's other values, to tell it from its namesakes.
	Detail string
	Fit    Fit
	// named means that the field is one that names features.
	named bool
}

// A Fit is how well a value matches. The less, the better.
type Fit int

// The fits.
const (
	Whole Fit = iota
	AtStart
	WholeWord
	AtWord
	Inside
	None
)

// Compare puts the better match first.
func (m Match) Compare(other Match) int {
	unnamed := func(m Match) int {
		if m.named {
			return 0
		}
		return 1
	}
	return cmp.Or(cmp.Compare(m.Fit, other.Fit), unnamed(m)-unnamed(other), len(m.Text)-len(other.Text))
}

// A Needle is text to search for, whatever its case and accents. A hyphen counts as a space. It is for one goroutine.
type Needle struct{ text, buffer []byte }

// NewNeedle prepares some text.
func NewNeedle(text string) *Needle {
	return &Needle{text: bytes.Join(bytes.Fields(spaced(appendFolded(nil, text))), []byte(" "))}
}

func spaced(text []byte) []byte {
	for i, b := range text {
		if b == '-' && i > 0 {
			text[i] = ' '
		}
	}
	return text
}

// Fit returns how well a text matches.
func (n *Needle) Fit(text string) Fit {
	n.buffer = spaced(appendFolded(n.buffer[:0], text))
	at := bytes.Index(n.buffer, n.text)
	switch {
	case at < 0:
		return None
	case len(n.buffer) == len(n.text):
		return Whole
	case at == 0:
		return AtStart
	}
	fit, inWord := Inside, func(r rune, _ int) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }
	for next := 0; next >= 0; at += 1 + next {
		switch {
		case inWord(utf8.DecodeLastRune(n.buffer[:at])):
		case inWord(utf8.DecodeRune(n.buffer[at+len(n.text):])):
			fit = AtWord
		default:
			return WholeWord
		}
		next = bytes.Index(n.buffer[at+1:], n.text)
	}
	return fit
}

// A Search keeps the best matches among the rows of one layer that it is shown. It is for one goroutine.
type Search struct {
	needle *Needle
	layer  feature.Layer
	fields []feature.Field
	named  []bool
	most   int
	best   []Match
}

// NewSearch looks in text, and in numbers and dates too if it is for something with a digit.
func NewSearch(text string, l feature.Layer, most int) *Search {
	s := &Search{needle: NewNeedle(text), layer: l, most: most}
	for _, f := range l.Fields {
		if f.Type == feature.TypeText || f.Type == feature.TypeJSON || f.Type != feature.TypeBytes && strings.ContainsFunc(text, unicode.IsDigit) {
			s.fields = append(s.fields, f)
			s.named = append(s.named, l.Style.Label != nil && l.Style.Label.Field == f.ID || strings.Contains(strings.ToLower(f.Name), "name"))
		}
	}
	return s
}

// Hopeless reports whether no field of the layer can match.
func (s *Search) Hopeless() bool { return len(s.fields) == 0 }

// Consider looks at a row.
func (s *Search) Consider(row Row) error {
	best := Match{Fit: None}
	err := record.EachOf(row.Attributes, s.fields, func(i int, v feature.Value) {
		if v.IsNull() {
			return
		}
		text := v.String()
		if fit := s.needle.Fit(text); fit != None {
			if m := (Match{ID: row.ID, Field: s.fields[i].Name, Text: text, Fit: fit, named: s.named[i]}); m.Compare(best) < 0 {
				best = m
			}
		}
	})
	if best.Fit == None || len(s.best) == s.most && byFitAndID(best, s.best[s.most-1]) > 0 {
		return err
	}
	best.Detail = s.detail(row, best.Field)
	at, _ := slices.BinarySearchFunc(s.best, best, byFitAndID)
	s.best = slices.Insert(s.best[:min(len(s.best), s.most-1)], at, best)
	return err
}

func byFitAndID(a, b Match) int { return cmp.Or(a.Compare(b), cmp.Compare(a.ID, b.ID)) }

func (s *Search) detail(row Row, matched string) string {
	const most = 3
	var parts []string
	for _, f := range s.layer.Fields {
		if len(parts) == most || f.Name == matched || f.Type == feature.TypeBytes {
			continue
		}
		if v := row.Value(f); !v.IsNull() {
			parts = append(parts, f.Name+" "+v.String())
		}
	}
	return strings.Join(parts, ", ")
}

// Best returns the matches so far, the best first.
func (s *Search) Best() []Match { return s.best }
