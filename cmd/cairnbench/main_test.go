package main

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"cairn/internal/testing/testkit"
)

func TestEachCommandPrintsItsFigures(t *testing.T) {
	bin := t.TempDir()
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", bin, "../spatialserver", "../spatialctl").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for want, args := range map[string][]string{
		`(?s)"buildings".*"roads".*empty cache( +[\d.]+){4}.*after a restart( +[\d.]+){3} +0\.0 `: {"--views=5", "--round-trip=1ms", "--bin", bin},
		`\n +1\d\.\d +[\d.]+\n$`: {"windows", "--queries=50", "--sizes=10"},
		`(?s)buffer .*dissolve .*4 features.*clip .*count .*400 features`: {"process", "--bin", bin},
		`\n +1 +12 +[\d.]+ +\d+\n$`:                                       {"soak", "--minutes=1"},
	} {
		var out strings.Builder
		testkit.Check(t, run(t.Context(), append(args, "--buildings=2000", "--no-peers"), &out))
		if !regexp.MustCompile(want).MatchString(out.String()) {
			t.Errorf("%v prints\n%s", args, &out)
		}
	}
}
