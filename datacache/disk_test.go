package datacache

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/data/eviction"
	"cairn/internal/testing/testkit"
)

func fileIn(dir string) string { return filepath.Join(dir, "pages.db") }

func fileSize(t testing.TB, dir string) int64 {
	info, err := os.Stat(fileIn(dir))
	testkit.Check(t, err)
	return info.Size()
}

// closedCache returns a folder with pages 0 to 9, and a note.
func closedCache(t *testing.T) string {
	dir := t.TempDir()
	c := open(t, Options{Dir: dir})
	for n := range 10 {
		put(t, c, n, 1, 10_000)
	}
	c.SetNote("name", []byte("a value to find"))
	wantIn(t, c, Memory, 0)
	testkit.Check(t, c.Close())
	return dir
}

func TestRestartKeepsPagesNotesAndOrderOfUse(t *testing.T) {
	removed := 0
	c := open(t, Options{Dir: closedCache(t), DiskBytes: 35_000, Policy: LRU, Removed: func(feature.PageKey) { removed++ }})
	wantIn(t, c, Disk, 0, 8, 9)
	if note := string(c.Note("name")); note != "a value to find" || removed != 7 {
		t.Errorf("the note is %q, and %d pages were reported gone", note, removed)
	}
}

func TestDamagedFileIsRebuilt(t *testing.T) {
	rewrite := func(change func([]byte) []byte) func(*testing.T, string) {
		return func(t *testing.T, path string) {
			data, err := os.ReadFile(path)
			testkit.Check(t, errors.Join(err, os.WriteFile(path, change(data), 0o600)))
		}
	}
	overwrite := func(text []byte) func(*testing.T, string) {
		return rewrite(func(data []byte) []byte { return bytes.ReplaceAll(data, text, make([]byte, len(text))) })
	}
	update := func(change func(*bolt.Tx) error) func(*testing.T, string) {
		return func(t *testing.T, path string) {
			file, err := boltfile.Open(path, format)
			testkit.Check(t, err)
			testkit.Check(t, errors.Join(file.Update(change), file.Close()))
		}
	}
	for name, damage := range map[string]func(*testing.T, string){
		"not a database":  rewrite(func([]byte) []byte { return noise(0, 0, 50_000) }),
		"cut short":       rewrite(func(data []byte) []byte { return data[:20_000] }),
		"noise in leaves": rewrite(func(data []byte) []byte { return append(data[:8192:8192], noise(0, 0, len(data)-8192)...) }),
		"changed page":    overwrite(noise(3, 1, 16)),
		"changed note":    overwrite([]byte("a value to find")),
		"changed entry":   update(func(tx *bolt.Tx) error { return tx.Bucket(entriesBucket).Put(boltfile.Key(2), []byte("nonsense")) }),
		"lost chunk":      update(func(tx *bolt.Tx) error { return tx.Bucket(chunksBucket).Delete(chunkKey(2, chunkBytes)) }),
		"lost bucket":     update(func(tx *bolt.Tx) error { return tx.DeleteBucket(chunksBucket) }),
	} {
		t.Run(name, func(t *testing.T) {
			dir := closedCache(t)
			damage(t, fileIn(dir))
			var notices []string
			options := Options{Dir: dir, Notice: func(text string) { notices = append(notices, text) }}
			c := open(t, options)
			for n := range 10 {
				get(t, c, n)
			}
			put(t, c, 20, 1, 100)
			testkit.Check(t, c.Close())
			wantIn(t, open(t, options), Disk, 20)
			if len(notices) != 1 || !strings.Contains(notices[0], "started afresh") {
				t.Errorf("the notices are %q", notices)
			}
		})
	}
}

func TestNewerFormatIsRefusedAndLeftAlone(t *testing.T) {
	dir, newer := t.TempDir(), format
	newer.Version++
	file, err := boltfile.Open(fileIn(dir), newer)
	testkit.Check(t, err)
	testkit.Check(t, file.Close())
	for range 2 {
		if _, err := Open(Options{Dir: dir}); !errors.Is(err, feature.ErrNewerFormat) {
			t.Fatalf("got %v", err)
		}
	}
}

func TestSecondProgramFallsBackToMemory(t *testing.T) {
	dir, notice := closedCache(t), ""
	first, second := open(t, Options{Dir: dir}), open(t, Options{Dir: dir, Notice: func(text string) { notice += text }})
	put(t, second, 20, 1, 100)
	wantIn(t, second, Memory, 20)
	if second.Flush(); !errors.Is(second.DiskError(), boltfile.ErrInUse) || !strings.Contains(notice, "memory only") {
		t.Errorf("got %v and %q", second.DiskError(), notice)
	}
	wantIn(t, first, Disk, 0, 9)
}

// afterCrash opens a copy of the file as it is between two writes.
func afterCrash(t *testing.T, c *DataCache) *DataCache {
	c.store.flushing.Lock()
	data, err := os.ReadFile(c.path())
	c.store.flushing.Unlock()
	dir := t.TempDir()
	testkit.Check(t, errors.Join(err, os.WriteFile(fileIn(dir), data, 0o600)))
	return open(t, Options{Dir: dir})
}

func TestFileAlwaysHoldsOneMoment(t *testing.T) {
	c := open(t, Options{Dir: t.TempDir(), DiskBytes: 2 << 20})
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for revision := uint64(1); ; revision++ {
			c.Together(func() { // of more than one write may usually be
				for n := range 4 {
					put(t, c, n, revision, 100_000)
				}
			})
			c.SetNote("revision", fmt.Append(nil, revision))
			select {
			case <-stop:
				return
			default:
			}
		}
	}()
	defer func() { close(stop); <-stopped }()
	for moments := map[uint64]bool{}; len(moments) < 8; {
		c.Flush()
		crashed := afterCrash(t, c)
		first, _ := get(t, crashed, 0)
		last, _ := get(t, crashed, 3)
		var noted uint64
		_, _ = fmt.Sscan(string(crashed.Note("revision")), &noted) // there is none at first
		if moments[first] = true; first != last || noted > first || noted+1 < first {
			t.Fatalf("the file has revisions %d and %d, and a note of %d", first, last, noted)
		}
	}
}

// churn puts many times the budget, as fast as it can, with reads that mix up the
// order of eviction. It returns the file's greatest size as a multiple of the budget.
func churn(t testing.TB, name string, budget int64, times int64, largest float64) float64 {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(4, 4))
	c := open(t, Options{Dir: dir, DiskBytes: budget, MemoryBytes: 1 << 20, Policy: Policy(name)})
	held, err := os.Open(fileIn(dir)) // it stays the same file, and never shrinks, unless it is compacted
	testkit.Check(t, err)
	defer held.Close()
	for n, left := 1, budget*times; left > 0; n++ {
		size := int(math.Pow(largest, random.Float64()))
		put(t, c, n, 1, size)
		c.Get(keyOf(n - random.IntN(min(n, 2000))))
		left -= int64(size + diskOverhead)
	}
	testkit.Check(t, c.Close())
	info, err := held.Stat()
	testkit.Check(t, err)
	return float64(info.Size()) / float64(budget)
}

func TestFileStaysNearItsBudget(t *testing.T) {
	if ratio := churn(t, "asb", 8<<20, 4, 200_000); ratio > 1.5 {
		t.Errorf("the file grew to %.2f times its budget", ratio)
	}
}

func BenchmarkFileUnderChurn(b *testing.B) {
	for _, name := range eviction.Names() {
		for _, largest := range []float64{3000, 500_000} {
			b.Run(fmt.Sprint(name, "/", largest), func(b *testing.B) {
				for b.Loop() {
					b.ReportMetric(churn(b, name, 16<<20, 20, largest), "file/budget")
				}
			})
		}
	}
}

func TestFileShrinksWithItsBudgetAndWhenCleared(t *testing.T) {
	for name, shrink := range map[string]func(*DataCache){
		"budget": func(c *DataCache) { c.SetCacheSize(Disk, 1<<20) }, "clear": (*DataCache).Clear,
	} {
		dir := t.TempDir()
		c := open(t, Options{Dir: dir, MemoryBytes: 1})
		c.SetPins([]Pin{{Layer: testLayer, Box: feature.Box{West: 170, South: -84, East: 171, North: -83}}})
		for n := range 40 {
			put(t, c, n, 1, 200_000)
		}
		c.Flush()
		before := fileSize(t, dir)
		shrink(c)
		if c.Flush(); before < 8e6 || fileSize(t, dir) > 3e6 || c.Stats().FileBytes != fileSize(t, dir) {
			t.Errorf("%s: the file went from %d to %d bytes, and is said to have %d", name, before, fileSize(t, dir), c.Stats().FileBytes)
		}
		wantIn(t, c, Disk, 0)
		put(t, c, 50, 1, 100)
		testkit.Check(t, c.Close())
		c = open(t, Options{Dir: dir})
		if wantIn(t, c, Disk, 0, 50); len(c.Pins()) != 1 {
			t.Errorf("%s: the pin is lost", name)
		}
	}
}
