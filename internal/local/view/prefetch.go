package view

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/carto/paint"
	"cairn/internal/data/wire"
)

const (
	defaultPrefetchBytes = 512 << 10
	// prefetchIdle is how long the map and the link must have been still.
	prefetchIdle = 30 * time.Millisecond
	// prefetchBatch bounds what a real request can find ahead of it on the link: 20 ms at 50 Mbit/s.
	prefetchBatch = 128 << 10
)

// A prefetcher is what a map knows of where it is going. It is guarded by Map.drawing.
type prefetcher struct {
	last   course
	cancel context.CancelFunc
}

func (p *prefetcher) stop() {
	if p.cancel != nil {
		p.cancel()
	}
}

// prefetch replaces what the map is fetching ahead by what suits a view that has been drawn.
func (m *Map) prefetch(plan *paint.Plan) {
	m.ahead.stop()
	if m.maps.prefetchBytes < 0 {
		return
	}
	m.ahead.last = m.ahead.last.to(plan.Grid, plan.View)
	course := m.ahead.last
	var ctx context.Context
	ctx, m.ahead.cancel = context.WithCancel(m.maps.session.Context())
	m.maps.session.Go(func() {
		if !m.awaitIdle(ctx) {
			return
		}
		m.fetchAhead(ctx, plan.KeysOf(course.cells))
	})
}

// awaitIdle waits until nothing has been asked for or has come for a while, and
// the map is not drawing. It returns false if ctx ends first.
func (m *Map) awaitIdle(ctx context.Context) bool {
	counts := &m.maps.session.Traffic
	traffic := func() int64 { return counts.RoundTrips.Load() + counts.Bytes.Load() }
	for {
		before := traffic()
		select {
		case <-time.After(prefetchIdle):
		case <-ctx.Done():
			return false
		}
		if m.maps.flights.idle() && traffic() == before && m.drawing.TryLock() {
			m.drawing.Unlock()
			return ctx.Err() == nil
		}
	}
}

// prefetchAllowance keeps what is fetched ahead of one view from pushing much out of a small cache.
func (all *Maps) prefetchAllowance() int {
	s := all.session.Cache.Stats()
	room := s.Memory.Budget / 32 // pages are several times as large unpacked
	if all.session.Cache.DiskError() == nil {
		room = max(room, s.Disk.Budget/8)
	}
	return int(min(cmp.Or(all.prefetchBytes, defaultPrefetchBytes), room, math.MaxInt32))
}

var errYield = errors.New("a caller is waiting for the link")

// fetchAhead gets pages in order, a batch at a time, until the allowance is spent.
// It gives up at any failure: a view that needs the pages will ask, and report it.
func (m *Map) fetchAhead(ctx context.Context, keys []feature.PageKey) {
	s := m.maps.session
	came := map[feature.PageKey]bool{}
	for allowance, batch := m.maps.prefetchAllowance(), prefetchBatch; ; {
		keys = slices.DeleteFunc(keys, func(key feature.PageKey) bool { return came[key] || s.Cache.Where(key) != datacache.Nowhere })
		if len(keys) == 0 || allowance <= 0 {
			return
		}
		pages, bytes, requests := len(came), s.Traffic.Bytes.Load(), s.Traffic.RoundTrips.Load()
		request := feature.PageRequest{Nearby: wire.Each(keys, pageRange), NearbyBytes: min(batch, allowance)}
		err := s.Fetch(ctx, request, m.maps.flights.offer, func(key feature.PageKey, _ feature.Block) error {
			if came[key] = true; s.Traffic.RoundTrips.Load() != requests {
				return errYield
			}
			return nil
		})
		allowance -= min(int(s.Traffic.Bytes.Load()-bytes), request.NearbyBytes)
		switch {
		case err != nil && !errors.Is(err, errYield):
			return
		case s.Traffic.RoundTrips.Load() != requests:
			if !m.awaitIdle(ctx) {
				return
			}
		case len(came) > pages:
		case batch >= allowance:
			return
		default: // the next page is larger than a batch
			batch *= 2
		}
	}
}
