package eviction

import "cairn/internal/geo/quad"

// asb is the adaptable spatial buffer: LRU, then a candidate set, then a FIFO.
//
// The main buffer is in LRU order, and its least recently used end is the
// candidate set. When the main buffer is full, the candidate with the smallest
// area moves to the overflow buffer, which alone gives up items. A use in the
// overflow buffer shows which of the two rules misjudged that item, and resizes
// the candidate set: a set of one is LRU, and a set of all is purely spatial.
//
// A page's area is that of its cell, which is what a window must meet to use it.
type asb[T any] struct {
	recent, candidates, overflow list[T]
	candidatesByArea             ranking[T]
	overflowByUse                ranking[T]
	overflowOnLevel              [quad.MaxLevel + 1]int

	mainBudget int64
	// overflowShare is of the budget, and the candidates' share and its step are of the main buffer.
	overflowShare, share, step float64
}

// newASB starts near LRU, as a short session may end before a large set has shrunk.
func newASB[T any]() *asb[T] { return &asb[T]{overflowShare: 0.20, share: 0.10, step: 0.01} }

func (a *asb[T]) resize(budget int64) {
	a.mainBudget = budget - int64(float64(budget)*a.overflowShare)
	a.spill()
}

func (a *asb[T]) add(it *Item[T]) {
	a.recent.pushNewest(it)
	a.spill()
}

func (a *asb[T]) use(it *Item[T]) {
	if it.list == &a.overflow {
		a.tune(it)
	}
	a.remove(it)
	a.add(it)
}

func (a *asb[T]) remove(it *Item[T]) {
	switch it.list {
	case &a.candidates:
		a.candidatesByArea.remove(it)
	case &a.overflow:
		a.overflowByUse.remove(it)
		a.overflowOnLevel[it.Key.Cell.Level]--
	}
	it.list.remove(it)
}

func (a *asb[T]) evict(gone func(*Item[T])) {
	if a.overflow.oldest == nil {
		a.demote()
	}
	it := a.overflow.oldest
	a.remove(it)
	gone(it)
}

func (a *asb[T]) spill() {
	for a.recent.bytes+a.candidates.bytes > a.mainBudget {
		a.demote()
	}
}

// demote moves the smallest candidate to the overflow buffer. The set is brought
// to its size only here, so a use costs nothing for it.
func (a *asb[T]) demote() {
	size := int64(a.share * float64(a.mainBudget))
	for a.candidates.bytes > size && a.candidatesByArea.len() > 1 {
		it := a.candidates.newest
		a.remove(it)
		a.recent.pushOldest(it)
	}
	for it := a.recent.oldest; it != nil && (a.candidates.oldest == nil || a.candidates.bytes+it.Bytes <= size); it = a.recent.oldest {
		a.recent.remove(it)
		a.candidates.pushNewest(it)
		a.candidatesByArea.insertSorted(it, quad.Side(it.Key.Cell.Level))
	}
	it := a.candidatesByArea.first()
	a.remove(it)
	a.overflow.pushNewest(it)
	a.overflowByUse.insertSorted(it, 0)
	a.overflowOnLevel[it.Key.Cell.Level]++
}

// tune counts a page of equal area as larger. Cells come in few sizes, and area
// has no merit among equals: without this the set only grows, and idle large pages stay.
func (a *asb[T]) tune(hit *Item[T]) {
	larger, moreRecent := -1, a.overflowByUse.len()-a.overflowByUse.before(hit)-1
	for _, n := range a.overflowOnLevel[:hit.Key.Cell.Level+1] {
		larger += n
	}
	switch {
	case larger > moreRecent:
		a.share = max(a.share-a.step, 0)
	case moreRecent > larger:
		a.share = min(a.share+a.step, 1)
	}
}
