package engine

import (
	"slices"
	"sync"

	"cairn/feature"
	"cairn/internal/base/fault"
	cairnv1 "cairn/proto/cairn/v1"
)

// reservedLayers are those whose commits lose for a moment, so that a rewrite or a merge does not lose to them for ever.
type reservedLayers struct {
	mu sync.Mutex
	// ids has a layer once for each holder.
	ids []feature.LayerID
}

var errReserved = fault.New(feature.ErrConflict, "a large commit is about to change the layer; nothing was applied, so try again")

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

func (r *reservedLayers) refuse(writes *cairnv1.Writes) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.ids) > 0 && slices.ContainsFunc(writes.GetRows(), func(c *cairnv1.RowChange) bool { return slices.Contains(r.ids, feature.LayerID(c.GetLayer())) }) {
		return errReserved
	}
	return nil
}
