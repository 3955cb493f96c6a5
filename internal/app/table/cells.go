package table

import (
	"regexp"
	"strings"

	"cairn/feature"
)

// A spreadsheet guesses the type of what is pasted, so 007 would lose its zeros and =1+1 would be run.
var (
	looksLikeFormula = regexp.MustCompile(`(?i)^\s*([-=+@]|(true|false)\s*$)`)
	looksLikeNumber  = regexp.MustCompile(`(?i)^(\PL|[etz]|[ap]m|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\pL{0,6})*$`)
	textFormula      = regexp.MustCompile(`^="((?:[^"]|"")*)"$`)
)

func mistakable(text string) bool {
	return looksLikeFormula.MatchString(text) || strings.ContainsAny(text, "0123456789") && looksLikeNumber.MatchString(text)
}

// fitsFormula reports whether Excel takes the text as a constant in one.
func fitsFormula(text string) bool { return len(text) <= 255 && !strings.ContainsAny(text, "\t\r\n") }

func quoted(text string) string { return `"` + strings.ReplaceAll(text, `"`, `""`) + `"` }

// Cell returns a value as a spreadsheet reads it between tabs. Text that it would take for something else becomes a formula for that text.
func Cell(v feature.Value) string {
	text := v.String()
	switch t := v.Type(); {
	case t == feature.TypeNull:
		return ""
	case t != feature.TypeText && t != feature.TypeJSON && t != feature.TypeBytes || !mistakable(text):
	case fitsFormula(text):
		return "=" + quoted(text)
	default:
		text = "'" + text
	}
	if strings.ContainsAny(text, "\t\r\n") || strings.HasPrefix(text, `"`) {
		return quoted(text)
	}
	return text
}

// ParseCells reads lines of cells with tabs between them, as spreadsheets and Cell write them.
func ParseCells(text string) (lines [][]string) {
	var line []string
	for text != "" || line != nil {
		var cell string
		cell, text = cutCell(text)
		if line = append(line, cell); strings.HasPrefix(text, "\t") {
			text = text[1:]
			continue
		}
		lines, line = append(lines, line), nil
		text = strings.TrimPrefix(strings.TrimPrefix(text, "\r"), "\n")
	}
	return lines
}

func cutCell(text string) (cell, rest string) {
	if cell, rest, ok := cutQuoted(text); ok {
		return unmarked(cell), rest
	}
	end := strings.IndexAny(text, "\t\r\n")
	if end < 0 {
		end = len(text)
	}
	if formula := textFormula.FindStringSubmatch(text[:end]); formula != nil {
		return strings.ReplaceAll(formula[1], `""`, `"`), text[end:]
	}
	return unmarked(text[:end]), text[end:]
}

func unmarked(cell string) string {
	if text, marked := strings.CutPrefix(cell, "'"); marked && mistakable(text) && !fitsFormula(text) {
		return text
	}
	return cell
}

// cutQuoted fails for a cell that only begins with a quote, which spreadsheets write as it is.
func cutQuoted(text string) (cell, rest string, ok bool) {
	for i := 1; i < len(text) && text[0] == '"'; i++ {
		if text[i] != '"' {
			continue
		}
		if i++; i == len(text) || text[i] != '"' {
			return strings.ReplaceAll(text[1:i-1], `""`, `"`), text[i:], i == len(text) || strings.ContainsAny(text[i:i+1], "\t\r\n")
		}
	}
	return "", "", false
}
