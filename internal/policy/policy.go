// Package policy decides which entry a full cache gives up.
package policy

// An Item is a policy's record of one entry. It is embedded in the entry, so
// that a use allocates nothing.
type Item[T any] struct {
	// Entry is the owner's, to find its way back from a victim.
	Entry T
	Bytes int64
	// Area is the ground that the entry covers, in any one unit.
	Area float64

	previous, next *Item[T]
	list           *list[T]
	used           uint64
	heapIndex      int
}

// Held reports whether a policy holds the item.
func (it *Item[T]) Held() bool { return it.list != nil }

// A Policy orders the items of one tier. It is not safe for concurrent use.
type Policy[T any] interface {
	// Resize tells the policy the tier's budget in bytes.
	Resize(budget int64)
	Add(*Item[T])
	Use(*Item[T])
	Remove(*Item[T])
	// Victim returns the item to remove next, or nil if there are none.
	Victim() *Item[T]
}

// A list is a queue of items that knows their total size.
type list[T any] struct {
	oldest, newest *Item[T]
	bytes          int64
}

func (l *list[T]) pushNewest(it *Item[T]) { l.link(l.newest, it, nil) }
func (l *list[T]) pushOldest(it *Item[T]) { l.link(nil, it, l.oldest) }

func (l *list[T]) link(previous, it, next *Item[T]) {
	it.list, it.previous, it.next = l, previous, next
	l.bytes += it.Bytes
	if previous == nil {
		l.oldest = it
	} else {
		previous.next = it
	}
	if next == nil {
		l.newest = it
	} else {
		next.previous = it
	}
}

func (l *list[T]) remove(it *Item[T]) {
	if it.previous == nil {
		l.oldest = it.next
	} else {
		it.previous.next = it.next
	}
	if it.next == nil {
		l.newest = it.previous
	} else {
		it.next.previous = it.previous
	}
	l.bytes -= it.Bytes
	it.list, it.previous, it.next = nil, nil, nil
}
