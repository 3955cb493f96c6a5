package eviction

import "math/rand/v2"

// A ranking is a sequence of items that can be entered at any position in
// O(log n). It is a treap in which each node counts those below it, and its
// nodes are part of the items, so that moving one allocates nothing.
type ranking[T any] struct {
	root *Item[T]
}

// A node is an item's place in the one ranking that it may be in.
type node[T any] struct {
	parent, left, right *Item[T]
	count, priority     uint32
	// worth and then since are what a sorted ranking is in the order of.
	worth float64
	since uint64
}

func count[T any](it *Item[T]) int {
	if it == nil {
		return 0
	}
	return int(it.count)
}

func (r *ranking[T]) len() int { return count(r.root) }

func (r *ranking[T]) first() *Item[T] {
	it := r.root
	for it.left != nil {
		it = it.left
	}
	return it
}

// insertSorted keeps the least worth first, and of equals the least recently used.
func (r *ranking[T]) insertSorted(it *Item[T], worth float64) {
	it.worth, it.since = worth, it.used
	r.insertAt(it, r.before(it))
}

// before counts the items of a sorted ranking that come before one.
func (r *ranking[T]) before(it *Item[T]) (n int) {
	for at := r.root; at != nil; {
		if at.worth < it.worth || at.worth == it.worth && at.since < it.since {
			n, at = n+count(at.left)+1, at.right
		} else {
			at = at.left
		}
	}
	return n
}

func (r *ranking[T]) insertAt(it *Item[T], position int) {
	it.priority = rand.Uint32()
	var parent *Item[T]
	link := &r.root
	for *link != nil && (*link).priority > it.priority {
		parent = *link
		parent.count++
		if left := count(parent.left); position <= left {
			link = &parent.left
		} else {
			link, position = &parent.right, position-left-1
		}
	}
	it.adopt(split(*link, position))
	*link, it.parent = it, parent
}

func (r *ranking[T]) remove(it *Item[T]) {
	heir := join(it.left, it.right)
	switch {
	case it.parent == nil:
		r.root = heir
	case it.parent.left == it:
		it.parent.left = heir
	default:
		it.parent.right = heir
	}
	if heir != nil {
		heir.parent = it.parent
	}
	for above := it.parent; above != nil; above = above.parent {
		above.count--
	}
	it.node = node[T]{}
}

func (it *Item[T]) ranked() bool { return it.count > 0 }

func (it *Item[T]) adopt(left, right *Item[T]) *Item[T] {
	it.left, it.right, it.count = left, right, uint32(count(left)+count(right)+1)
	if left != nil {
		left.parent = it
	}
	if right != nil {
		right.parent = it
	}
	return it
}

// split cuts a tree after its first n items.
func split[T any](it *Item[T], n int) (front, back *Item[T]) {
	switch {
	case it == nil:
		return nil, nil
	case n <= count(it.left):
		front, back = split(it.left, n)
		return front, it.adopt(back, it.right)
	default:
		front, back = split(it.right, n-count(it.left)-1)
		return it.adopt(it.left, front), back
	}
}

func join[T any](front, back *Item[T]) *Item[T] {
	switch {
	case front == nil:
		return back
	case back == nil:
		return front
	case front.priority > back.priority:
		return front.adopt(front.left, join(front.right, back))
	default:
		return back.adopt(join(front, back.left), back.right)
	}
}
