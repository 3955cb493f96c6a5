// Package eviction decides which pages a full cache gives up. No operation takes
// more than O(log n) steps for each page that it moves, and a use allocates nothing.
package eviction

import (
	"strings"

	"cairn/feature"
	"cairn/internal/base/fault"
)

// An Item is a tier's record of one entry. It is embedded in the entry, and
// must not be changed or copied while it is held.
type Item[T any] struct {
	// Entry is the owner's, to find its way back from a victim.
	Entry T
	Key   feature.PageKey
	Bytes int64

	used uint64 // the tier's clock at the last use
	uses uint32 // since it was admitted, which is the first; 0 if it is not held

	previous, next *Item[T]
	list           *list[T]
	node[T]
}

// Held reports whether a tier holds the item.
func (it *Item[T]) Held() bool { return it.uses > 0 }

// A policy orders the items of one tier, which keeps their used and uses.
type policy[T any] interface {
	resize(budget int64)
	add(*Item[T])
	use(*Item[T])
	remove(*Item[T])
	// evict removes one item or more, and calls gone for each. There is at least one.
	evict(gone func(*Item[T]))
}

// Names returns the names of the policies, the default first.
func Names() []string { return []string{"asb", "slrfu", "lru", "lfu", "size"} }

// Validate reports a name that is not among Names.
func Validate(name string) error {
	_, err := named[struct{}](name)
	return err
}

func named[T any](name string) (policy[T], error) {
	switch name {
	case "asb":
		return newASB[T](), nil
	case "slrfu":
		return newSLRFU[T](), nil
	case "lru":
		return &lru[T]{}, nil
	case "lfu":
		return &ageing[T]{merit: func(it *Item[T]) float64 { return float64(it.uses) }}, nil
	case "size":
		return &ageing[T]{merit: func(it *Item[T]) float64 { return 1 / float64(it.Bytes) }}, nil
	}
	return nil, fault.New(feature.ErrInvalid, "there is no cache policy %q; use one of %s", name, strings.Join(Names(), ", "))
}
