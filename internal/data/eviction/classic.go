package eviction

// lru evicts the item that has been unused for longest.
type lru[T any] struct {
	items list[T]
}

func (*lru[T]) resize(int64)         {}
func (l *lru[T]) add(it *Item[T])    { l.items.pushNewest(it) }
func (l *lru[T]) remove(it *Item[T]) { l.items.remove(it) }

func (l *lru[T]) use(it *Item[T]) {
	l.remove(it)
	l.add(it)
}

func (l *lru[T]) evict(gone func(*Item[T])) {
	it := l.items.oldest
	l.remove(it)
	gone(it)
}

// ageing is LFU or Size: it evicts the item of least merit. At each use an item's
// worth becomes its merit plus the worth of the last victim. That floor only
// rises, so newcomers overtake an idle item in the end, whatever its merit.
type ageing[T any] struct {
	merit func(*Item[T]) float64
	floor float64
	items ranking[T]
}

func (*ageing[T]) resize(int64)         {}
func (a *ageing[T]) add(it *Item[T])    { a.items.insertSorted(it, a.floor+a.merit(it)) }
func (a *ageing[T]) remove(it *Item[T]) { a.items.remove(it) }

func (a *ageing[T]) use(it *Item[T]) {
	a.remove(it)
	a.add(it)
}

func (a *ageing[T]) evict(gone func(*Item[T])) {
	it := a.items.first()
	a.floor = it.worth
	a.remove(it)
	gone(it)
}
