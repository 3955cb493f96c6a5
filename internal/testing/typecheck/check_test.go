package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"cairn/internal/testing/testkit"
)

// module imports nothing from outside, so that it is quick to check.
var module = map[string]string{
	"go.mod":               "module m\ngo 1.26",
	"sys/sys.go":           "package sys",
	"sys/freeze_unix.go":   "//go:build unix\n\npackage sys\nfunc Freeze() {}",
	"only/only_darwin.go":  "package only",
	"native/native.go":     "package native\nimport \"C\"\nfunc Version() int { return int(C.version()) }",
	"app/app.go":           "package app\nimport (\"m/native\"; \"m/sys\")\nfunc Run() { native.Version(); sys.Freeze() }",
	"tested/tested.go":     "package tested\nimport _ \"m/only\"",
	"tested/inner_test.go": "package tested\nimport \"m/sys\"\nfunc Inner() { sys.Freeze() }",
	"tested/outer_test.go": "//go:build slow\n\npackage tested_test\nimport (\"m/sys\"; \"m/tested\")\nfunc outer() { tested.Inner(); sys.Freeze() }",
}

func checkModule(t *testing.T, system string) report {
	dir, files := t.TempDir(), fstest.MapFS{}
	for name, text := range module {
		files[name] = &fstest.MapFile{Data: []byte(text)}
	}
	testkit.Check(t, os.CopyFS(dir, files))
	packages, err := list(t.Context(), dir, system, "slow")
	testkit.Check(t, err)
	return check(packages)
}

func TestOnlyAPackageWithCCodeOfItsOwnIsLeftOut(t *testing.T) {
	testkit.Equal(t, "checked, left out and problems", fmt.Sprint(checkModule(t, "darwin")), "{[m/app m/only m/sys m/tested] [m/native] []}")
}

func TestWhatASystemLacksIsFoundInCodeAndTests(t *testing.T) {
	problems := filepath.ToSlash(strings.Join(checkModule(t, "windows").problems, "\n"))
	for _, want := range []string{"app/app.go:3:36: undefined: sys.Freeze", "inner_test.go:3:20: undefined", "outer_test.go:5:36: undefined", "m/only cannot be built"} {
		if !strings.Contains(problems, want) {
			t.Errorf("%q is not among the problems:\n%s", want, problems)
		}
	}
}
