package expr

import (
	"errors"
	"strings"
	"testing"

	"cairn/feature"
)

func TestComplete(t *testing.T) {
	fields := []feature.Field{{ID: 1, Name: "floors", Type: feature.TypeInt}, {ID: 2, Name: "year built", Type: feature.TypeInt}, {ID: 3, Name: "end", Type: feature.TypeText}}
	for _, c := range [...]struct{ before, want, help string }{
		{"", `floors|"year built"|"end"`, ""},
		{"1 + FLO", "1 + floors|1 + floor(", ""},
		{`'é' || "year b`, `'é' || "year built"`, ""},
		{"round($pe", "round($perimeter", "round("},
		{"round(abs(floors) ", "", "round("},
		{"upper('flo", "", "upper("},
		{"floors > 1 AND", "", ""},
		{"floors ", "", ""},
	} {
		completion, kept := Complete(c.before, fields), []rune(c.before)
		var got []string
		for _, s := range completion.Suggestions {
			got = append(got, string(kept[:len(kept)-completion.Replaces])+s.Text)
		}
		if strings.Join(got, "|") != c.want || !strings.HasPrefix(completion.Help, c.help) || (c.help == "") != (completion.Help == "") {
			t.Errorf("%q gives %q, with the help %q", c.before, got, completion.Help)
		}
	}
}

func TestAnErrorSplitsItsSource(t *testing.T) {
	for source, want := range map[string]string{"'é' || rond(1)": "'é' || [rond](1)", "1 +": "1 +[]", "2 * 'open": "2 * ['open]"} {
		_, err := ParseValue(source, nil)
		problem, _ := errors.AsType[*Error](err)
		if before, at, after := problem.Split(source); before+"["+at+"]"+after != want {
			t.Errorf("%q is split into %q, %q and %q", source, before, at, after)
		}
	}
}
