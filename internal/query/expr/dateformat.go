package expr

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A dateCode is a part of a date's format, with the layout that package time has for it, and a pattern of what it writes.
type dateCode struct {
	layout  string
	written *regexp.Regexp
}

var (
	fourDigits   = regexp.MustCompile(`^\d{4}`)
	twoDigits    = regexp.MustCompile(`^\d\d`)
	fewDigits    = regexp.MustCompile(`^\d\d?`)
	fraction     = regexp.MustCompile(`^\d{1,3}`)
	letters      = regexp.MustCompile(`^[A-Za-z]+`)
	threeLetters = regexp.MustCompile(`^[A-Za-z]{3}`)
	halfOfDay    = regexp.MustCompile(`^[AaPp][Mm]`)
)

var dateCodes = map[string]dateCode{
	"yyyy": {"2006", fourDigits}, "yy": {"06", twoDigits},
	"MMMM": {"January", letters}, "MMM": {"Jan", threeLetters}, "MM": {"01", twoDigits}, "M": {"1", fewDigits},
	"dddd": {"Monday", letters}, "ddd": {"Mon", threeLetters}, "dd": {"02", twoDigits}, "d": {"2", fewDigits},
	"HH": {"15", twoDigits}, "H": {"15", fewDigits}, "hh": {"03", twoDigits}, "h": {"3", fewDigits},
	"mm": {"04", twoDigits}, "m": {"4", fewDigits}, "ss": {"05", twoDigits}, "s": {"5", fewDigits},
	"zzz": {".000", fraction}, "z": {".999", fraction},
	"AP": {"PM", halfOfDay}, "A": {"PM", halfOfDay}, "ap": {"pm", halfOfDay}, "a": {"pm", halfOfDay},
}

var formatPart = regexp.MustCompile(`(?s)'(?:[^']|'')*'|yyyy|yy|M{1,4}|d{1,4}|HH?|hh?|mm?|ss?|zzz|z|AP?|ap?|.`)

// formatParts splits a format into codes, quoted texts and other characters. Without AM or PM, h counts to 23.
func formatParts(format string) []string {
	parts, twelveHours := formatPart.FindAllString(format, -1), false
	for _, part := range parts {
		twelveHours = twelveHours || strings.EqualFold(dateCodes[part].layout, "PM")
	}
	for i, part := range parts {
		if part[0] == 'h' && !twelveHours {
			parts[i] = strings.ToUpper(part)
		}
	}
	return parts
}

func literal(part string) string {
	if len(part) <= 2 || part[0] != '\'' {
		return strings.Replace(part, "''", "'", 1)
	}
	return strings.ReplaceAll(part[1:len(part)-1], "''", "'")
}

func formatDate(t time.Time, format string) string {
	var b strings.Builder
	for _, part := range formatParts(format) {
		switch code, isCode := dateCodes[part]; {
		case !isCode:
			b.WriteString(literal(part))
		case part == "H":
			b.WriteString(strconv.Itoa(t.Hour()))
		default:
			b.WriteString(cmp.Or(strings.TrimPrefix(t.Format(code.layout), "."), "0"))
		}
	}
	return b.String()
}

// parseDate hands package time only the parts that codes stand for, as it would take other text for codes of its own.
func parseDate(s, format string) (time.Time, bool) {
	var layout, parts string
	for _, part := range formatParts(format) {
		code, isCode := dateCodes[part]
		if !isCode {
			var ok bool
			if s, ok = strings.CutPrefix(s, literal(part)); !ok {
				return time.Time{}, false
			}
			continue
		}
		found := code.written.FindString(s)
		switch s = s[len(found):]; {
		case found == "":
			return time.Time{}, false
		case part == "yy":
			layout, parts = layout+" 2006", parts+" 19"+found
		case part[0] == 'z':
			layout, parts = layout+code.layout, parts+"."+found
		default:
			layout, parts = layout+" "+strings.Replace(code.layout, "pm", "PM", 1), parts+" "+strings.ToUpper(found)
		}
	}
	t, err := time.Parse(layout, parts)
	if !strings.Contains(layout, "2006") {
		t = t.AddDate(1900, 0, 0)
	}
	return t, err == nil && s == ""
}
