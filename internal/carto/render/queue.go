package render

// A queue parts the working out of where an edge goes from the drawing of it. Most
// edges are a few pixels long, and cost what their wrongly guessed branches do.
// Filling a queue takes no such branch, and in emptying it each is settled at once.
type queue[T slant | stamp] struct {
	items [queueSize]T
	count int
}

const queueSize = 128

// next returns the place of the next item, which counts only after keepIf.
func (q *queue[T]) next() *T { return &q.items[q.count&(queueSize-1)] }

// keepIf reports whether the queue is full.
func (q *queue[T]) keepIf(wanted bool) bool {
	q.count += oneIf(wanted)
	return q.count == queueSize
}

func (q *queue[T]) take() []T {
	items := q.items[:q.count]
	q.count = 0
	return items
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
