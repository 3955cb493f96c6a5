package eviction

import (
	"math"

	"cairn/feature"
	"cairn/internal/geo/quad"
)

// slrfu gives up a quadtree from its leaves. Only pages with no cached child
// stand in the queue, whose head is the victim, and a use moves a page the further
// towards the tail the more often it has been used. Each part of each layer is a tree.
type slrfu[T any] struct {
	queue ranking[T]
	pages map[feature.PageKey]*Item[T]
	// children counts them also for a page that is not cached, as it may come later.
	children map[feature.PageKey]int8
}

func newSLRFU[T any]() *slrfu[T] {
	return &slrfu[T]{pages: map[feature.PageKey]*Item[T]{}, children: map[feature.PageKey]int8{}}
}

func parentOf(key feature.PageKey) (parent feature.PageKey, ok bool) {
	if ok = key.Cell.Level > 0; ok {
		key.Cell = quad.Ancestor(key.Cell, key.Cell.Level-1)
	}
	return key, ok
}

func (*slrfu[T]) resize(int64) {}

func (s *slrfu[T]) add(it *Item[T]) {
	s.pages[it.Key] = it
	if key, ok := parentOf(it.Key); ok {
		s.children[key]++
		if parent := s.pages[key]; parent != nil && parent.ranked() {
			s.queue.remove(parent)
		}
	}
	if s.children[it.Key] == 0 {
		s.enqueue(it)
	}
}

func (s *slrfu[T]) enqueue(it *Item[T]) {
	crf := 1 - math.Ldexp(1, -int(min(it.uses, 64)))
	s.queue.insertAt(it, int(math.Ceil(crf*float64(s.queue.len()))))
}

func (s *slrfu[T]) use(it *Item[T]) {
	if it.ranked() {
		s.queue.remove(it)
		s.enqueue(it)
	}
}

// remove spares the parent: a page that has changed says nothing against its neighbourhood.
func (s *slrfu[T]) remove(it *Item[T]) {
	if parent := s.detach(it); parent != nil {
		s.enqueue(parent)
	}
}

func (s *slrfu[T]) evict(gone func(*Item[T])) {
	for it := s.queue.first(); it != nil; {
		parent := s.detach(it)
		gone(it)
		it = parent
	}
}

// detach removes a page, and returns its parent if that is cached and now has no child.
func (s *slrfu[T]) detach(it *Item[T]) *Item[T] {
	if delete(s.pages, it.Key); it.ranked() {
		s.queue.remove(it)
	}
	key, ok := parentOf(it.Key)
	if !ok {
		return nil
	}
	if s.children[key]--; s.children[key] > 0 {
		return nil
	}
	delete(s.children, key)
	return s.pages[key]
}
