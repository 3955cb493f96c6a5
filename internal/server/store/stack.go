package store

import (
	"bytes"
	"iter"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// A stack reads a layer's bucket through those of its overlays. An empty value in one of them hides the key.
type stack struct {
	base *bolt.Bucket
	// above is oldest first.
	above []level
}

type level struct {
	bucket   *bolt.Bucket
	revision uint64
}

// An item is a key with its value, and the revision of the overlay that has them, or 0.
type item struct {
	key, value []byte
	revision   uint64
}

// get returns an item with no value if there is none.
func (s stack) get(key []byte) item {
	for _, l := range slices.Backward(s.above) {
		if value, found := lookUp(l.bucket, key); found {
			return item{key, value, l.revision}
		}
	}
	return item{key: key, value: s.base.Get(key)}
}

// from yields the items in order, starting at a key.
func (s stack) from(start []byte) iter.Seq[item] {
	return func(yield func(item) bool) {
		if len(s.above) > 0 {
			s.merge(start, yield)
			return
		}
		cursor := s.base.Cursor()
		for key, value := cursor.Seek(start); key != nil && yield(item{key: key, value: value}); {
			key, value = cursor.Next()
		}
	}
}

func (s stack) merge(start []byte, yield func(item) bool) {
	type head struct {
		item
		cursor *bolt.Cursor
	}
	var heads []head
	for _, l := range slices.Concat([]level{{bucket: s.base}}, s.above) {
		h := head{item{revision: l.revision}, l.bucket.Cursor()}
		h.key, h.value = h.cursor.Seek(start)
		heads = append(heads, h)
	}
	for {
		var next item
		for _, h := range heads {
			if h.key != nil && (next.key == nil || bytes.Compare(h.key, next.key) <= 0) {
				next = h.item
			}
		}
		if next.key == nil || len(next.value) > 0 && !yield(next) {
			return
		}
		for i := range heads {
			if h := &heads[i]; bytes.Equal(h.key, next.key) {
				h.key, h.value = h.cursor.Next()
			}
		}
	}
}

// sink moves what the oldest few overlays say of a key into the base. Unless moved
// is nil, it is told of each move, with the value that went and the one that came.
func (s stack) sink(key []byte, overlays int, moved func(key, old, now []byte) error) error {
	for _, l := range s.above[:overlays] {
		value, found := lookUp(l.bucket, key)
		if !found {
			continue
		}
		if moved != nil {
			if err := moved(key, s.base.Get(key), value); err != nil {
				return err
			}
		}
		if err := s.putBase(key, value, l.revision); err != nil {
			return err
		}
		if err := l.bucket.Delete(key); err != nil {
			return err
		}
	}
	return nil
}

func (s stack) putBase(key, value []byte, revision uint64) error {
	switch {
	case len(value) == 0:
		return s.base.Delete(key)
	case len(key) == rowKeySize:
		value = withVersion(value, revision)
	}
	return s.base.Put(key, value)
}
