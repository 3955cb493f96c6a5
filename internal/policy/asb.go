package policy

import "container/heap"

// ASB is the adaptable spatial buffer: LRU, then a candidate set, then a FIFO.
//
// The main buffer is in LRU order, and its least recently used end is the
// candidate set. When the main buffer is full, the candidate with the smallest
// area moves to the overflow buffer, which alone gives up items. A use in the
// overflow buffer shows which of the two rules misjudged that item, and resizes
// the candidate set: a set of one is LRU, and a set of all is purely spatial.
type ASB[T any] struct {
	recent, candidates, overflow list[T]
	smallest                     areaHeap[T] // of candidates
	mainBudget                   int64
	share                        float64
	clock                        uint64
}

const (
	overflowShare       = 0.20 // of the budget
	firstCandidateShare = 0.25 // of the main buffer
	tuningStep          = 0.01
)

// NewASB returns an empty buffer.
func NewASB[T any]() *ASB[T] { return &ASB[T]{share: firstCandidateShare} }

// CandidateShare returns the candidate set's share of the main buffer, from 0 to 1.
func (a *ASB[T]) CandidateShare() float64 { return a.share }

// Resize implements Policy.
func (a *ASB[T]) Resize(budget int64) {
	a.mainBudget = int64(float64(budget) * (1 - overflowShare))
	a.spill()
}

// Add implements Policy.
func (a *ASB[T]) Add(it *Item[T]) {
	a.clock++
	it.used = a.clock
	a.recent.pushNewest(it)
	a.spill()
}

// Use implements Policy.
func (a *ASB[T]) Use(it *Item[T]) {
	if it.list == &a.overflow {
		a.tune(it)
	}
	a.Remove(it)
	a.Add(it)
}

// Remove implements Policy.
func (a *ASB[T]) Remove(it *Item[T]) {
	if it.list == &a.candidates {
		heap.Remove(&a.smallest, it.heapIndex)
	}
	it.list.remove(it)
}

// Victim implements Policy.
func (a *ASB[T]) Victim() *Item[T] {
	if a.overflow.oldest == nil && a.mainBytes() > 0 {
		a.demote()
	}
	return a.overflow.oldest
}

func (a *ASB[T]) mainBytes() int64 { return a.recent.bytes + a.candidates.bytes }

func (a *ASB[T]) spill() {
	for a.mainBytes() > a.mainBudget {
		a.demote()
	}
}

// demote moves the smallest candidate to the overflow buffer. The set is brought
// to its size only here, so a use costs nothing for it.
func (a *ASB[T]) demote() {
	size := int64(a.share * float64(a.mainBudget))
	for a.candidates.bytes > size && len(a.smallest) > 1 {
		it := a.candidates.newest
		a.Remove(it)
		a.recent.pushOldest(it)
	}
	for it := a.recent.oldest; it != nil && (len(a.smallest) == 0 || a.candidates.bytes+it.Bytes <= size); it = a.recent.oldest {
		a.recent.remove(it)
		a.candidates.pushNewest(it)
		heap.Push(&a.smallest, it)
	}
	it := a.smallest[0]
	a.Remove(it)
	a.overflow.pushNewest(it)
}

func (a *ASB[T]) tune(hit *Item[T]) {
	larger, moreRecent := 0, 0
	for it := a.overflow.oldest; it != nil; it = it.next {
		if it.Area > hit.Area {
			larger++
		}
		if it.used > hit.used {
			moreRecent++
		}
	}
	switch {
	case larger > moreRecent:
		a.share = max(a.share-tuningStep, 0)
	case moreRecent > larger:
		a.share = min(a.share+tuningStep, 1)
	}
}

// An areaHeap has the smallest item on top, and of equals the least recently used.
type areaHeap[T any] []*Item[T]

func (h areaHeap[T]) Len() int { return len(h) }

func (h areaHeap[T]) Less(i, j int) bool {
	if h[i].Area != h[j].Area {
		return h[i].Area < h[j].Area
	}
	return h[i].used < h[j].used
}

func (h areaHeap[T]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].heapIndex, h[j].heapIndex = i, j
}

func (h *areaHeap[T]) Push(x any) {
	it := x.(*Item[T])
	it.heapIndex = len(*h)
	*h = append(*h, it)
}

func (h *areaHeap[T]) Pop() any {
	last := len(*h) - 1
	it := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return it
}
