package eviction

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/geo/quad"
)

// An example is a tier of named pages, and the names of those it has evicted.
type example struct {
	*Tier[string]
	t       *testing.T
	items   map[string]*Item[string]
	evicted []string
}

func newExample(t *testing.T, policy string, budget int64) *example {
	e := &example{t: t, items: map[string]*Item[string]{}}
	var err error
	if e.Tier, err = NewTier(policy, budget, func(name string) { e.evicted = append(e.evicted, name) }); err != nil {
		t.Fatal(err)
	}
	return e
}

func (e *example) addCell(name string, bytes int64, layer int, cell feature.Cell) {
	e.items[name] = &Item[string]{Entry: name, Bytes: bytes, Key: feature.PageKey{Layer: feature.LayerID(layer), Cell: cell}}
	e.Admit(e.items[name])
	e.Trim()
}

// add adds pages that are not related, each in a layer of its own.
func (e *example) add(names string, bytes int64, level uint8) {
	for name := range strings.FieldsSeq(names) {
		e.addCell(name, bytes, len(e.items)+1, feature.Cell{Level: level})
	}
}

func (e *example) use(names string) {
	for name := range strings.FieldsSeq(names) {
		e.Use(e.items[name])
	}
}

func (e *example) shrink(budget int64) {
	e.Resize(budget)
	e.Trim()
}

// want checks what has been evicted since it was last called.
func (e *example) want(names string) {
	e.t.Helper()
	if got := strings.Join(e.evicted, " "); got != names {
		e.t.Fatalf("evicted %q, want %q", got, names)
	}
	e.evicted = nil
}

func TestLRUEvictsTheLongestUnused(t *testing.T) {
	e := newExample(t, "lru", 30)
	e.add("a b c", 10, 0)
	e.use("a")
	e.add("d e f", 10, 0)
	e.want("b c a")
}

func TestLFUEvictsTheLeastUsedAndForgets(t *testing.T) {
	e := newExample(t, "lfu", 30)
	e.add("a", 10, 0)
	e.use("a a")          // worth 3
	e.add("b c d", 10, 0) // worth 1 each, so the oldest of them goes
	e.want("b")
	e.add("e f g", 10, 0) // worth 2, on a floor of 1
	e.want("c d e")
	e.add("h i j", 10, 0) // worth 3, like a, which is older
	e.want("f g a")
}

func TestSizeEvictsTheLargestAndForgets(t *testing.T) {
	e := newExample(t, "size", 80)
	e.add("small", 16, 0) // worth 1/16
	e.add("a", 64, 0)     // 1/64
	e.add("b c", 32, 0)   // 1/32, and 1/64 + 1/32
	e.want("a")
	e.add("d e f", 32, 0) // 3/64, 4/64 and 5/64
	e.want("b c d")
	e.add("g", 32, 0)
	e.want("small e")
}

func TestSLRFUPlacesByNumberOfUses(t *testing.T) {
	e := newExample(t, "slrfu", 1000)
	e.add("a b c d e", 10, 0) // each to the middle: a b, a c b, a c d b, a c e d b
	e.use("a")                // used twice, so to 3/4 of c e d b
	e.use("c c")              // e d a c b, and then to 7/8 of the four others
	e.shrink(0)
	e.want("e d a b c")
}

func TestSLRFUEvictsLeavesAndThenTheirParents(t *testing.T) {
	e := newExample(t, "slrfu", 1000)
	for i, cell := range []feature.Cell{{}, {Level: 1}, {Level: 2}, {X: 1, Level: 2}, {X: 1, Level: 1}} {
		e.addCell([]string{"root", "west", "w1", "w2", "east"}[i], 10, 1, cell)
	}
	e.use("east")
	e.shrink(40)
	e.want("w1")
	e.shrink(30) // one page would do
	e.want("w2 west")
	e.Remove(e.items["east"]) // which is no eviction, so spares the root
	e.want("")
	e.shrink(0)
	e.want("root")
}

func TestASBEvictsSmallCandidatesAndTunesItself(t *testing.T) {
	start := func() *example { // 8 pages in the main buffer, 2 of them candidates, and 2 in overflow
		e := newExample(t, "asb", 100)
		e.policy.(*asb[string]).share = 0.25
		return e
	}
	e := start()
	wantShare := func(share float64) {
		t.Helper()
		if got := e.CandidateShare(); math.Abs(got-share) > 1e-9 {
			t.Fatalf("the candidates' share is %v, want %v", got, share)
		}
	}
	e.add("large", 10, 1)
	e.add("a b c d e f g h i j", 10, 5)
	e.want("a") // where LRU would take large
	e.use("c")  // b is as large and less recent, so LRU judged c better
	wantShare(0.24)

	e = start()
	e.add("middling", 10, 3)
	e.add("small", 10, 5)
	e.add("a b c d e f g h", 10, 1)
	e.use("middling") // small is smaller and more recent, so area judged it better
	wantShare(0.26)
	e.add("i j", 10, 1)
	e.want("small a")
}

func TestAdmissionStopsAtNinetyPercent(t *testing.T) {
	e := newExample(t, "lru", 100)
	e.add("fits", 90, 0)
	e.add("huge", 91, 0)
	if !e.items["fits"].Held() || e.items["huge"].Held() {
		t.Error("want the page of 90 bytes held, and not that of 91")
	}
}

func TestSetPolicyKeepsTheOrderOfUse(t *testing.T) {
	e := newExample(t, "lfu", 100)
	e.add("a b c", 10, 0)
	e.use("a a a c b")
	if err := e.SetPolicy("newest"); !errors.Is(err, feature.ErrInvalid) {
		t.Errorf("an unknown policy gave %v", err)
	}
	if err := e.SetPolicy("lru"); err != nil {
		t.Fatal(err)
	}
	e.shrink(0)
	e.want("a c b")
}

func TestBudgetIsNeverPassed(t *testing.T) {
	for _, name := range Names() {
		random := rand.New(rand.NewPCG(1, 1))
		var items []*Item[int]
		for cells := []feature.Cell{{}}; len(items) < 341; cells = cells[1:] {
			children := quad.Children(cells[0])
			items = append(items, &Item[int]{Entry: len(items), Key: feature.PageKey{Cell: cells[0]}, Bytes: 1 + random.Int64N(300)})
			cells = append(cells, children[:]...)
		}
		held := map[int]bool{}
		tier, _ := NewTier(name, 5000, func(i int) {
			if delete(held, i); items[i].Held() {
				t.Fatalf("%s still holds its victim", name)
			}
		})
		for step := range 10_000 {
			switch it, move := items[random.IntN(1+random.IntN(len(items)))], random.IntN(100); {
			case move == 0:
				tier.Resize(random.Int64N(10_000))
			case move == 1:
				_ = tier.SetPolicy(name)
			case move < 10:
				tier.Remove(it)
				delete(held, it.Entry)
			case it.Held():
				tier.Use(it)
			case tier.Admit(it):
				held[it.Entry] = true
			}
			tier.Trim()
			var bytes int64
			for i := range held {
				bytes += items[i].Bytes
			}
			if n := tier.Counts(); n.Bytes != bytes || n.Items != int64(len(held)) || bytes > n.Budget {
				t.Fatalf("%s, step %d: %+v with %d items of %d bytes", name, step, n, len(held), bytes)
			}
		}
		if tier.Counts().Evictions < 1000 {
			t.Errorf("%s evicted only %d items", name, tier.Counts().Evictions)
		}
	}
}

func TestRankingBehavesLikeASlice(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	var r ranking[int]
	var model []*Item[int]
	for range 5000 {
		if at := random.IntN(len(model) + 1); at < len(model) && random.IntN(3) == 0 {
			r.remove(model[at])
			model = slices.Delete(model, at, at+1)
		} else {
			model = slices.Insert(model, at, &Item[int]{})
			r.insertAt(model[at], at)
		}
	}
	for i, it := range model {
		if r.first() != it || r.len() != len(model)-i {
			t.Fatalf("position %d is wrong", i)
		}
		r.remove(it)
	}
}

// BenchmarkChurn shows that the cost of a reference, of which half evict, hardly grows with the tier.
func BenchmarkChurn(b *testing.B) {
	for _, name := range Names() {
		for _, size := range []int{1000, 100_000} {
			b.Run(fmt.Sprint(name, "/", size), func(b *testing.B) {
				tier, _ := NewTier(name, int64(size), func(int) {})
				items, random := make([]Item[int], 2*size), rand.New(rand.NewPCG(3, 3))
				for i := range items {
					items[i] = Item[int]{Bytes: 1, Key: feature.PageKey{Cell: feature.Cell{X: uint32(i), Level: 20}}}
					tier.Admit(&items[i])
					tier.Trim()
				}
				for b.Loop() {
					if it := &items[random.IntN(len(items))]; it.Held() {
						tier.Use(it)
					} else {
						tier.Admit(it)
						tier.Trim()
					}
				}
			})
		}
	}
}
