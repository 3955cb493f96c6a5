package model

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/server/engine"
	"cairn/internal/testing/testkit"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	seedCount = flag.Uint64("seeds", 60, "how many seeds to run")
	shrunk    = flag.Bool("shrunk", false, "the test was built with the small limits of overlay_test.go")
	failures  = flag.Int("failures", 1, "how many seeds may fail before the test stops")
)

// padding is the size of a value that makes two rows too large for an ordinary commit.
func padding() int {
	if *shrunk {
		return 600
	}
	return 1 << 20
}

const firstToken = 100

// firstDatabase returns the file that every seed starts from.
func firstDatabase(t *testing.T, dir string) []byte {
	rows := table{}
	for key := range token(5) {
		rows[1+key] = row{keyField: 1 + key, placeField: 11 + key, "a": 21 + key, "b": 31 + key}
	}
	path := filepath.Join(dir, databaseFile)
	e, err := engine.OpenFile(path, engine.Options{})
	testkit.Check(t, err)
	_, err = importInto(t.Context(), e, feature.Note{}, []feature.NewLayer{layerOf(layerName, []string{keyField, "a", "b"}, rows, false)}, func() bool { return true })
	testkit.Check(t, err)
	testkit.Check(t, e.Close())
	data, err := readUsed(path)
	testkit.Check(t, err)
	// The shared coders make their channels at first use, which must not be in a bubble.
	_, err = binio.Decompress(binio.Compress(nil, data))
	testkit.Check(t, err)
	return data
}

// memoryDir returns a folder where fsync costs nothing, if the system has one.
func memoryDir(t *testing.T) string {
	dir, err := os.MkdirTemp("/dev/shm", "cairn-model-") //nolint:usetesting // that cannot choose the disk
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func TestModel(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(800))
	dir, total := memoryDir(t), counts{}
	database := firstDatabase(t, dir)
	for seed := *firstSeed; seed < *firstSeed+*seedCount && total["failures"] < *failures; seed++ {
		// A goroutine that waits for a mutex stops the bubble's clock, and nothing else would say at which seed.
		watchdog := time.AfterFunc(time.Minute, func() { debug.SetTraceback("all"); panic(fmt.Sprint("seed ", seed, " hangs")) })
		var w *world
		synctest.Test(t, func(*testing.T) { w = run(seed, dir, database) })
		watchdog.Stop()
		for _, s := range w.states[1:] {
			if kind := strings.TrimRight(s.message, "0123456789, "); kind != "" {
				total["commits: "+strings.TrimSuffix(kind, " of")]++
			}
		}
		for what, n := range w.counts {
			total[what] += n
		}
		if total["seeds"]++; w.spoilt {
			total["seeds cut short"]++
		}
		if w.failure != nil || *seedCount == 1 {
			var steps strings.Builder
			for _, step := range w.steps {
				steps.WriteString("\n" + strings.ReplaceAll(step(), "map[", "["))
			}
			t.Logf("the steps of seed %d:%s", seed, &steps)
		}
		if w.failure != nil {
			total["failures"]++
			t.Errorf("seed %d fails: %v", seed, w.failure)
		}
	}
	for _, what := range slices.Sorted(maps.Keys(total)) {
		t.Logf("%9d %s", total[what], what)
	}
}
