package model

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"cairn/internal/testing/testkit"
)

// A rewrite changes the product's source for one build, so that the product needs no hooks.
type rewrite struct{ file, from, to string }

// shrink lets a few rows split pages and take the path of a large import, and spares the system calls that no seed needs.
var shrink = []rewrite{
	{"internal/server/store/cutter.go", "pageBytes = 32 << 10", "pageBytes = 200"},
	{"internal/server/engine/rewrite.go", "weightPerChange = 2 << 20, 128", "weightPerChange = 1 << 10, 128"},
	{"internal/local/kept/kept.go", "math.Log2(16/", "math.Log2(0.5/"},
	{"internal/base/boltfile/boltfile.go", "min(32<<30, math.MaxInt/4)", "min(1<<20, math.MaxInt/4)"},
	{"internal/base/boltfile/boltfile.go", "Timeout: 250", "NoSync: true, NoGrowSync: true, NoStatistics: true, Timeout: 250"},
}

// bugs are those that a release has had, and some that a fix could have brought.
var bugs = map[string]rewrite{
	"one of a feature's two edits replaces the other": {"internal/local/pending/rebase.go", "theirs = r.over.Merged", "_ = r.over"},
	"a second sync does not ask about the first":      {"internal/local/pending/doubt.go", "case revision != 0:", "case revision != 0 && false:"},
	"an edit made during a doubt is dropped":          {"internal/local/pending/doubt.go", "case sameRows(s.Mine, edit.Mine):", "case true:"},
	"a reverted field stays empty in edited features": {"internal/server/engine/revert_row.go", "if len(u.restored) == 0 {", "if true {"},
	"a new pin is not whole":                          {"internal/local/kept/refill.go", "finished = err == nil && whole(", "finished = err == nil || whole("},
	"a commit leaves a hole in a pin":                 {"internal/local/kept/freshness.go", "k.session.Retain(pinned)", "_ = pinned"},
	"a merge at the server undoes others' changes":    {"internal/server/engine/merge.go", "schema.Encode(&after, *merged)", "cmp.Or(schema.Encode(&after, *merged), schema.Encode(&after, mine))"},
	"an append replaces the layer by a copy":          {"internal/local/transaction/manager.go", "return nil, session.ErrNeedsServer(\"importing\")\n\t}", copyingAppend},
}

const copyingAppend = `return nil, nil
	}
	if l := layers[0]; l.IfExists == feature.Append {
		old, added, name := m.Query(ctx, l.Name, feature.Query{}), l.Features, l.Name
		l.Name, l.IfExists, l.Features = message, feature.Refuse, func(yield func(feature.Feature, error) bool) { old(yield); added(yield) }
		if _, err := m.Import(ctx, "", l); err != nil {
			return nil, err
		}
		_, err := m.Update(ctx, func(tx *Tx) error {
			tx.SetMessage(message)
			return errors.Join(tx.DropLayer(name), tx.RenameLayer(l.Name, name))
		})
		return nil, err
	}`

const root = "../../.."

// rewritten returns the new text of each file.
func rewritten(t *testing.T, rewrites ...rewrite) map[string]string {
	texts := map[string]string{}
	for _, r := range rewrites {
		path, err := filepath.Abs(filepath.Join(root, r.file))
		source, problem := os.ReadFile(path)
		testkit.Check(t, cmp.Or(err, problem))
		text := cmp.Or(texts[path], string(source))
		if n := strings.Count(text, r.from); n != 1 {
			t.Fatalf("%s has %q %d times; change the rewrite to suit it", r.file, r.from, n)
		}
		texts[path] = strings.Replace(text, r.from, r.to, 1)
	}
	return texts
}

func TestEveryRewriteStillFitsTheSource(t *testing.T) {
	for _, bug := range bugs {
		testkit.Equal(t, "files", len(rewritten(t, bug)), 1)
	}
	rewritten(t, shrink...)
}

// build returns this test as a program, with small limits and perhaps a bug.
func build(t *testing.T, bug ...rewrite) string {
	if !testkit.Soaking() {
		t.Skip("this builds the test again; run make soak")
	}
	dir, files := t.TempDir(), map[string]string{}
	for path, text := range rewritten(t, slices.Concat(shrink, bug)...) {
		files[path] = filepath.Join(dir, fmt.Sprint(len(files), ".go"))
		testkit.Check(t, os.WriteFile(files[path], []byte(text), 0o600))
	}
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": files})
	testkit.Check(t, cmp.Or(err, os.WriteFile(filepath.Join(dir, "overlay.json"), overlay, 0o600)))
	program := cmp.Or(os.Getenv("CAIRN_MODEL_PROGRAM"), filepath.Join(dir, "model.test"))
	if output, err := exec.CommandContext(t.Context(), "go", "test", "-c", "-vet=off", "-overlay", filepath.Join(dir, "overlay.json"), "-o", program).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return program
}

// play runs some seeds on one core, where goroutines take turns most cheaply.
func play(t *testing.T, program string, first, count uint64, failures int) (string, error) {
	output, err := exec.CommandContext(t.Context(), program, "-test.run=TestModel$", "-test.v", "-test.cpu=1", "-shrunk",
		fmt.Sprint("-seed=", first), fmt.Sprint("-seeds=", count), fmt.Sprint("-failures=", failures)).CombinedOutput()
	return string(output), err
}

func TestSoak(t *testing.T) {
	program := build(t)
	seeds, err := strconv.ParseUint(cmp.Or(os.Getenv("CAIRN_SEEDS"), "20000"), 10, 64)
	testkit.Check(t, err)
	cores := min(uint64(runtime.GOMAXPROCS(0)), seeds)
	for i := range cores {
		first, end := *firstSeed+seeds*i/cores, *firstSeed+seeds*(i+1)/cores
		t.Run(fmt.Sprintf("seeds %d to %d", first, end-1), func(t *testing.T) {
			t.Parallel()
			output, err := play(t, program, first, end-first, *failures)
			t.Log(output)
			testkit.Check(t, err)
		})
	}
}

func TestPlantedBugsAreCaught(t *testing.T) {
	for name, bug := range bugs {
		t.Run(name, func(t *testing.T) {
			output, _ := play(t, build(t, bug), 1, 20_000, 1)
			verdict := regexp.MustCompile(`seed \d+ fails: .*`).FindString(output)
			if verdict == "" {
				t.Fatalf("no seed failed:\n%s", output)
			}
			t.Log(verdict)
		})
	}
}
