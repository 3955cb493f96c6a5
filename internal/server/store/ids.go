package store

import (
	"iter"

	"cairn/feature"
	"cairn/internal/base/boltfile"
)

// IDsAfter returns the ids of the features, ascending, from the first above one that is not negative.
func (l Layer) IDsAfter(id feature.ID) iter.Seq[feature.ID] {
	return func(yield func(feature.ID) bool) {
		for it := range l.homes.from(boltfile.Key(uint64(id) + 1)) {
			if !yield(feature.ID(boltfile.Number(it.key))) {
				return
			}
		}
	}
}
