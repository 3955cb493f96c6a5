package datacache

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"cairn/feature"
	"cairn/internal/data/eviction"
	"cairn/internal/data/page"
	"cairn/internal/testing/testkit"
)

const testLayer = 7

func open(t testing.TB, options Options) *DataCache {
	t.Helper()
	c, err := Open(options)
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, c.Close()) })
	return c
}

// keyOf numbers the cells level by level, from the root.
func keyOf(n int) feature.PageKey {
	var level uint8
	for ; n >= 1<<(2*level); level++ {
		n -= 1 << (2 * level)
	}
	return feature.PageKey{Layer: testLayer, Part: feature.PartGeometry, Cell: feature.Cell{X: uint32(n) & (1<<level - 1), Y: uint32(n) >> level, Level: level}}
}

// noise does not compress, and differs with both numbers.
func noise(n int, revision uint64, size int) []byte {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], uint64(n)<<32|revision)
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(seed).Read(data)
	return data
}

func pageOf(n int, revision uint64, size int) feature.Page {
	entries := []page.Entry{{ID: feature.ID(n + 1), Version: revision, Record: noise(n, revision, size)}}
	return feature.Page{Key: keyOf(n), Revision: revision, Data: page.PackExact(entries, false)}
}

func put(t testing.TB, c *DataCache, n int, revision uint64, size int) {
	t.Helper()
	_, err := c.Put(pageOf(n, revision, size))
	testkit.Check(t, err)
}

// get returns the revision of a page, having checked its content, or 0.
func get(t testing.TB, c *DataCache, n int) (uint64, Tier) {
	t.Helper()
	block, tier := c.Get(keyOf(n))
	if block == nil {
		return 0, tier
	}
	e := page.Exact(block).At(0)
	if !bytes.Equal(e.Record, noise(n, e.Version, len(e.Record))) {
		t.Errorf("page %d has the wrong content", n)
	}
	return e.Version, tier
}

func wantIn(t testing.TB, c *DataCache, want Tier, pages ...int) {
	t.Helper()
	for _, n := range pages {
		if _, tier := get(t, c, n); tier != want {
			t.Fatalf("page %d came from tier %d, want %d", n, tier, want)
		}
	}
}

func TestReadsGoThroughTheTiers(t *testing.T) {
	c := open(t, Options{Dir: t.TempDir(), MemoryBytes: 25_000, DiskBytes: 35_000, Policy: LRU})
	for n := range 4 {
		put(t, c, n, 1, 10_000)
	}
	wantIn(t, c, Nowhere, 0)
	wantIn(t, c, Memory, 2, 3)
	wantIn(t, c, Disk, 1)
	wantIn(t, c, Memory, 1)
	s := c.Stats()
	if got := [...]int64{s.Memory.Hits, s.Memory.Misses, s.Memory.Evictions, s.Disk.Hits, s.Disk.Misses, s.Disk.Evictions}; got != [...]int64{3, 2, 3, 1, 1, 1} {
		t.Errorf("the counters are %+v", s)
	}
	c.SetCacheSize(Memory, 0)
	c.SetCacheSize(Disk, 15_000)
	if pages := c.Pages(testLayer); len(pages) != 1 || pages[0] != (PageInfo{Key: keyOf(1), Tier: Disk}) || c.CacheSize(Disk) != 15_000 {
		t.Errorf("after shrinking there are %v", pages)
	}
}

func TestHugePageIsServedAndNotAdmitted(t *testing.T) {
	var removed []feature.PageKey
	c := open(t, Options{MemoryBytes: 100_000, Removed: func(key feature.PageKey) { removed = append(removed, key) }})
	put(t, c, 0, 1, 100)
	block, err := c.Put(pageOf(1, 1, 91_000))
	if err != nil || page.Exact(block).Len() != 1 || !slices.Equal(removed, []feature.PageKey{keyOf(1)}) {
		t.Errorf("got %v, and %v removed", err, removed)
	}
	wantIn(t, c, Memory, 0)
}

func TestBadInputIsRefused(t *testing.T) {
	for _, options := range []Options{{Policy: "newest"}, {MemoryBytes: -1}, {DiskBytes: -1}, {MaxAge: -1}} {
		if _, err := Open(options); !errors.Is(err, feature.ErrInvalid) {
			t.Errorf("%+v gave %v", options, err)
		}
	}
	if _, err := open(t, Options{}).Put(feature.Page{Key: keyOf(0), Data: []byte{0, 9}}); err == nil {
		t.Error("a malformed page was taken")
	}
}

// The model knows only what it put and what it was told, as the server's record of copies does.
func TestBudgetsHoldAndEveryChangeIsReported(t *testing.T) {
	for _, name := range eviction.Names() {
		random, model, observed := rand.New(rand.NewPCG(1, 1)), map[feature.PageKey]uint64{}, map[feature.PageKey]PageInfo{}
		options := Options{Dir: t.TempDir(), MemoryBytes: 30_000, DiskBytes: 40_000, Policy: Policy(name), Removed: func(key feature.PageKey) { delete(model, key) }}
		c := open(t, options)
		c.Observe(func(p PageInfo) {
			if observed[p.Key] = p; p.Tier == Nowhere {
				delete(observed, p.Key)
			}
		})
		for step := range uint64(2000) {
			switch n, move := random.IntN(1+random.IntN(85)), random.IntN(200); {
			case move == 0:
				c.Clear()
			case move == 1:
				c.Flush()
			case move == 2:
				c.SetPins([]Pin{{Layer: testLayer, Box: feature.Box{West: 100, South: 70, East: 101, North: 71}}}[:random.IntN(2)])
			case move < 6:
				c.SetCacheSize(Memory+Tier(move%2), random.Int64N(60_000))
			case move < 16:
				c.Drop(keyOf(n))
			case move < 100:
				model[keyOf(n)] = step + 1
				put(t, c, n, step+1, random.IntN(3000))
			default:
				want := model[keyOf(n)]
				if got, _ := get(t, c, n); got != want {
					t.Fatalf("%s, step %d: page %d is of revision %d, want %d", name, step, n, got, want)
				}
			}
			if s := c.Stats(); s.Memory.Bytes > s.Memory.Budget || s.Disk.Bytes > max(s.Disk.Budget, s.Disk.PinnedBytes) {
				t.Fatalf("%s, step %d: over budget: %+v", name, step, s)
			}
			pages := c.Pages(testLayer)
			if len(pages) != len(model) || len(pages) != len(observed) || slices.ContainsFunc(pages, func(p PageInfo) bool { return observed[p.Key] != p }) {
				t.Fatalf("%s, step %d: has %v, and reported %v and %v", name, step, pages, model, observed)
			}
		}
		stored := c.Stats().Disk.Pages
		last := maps.Clone(model)
		testkit.Check(t, c.Close())
		c = open(t, Options{Dir: options.Dir})
		for n := range 85 {
			if got, _ := get(t, c, n); got != 0 && got != last[keyOf(n)] || c.Stats().Disk.Pages != stored {
				t.Fatalf("%s: after a restart, page %d is of revision %d, among %d pages and not %d", name, n, got, c.Stats().Disk.Pages, stored)
			}
		}
	}
}

func TestReadersNeverGoBackInTime(t *testing.T) {
	c := open(t, Options{Dir: t.TempDir(), MemoryBytes: 8000, DiskBytes: 1 << 20, Notice: func(text string) { t.Error(text) }})
	var workers sync.WaitGroup
	for range 4 {
		workers.Go(func() {
			var seen [10]uint64
			for step := range 1500 {
				n := step * 7 % len(seen)
				if revision, _ := get(t, c, n); revision != 0 && revision < seen[n] {
					t.Errorf("page %d went from revision %d to %d", n, seen[n], revision)
				} else if seen[n] = max(seen[n], revision); step%3 == 0 {
					seen[n] = max(seen[n], uint64(step+1))
					put(t, c, n, uint64(step+1), 500)
				}
				if step%300 == 0 {
					c.Flush()
				}
			}
		})
	}
	workers.Wait()
}

func TestObserverCanStop(t *testing.T) {
	c, calls := open(t, Options{}), 0
	stop := c.Observe(func(PageInfo) { calls++ })
	put(t, c, 0, 1, 10)
	stop()
	if put(t, c, 1, 1, 10); calls != 1 {
		t.Errorf("it was called %d times", calls)
	}
}

func TestPagesExpireHoweverOftenTheyAreUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		removed := map[feature.PageKey]bool{}
		options := Options{Dir: t.TempDir(), MaxAge: time.Hour, Removed: func(key feature.PageKey) { removed[key] = true }}
		c := open(t, options)
		put(t, c, 0, 1, 10)
		put(t, c, 1, 1, 10)
		for range 5 {
			time.Sleep(10 * time.Minute)
			wantIn(t, c, Memory, 0)
		}
		put(t, c, 1, 2, 10)
		time.Sleep(10 * time.Minute)
		if wantIn(t, c, Nowhere, 0); len(removed) != 1 || !removed[keyOf(0)] {
			t.Errorf("%v were reported", removed)
		}
		testkit.Check(t, c.Close())

		time.Sleep(49 * time.Minute)
		c = open(t, options)
		wantIn(t, c, Disk, 1)
		time.Sleep(time.Minute)
		wantIn(t, c, Nowhere, 1)
	})
}

func TestPinsOutlastBudgetsAgeAndRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		options := Options{Dir: t.TempDir(), MemoryBytes: 1, DiskBytes: 5000, MaxAge: time.Hour}
		pins := []Pin{{Name: "north-west", Layer: testLayer, Box: feature.Box{West: -100, South: 60, East: -99, North: 61}, DrawingLevels: 2}}
		c := open(t, options)
		put(t, c, 0, 1, 100)
		c.SetPins(pins)
		put(t, c, 1, 1, 9000) // more than the budget
		put(t, c, 4, 1, 100)  // the south-east
		for _, cell := range []feature.Cell{{Level: 1}, {X: 1, Level: 1}, {Y: 1, Level: 2}} {
			key := feature.PageKey{Layer: testLayer, Cell: cell, Part: feature.PartDrawing}
			_, err := c.Put(feature.Page{Key: key, Data: new(page.DrawingBuilder).Pack()})
			if testkit.Check(t, err); (c.Where(key) == Disk) != (cell == feature.Cell{Level: 1}) {
				t.Errorf("the drawing of %v is in tier %d", cell, c.Where(key))
			}
		}
		c.Clear()
		testkit.Check(t, c.Close())

		time.Sleep(2 * time.Hour)
		c = open(t, options)
		wantIn(t, c, Disk, 0, 1)
		wantIn(t, c, Nowhere, 4)
		if s := c.Stats().Disk; !slices.Equal(c.Pins(), pins) || s.PinnedBytes < 9100 || s.PinnedBytes != s.Bytes {
			t.Errorf("have the pins %v, and %+v", c.Pins(), s)
		}
		c.Drop(keyOf(1))
		wantIn(t, c, Nowhere, 1)
		if c.SetPins(nil); c.Stats().Disk.Bytes != 0 {
			t.Errorf("old pages stay without their pin: %+v", c.Stats().Disk)
		}
	})
}

func TestPinningDropsWhatOnlyMemoryHas(t *testing.T) {
	c := open(t, Options{Dir: t.TempDir(), DiskBytes: 1})
	put(t, c, 0, 1, 100)
	wantIn(t, c, Memory, 0)
	c.SetPins([]Pin{{Layer: testLayer, Box: feature.World()}})
	wantIn(t, c, Nowhere, 0)
}

func TestPackedCacheServesEachReaderItsRevision(t *testing.T) {
	c, err := NewPacked(10_000)
	testkit.Check(t, err)
	has := func(n int, revision uint64) bool {
		data, ok := c.Get(keyOf(n), revision)
		return ok && bytes.Equal(data, noise(n, 0, 1000))
	}
	keep := func(n int, revision uint64) {
		c.Put(feature.Page{Key: keyOf(n), Revision: revision, Data: noise(n, 0, 1000)})
	}
	keep(1, 5)
	keep(2, 5)
	if has(1, 4) || !has(1, 5) || !has(1, 6) {
		t.Error("a page of revision 5 is for readers of 5 and later")
	}
	c.Invalidate(testLayer, 7, func(p PageInfo) bool { return p.Key == keyOf(1) })
	if keep(1, 6); has(1, 7) || !has(2, 7) {
		t.Error("want the changed page gone, although a slow reader put it back, and the other kept")
	}
	for n := range 20 {
		keep(n, 7)
	}
	if s := c.Stats(); s.Bytes > s.Budget || s.Evictions == 0 || s.Hits != 3 || s.Misses != 2 {
		t.Errorf("the counters are %+v", s)
	}
}

func warm(t testing.TB, options Options) (*DataCache, []feature.PageKey) {
	c, keys := open(t, options), make([]feature.PageKey, 1024)
	for n := range keys {
		keys[n] = keyOf(n)
		put(t, c, n, 1, 100)
	}
	return c, keys
}

func TestMemoryHitAllocatesNothing(t *testing.T) {
	for _, name := range eviction.Names() {
		c, keys := warm(t, Options{Policy: Policy(name), MaxAge: time.Hour})
		n := 0
		allocations := testing.AllocsPerRun(2000, func() {
			n++
			c.Get(keys[n%len(keys)])
			c.catchUp() // so that the policy's share of the work is counted
		})
		if allocations != 0 || c.Stats().Memory.Hits != int64(n) {
			t.Errorf("%s: %v allocations, with %+v", name, allocations, c.Stats().Memory)
		}
	}
}

// BenchmarkMemoryHit is meant for -cpu 1,2,…
func BenchmarkMemoryHit(b *testing.B) {
	c, keys := warm(b, Options{Dir: b.TempDir()})
	c.Flush()
	b.ReportAllocs()
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for n := rand.IntN(len(keys)); pb.Next(); n++ {
			if _, tier := c.Get(keys[n%len(keys)]); tier != Memory {
				b.Error("a miss")
			}
		}
	})
}

func TestALargeDiskIndexComesOutOfTheMemoryBudget(t *testing.T) {
	const budget = 1 << 20
	c := open(t, Options{Dir: t.TempDir(), MemoryBytes: budget})
	c.freeIndexBytes = 0
	for n := range 3000 {
		put(t, c, n, 1, 2000)
		s := c.Stats()
		index := (s.Disk.Pages - s.Memory.Pages - 2) * int64(memoryOverhead) // the last evictions count from the next put
		if s.Memory.Bytes+min(index, budget/2) > budget || s.Memory.Budget != budget {
			t.Fatalf("%d pages on disk, and %d bytes of %d in memory", s.Disk.Pages, s.Memory.Bytes, s.Memory.Budget)
		}
	}
	if held := c.Stats().Memory.Bytes; held < budget*45/100 {
		t.Errorf("only %d bytes are left for pages", held)
	}
}
