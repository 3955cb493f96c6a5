package store

import (
	"iter"

	"cairn/feature"
	"cairn/internal/base/boltfile"
)

// IDsAfter returns the ids of the features, ascending, from the first above one that is not negative.
func (l Layer) IDsAfter(id feature.ID) iter.Seq[feature.ID] {
	return func(yield func(feature.ID) bool) {
		cursor := l.homes.Cursor()
		for key, _ := cursor.Seek(boltfile.Key(uint64(id) + 1)); key != nil && yield(feature.ID(boltfile.Number(key))); {
			key, _ = cursor.Next()
		}
	}
}
