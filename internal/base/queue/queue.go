// Package queue hands items from code that must never block, because it holds a
// lock, to a goroutine that may.
package queue

import (
	"context"
	"sync"
)

// A Queue has no bound, and one consumer.
type Queue[T any] struct {
	mu     sync.Mutex
	items  []T
	closed bool
	ready  chan struct{}
}

// New returns an empty queue.
func New[T any]() *Queue[T] { return &Queue[T]{ready: make(chan struct{}, 1)} }

// Put adds items, unless the queue is closed.
func (q *Queue[T]) Put(items ...T) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.closed && len(items) > 0 {
		q.items = append(q.items, items...)
		Signal(q.ready)
	}
}

// Close lets Take fail once it has returned what is in the queue.
func (q *Queue[T]) Close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	Signal(q.ready)
}

// Signal wakes the receiver of a channel with room for one, without waiting. Signals that it has not taken count as one.
func Signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Take waits for items and returns all that there are. It fails when the queue is closed and empty, or ctx ends.
func (q *Queue[T]) Take(ctx context.Context) ([]T, bool) {
	for {
		q.mu.Lock()
		items, closed := q.items, q.closed
		q.items = nil
		q.mu.Unlock()
		if len(items) > 0 || closed {
			return items, len(items) > 0
		}
		select {
		case <-q.ready:
		case <-ctx.Done():
			return nil, false
		}
	}
}

// Drain returns the items that there are, without waiting.
func (q *Queue[T]) Drain() []T {
	q.mu.Lock()
	defer q.mu.Unlock()
	items := q.items
	q.items = nil
	return items
}
