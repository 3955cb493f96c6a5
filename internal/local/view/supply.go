package view

import (
	"context"
	"image"
	"sync"
	"sync/atomic"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/carto/paint"
)

// A supply gets the pages of one plan, and counts where they came from.
type supply struct {
	*Maps
	ctx    context.Context
	plan   *paint.Plan
	layers []paint.Layer
	online bool
	cache  datacache.View
	// coming has the pages that have been asked for.
	coming map[feature.PageKey]*slot
	// partial has the keys of the pages that show only what is kept.
	partial *sync.Map
	// origins counts pages by tier, with Nowhere for the server.
	origins [datacache.Disk + 1]atomic.Int32
	// readCaps tells that exact features have been read.
	readCaps atomic.Bool
}

// lookUp returns the pages that are not in memory.
func (s *supply) lookUp() (onDisk, missing []feature.PageKey) {
	for _, key := range s.plan.Needed {
		switch s.cache.Describe(key).Tier {
		case datacache.Disk:
			onDisk = append(onDisk, key)
		case datacache.Nowhere:
			missing = append(missing, key)
		case datacache.Memory:
		}
	}
	return onDisk, missing
}

func (s *supply) awaited(key feature.PageKey) bool { return s.coming[key] != nil }

// get returns a page from the cache, or waits for it.
func (s *supply) get(key feature.PageKey) (feature.Block, error) {
	for slot := s.coming[key]; ; {
		if slot != nil {
			select {
			case <-slot.done:
				s.origins[datacache.Nowhere].Add(1)
				return slot.block, slot.err
			case <-s.ctx.Done():
				return nil, s.ctx.Err()
			}
		}
		if block, tier := s.cache.Get(key); block != nil {
			s.origins[tier].Add(1)
			return block, nil
		}
		if !s.online {
			return s.derive(key)
		}
		// It was evicted since it was looked up.
		slots, leave := s.flights.request([]feature.PageKey{key}, func() []feature.PageKey { return nil })
		defer leave()
		slot = slots[key]
	}
}

func (s *supply) frame(picture *image.RGBA) Frame {
	if picture == nil {
		return Frame{}
	}
	grid := s.plan.Grid
	covered := grid.Rect(s.plan.View)
	box := covered.Box()
	if grid.Projection != nil {
		box, _ = grid.Box(s.plan.View, 0)
	}
	return Frame{
		Image: picture, Box: box, Extent: grid.Projection.Extent(covered), FromMemory: s.plan.Reused + int(s.origins[datacache.Memory].Load()),
		FromDisk: int(s.origins[datacache.Disk].Load()), FromServer: int(s.origins[datacache.Nowhere].Load()),
	}
}
