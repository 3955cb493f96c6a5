package eviction

import (
	"cmp"
	"math"
	"slices"
)

// A Tier holds items under a budget of bytes. It is not safe for concurrent use.
type Tier[T any] struct {
	policy  policy[T]
	evicted func(T)
	clock   uint64
	counts  Counts
}

// Counts describe a tier.
type Counts struct {
	Items, Bytes, Budget, Evictions int64
}

// NewTier returns an empty tier, which calls evicted for each entry that Trim takes out.
func NewTier[T any](name string, budget int64, evicted func(T)) (*Tier[T], error) {
	t := &Tier[T]{evicted: evicted, counts: Counts{Budget: budget}}
	return t, t.SetPolicy(name)
}

// Admissible reports whether an item is small enough not to push out nearly everything else.
func Admissible(bytes, budget int64) bool { return float64(bytes) <= 0.9*float64(budget) }

// Counts returns the counters.
func (t *Tier[T]) Counts() Counts { return t.counts }

// CandidateShare returns the part of ASB's main buffer that is judged by area, or 0 for another policy.
func (t *Tier[T]) CandidateShare() float64 {
	if a, ok := t.policy.(*asb[T]); ok {
		return a.share
	}
	return 0
}

// SetPolicy hands the items to a new policy, which learns their order of use and no more.
func (t *Tier[T]) SetPolicy(name string) error {
	next, err := named[T](name)
	if err != nil {
		return err
	}
	var items []*Item[T]
	for int64(len(items)) < t.counts.Items {
		t.policy.evict(func(it *Item[T]) { items = append(items, it) })
	}
	slices.SortFunc(items, func(a, b *Item[T]) int { return cmp.Compare(a.used, b.used) })
	t.policy = next
	next.resize(t.counts.Budget)
	for _, it := range items {
		it.uses = 1
		next.add(it)
	}
	return nil
}

// Resize sets the budget. Call Trim afterwards.
func (t *Tier[T]) Resize(budget int64) {
	t.counts.Budget = budget
	t.policy.resize(budget)
}

// Admit adds an item if it is admissible. No other may have its key. Call Trim afterwards.
func (t *Tier[T]) Admit(it *Item[T]) bool {
	if !Admissible(it.Bytes, t.counts.Budget) {
		return false
	}
	t.counts.Items++
	t.counts.Bytes += it.Bytes
	t.stamp(it)
	t.policy.add(it)
	return true
}

// Use counts a use of an item, if it is held.
func (t *Tier[T]) Use(it *Item[T]) {
	if it.Held() {
		t.stamp(it)
		t.policy.use(it)
	}
}

// Remove takes an item out, if it is held.
func (t *Tier[T]) Remove(it *Item[T]) {
	if it.Held() {
		t.policy.remove(it)
		t.release(it)
	}
}

// Trim evicts until the items fit the budget.
func (t *Tier[T]) Trim() {
	for t.counts.Bytes > t.counts.Budget {
		t.policy.evict(func(it *Item[T]) {
			t.release(it)
			t.counts.Evictions++
			t.evicted(it.Entry)
		})
	}
}

func (t *Tier[T]) stamp(it *Item[T]) {
	t.clock++
	it.used, it.uses = t.clock, min(it.uses, math.MaxUint32-1)+1
}

func (t *Tier[T]) release(it *Item[T]) {
	it.uses = 0
	t.counts.Items--
	t.counts.Bytes -= it.Bytes
}
