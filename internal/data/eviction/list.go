package eviction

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
