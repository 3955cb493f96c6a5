package calculator

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/query/expr"
	"cairn/internal/testing/testkit"
)

func TestTheManualListsEveryFunction(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/expressions.md")
	testkit.Check(t, err)
	_, section, _ := strings.Cut(string(manual), "\n## Functions\n")
	section, _, _ = strings.Cut(section, "\n## ")
	listed := regexp.MustCompile("(?m)^\\| `.*").FindAllString(section, -1)
	for _, f := range slices.Concat(expr.Functions(), Functions(feature.Layer{}, nil)) {
		row := fmt.Sprintf("| `%s` | %s |", f.Signature(), f.Help)
		if i := slices.Index(listed, row); i < 0 {
			t.Errorf("the manual lacks %s", row)
		} else {
			listed = slices.Delete(listed, i, i+1)
		}
	}
	for _, row := range listed {
		t.Errorf("the manual should not have %s", row)
	}
}
