package engine

import (
	"slices"
	"sync"

	"cairn/feature"
	"cairn/internal/base/fault"
)

// reservedLayers are those whose commits lose for a moment, so that a rewrite does not lose to them for ever.
type reservedLayers struct {
	mu sync.Mutex
	// ids has a layer once for each holder.
	ids []feature.LayerID
}

var errReserved = fault.New(feature.ErrConflict, "an import or a revert is about to change the layer; nothing was applied, so try again")

func (r *reservedLayers) hold(ids []feature.LayerID) (release func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ids = append(r.ids, ids...)
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, id := range ids {
			i := slices.Index(r.ids, id)
			r.ids = slices.Delete(r.ids, i, i+1)
		}
	}
}

func (r *reservedLayers) has(id feature.LayerID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Contains(r.ids, id)
}
