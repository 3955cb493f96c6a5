package client

import (
	"cmp"
	"context"
	"errors"
	"image"
	"math"
	"slices"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/carto/render"
	"cairn/internal/data/wire"
	"cairn/internal/geo/mercator"
)

const (
	defaultPrefetchBytes = 512 << 10
	// prefetchIdle is how long the map and the link must have been still.
	prefetchIdle = 30 * time.Millisecond
	// prefetchBatch bounds what a real request can find ahead of it on the link: 20 ms at 50 Mbit/s.
	prefetchBatch = 128 << 10
	// prefetchReach is how far around a view to fetch, in views. Distances count for
	// prefetchLead less in the direction of travel, and for that much more against it.
	prefetchReach, prefetchLead = 0.5, 0.2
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

// A course is a view, and the move that led to it.
type course struct {
	grid render.Grid
	view image.Rectangle
	// east and south are the direction of the last pan, as a unit vector.
	east, south float64
	// zoom is the factor of the last move, if that was a zoom.
	zoom float64
}

func (c course) to(grid render.Grid, view image.Rectangle) course {
	next := course{grid: grid, view: view}
	switch move := view.Min.Sub(c.view.Min); {
	case c.view.Empty():
	case grid.Scale != c.grid.Scale:
		next.zoom = grid.Scale / c.grid.Scale
	case grid != c.grid: // a jump
	case move == image.Point{}:
		next.east, next.south, next.zoom = c.east, c.south, c.zoom
	default:
		east, south := float64(move.X)/float64(view.Dx()), float64(move.Y)/float64(view.Dy())
		next.east, next.south = east/math.Hypot(east, south), south/math.Hypot(east, south)
	}
	return next
}

// cells returns those worth having, the likeliest first: around the view, further
// in the direction of travel, and after a zoom those that one more would need.
func (c course) cells() (cells []feature.Cell) {
	width, height := float64(c.view.Dx()), float64(c.view.Dy())
	// distance is how far the view must pan to show a cell, in views, less a bonus for lying ahead.
	distance := func(p render.Placement) float64 {
		gap := func(from float64, least, greatest int) float64 {
			return max(from-float64(greatest), 0) + min(from+p.Size-float64(least), 0)
		}
		east, south := gap(p.X, c.view.Min.X, c.view.Max.X)/width, gap(p.Y, c.view.Min.Y, c.view.Max.Y)/height
		return math.Hypot(east, south) - prefetchLead*(east*c.east+south*c.south)
	}
	around := slices.DeleteFunc(c.grid.Cells(c.view, max(width, height)), func(p render.Placement) bool { return distance(p) > prefetchReach })
	slices.SortStableFunc(around, func(a, b render.Placement) int { return cmp.Compare(distance(a), distance(b)) })
	if c.zoom != 0 {
		around = append(around, c.nextLevel()...)
	}
	return wire.Each(around, func(p render.Placement) feature.Cell { return p.Cell })
}

// nextLevel returns the cells of the view after one more zoom about its middle, the same way as the last.
func (c course) nextLevel() []render.Placement {
	r, factor := c.grid.Rect(c.view), 2.0
	if c.zoom < 1 {
		factor = 0.5
	}
	x, y := (r.X1-r.X0)*(1-1/factor)/2, (r.Y1-r.Y0)*(1-1/factor)/2
	grid := render.Fit(mercator.Rect{X0: r.X0 + x, Y0: r.Y0 + y, X1: r.X1 - x, Y1: r.Y1 - y}, c.view.Dx(), c.view.Dy())
	return grid.Cells(image.Rectangle{Max: c.view.Size()}, 0)
}

// prefetch replaces what the map is fetching ahead by what suits a view that has been drawn.
func (m *Map) prefetch(view image.Rectangle) {
	c := m.client
	m.ahead.stop()
	if c.options.PrefetchBytes < 0 {
		return
	}
	m.ahead.last = m.ahead.last.to(m.grid, view)
	course, layers := m.ahead.last, wire.Each(m.look.layers, func(l styledLayer) feature.LayerID { return l.ID })
	var ctx context.Context
	ctx, m.ahead.cancel = context.WithCancel(c.closed)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.link.leaving {
		return
	}
	c.background.Go(func() {
		if !m.awaitIdle(ctx) {
			return
		}
		var keys []feature.PageKey
		for _, cell := range course.cells() {
			for _, layer := range layers {
				keys = append(keys, drawingKey(layer, cell))
			}
		}
		m.fetchAhead(ctx, keys)
	})
}

// awaitIdle waits until nothing has been asked for or has come for a while, and
// the map is not drawing. It returns false if ctx ends first.
func (m *Map) awaitIdle(ctx context.Context) bool {
	c := m.client
	traffic := func() int64 { return c.roundTrips.Load() + c.bytes.Load() }
	for {
		before := traffic()
		select {
		case <-time.After(prefetchIdle):
		case <-ctx.Done():
			return false
		}
		c.mu.Lock()
		idle := len(c.slots) == 0 && traffic() == before
		c.mu.Unlock()
		if idle && m.drawing.TryLock() {
			m.drawing.Unlock()
			return ctx.Err() == nil
		}
	}
}

// prefetchAllowance keeps what is fetched ahead of one view from pushing much out of a small cache.
func (c *Client) prefetchAllowance() int {
	s := c.CacheSettings()
	room := s.MemoryBytes / 32 // pages are several times as large unpacked
	if c.cache.DiskError() == nil {
		room = max(room, s.DiskBytes/8)
	}
	return int(min(cmp.Or(c.options.PrefetchBytes, defaultPrefetchBytes), room, math.MaxInt32))
}

var errYield = errors.New("a caller is waiting for the link")

// fetchAhead gets pages in order, a batch at a time, until the allowance is spent.
// It gives up at any failure: a view that needs the pages will ask, and report it.
func (m *Map) fetchAhead(ctx context.Context, keys []feature.PageKey) {
	c := m.client
	came := map[feature.PageKey]bool{}
	for allowance, batch := c.prefetchAllowance(), prefetchBatch; ; {
		keys = slices.DeleteFunc(keys, func(key feature.PageKey) bool { return came[key] || c.cache.Where(key) != datacache.Nowhere })
		if len(keys) == 0 || allowance <= 0 {
			return
		}
		pages, bytes, requests := len(came), c.bytes.Load(), c.roundTrips.Load()
		request := feature.PageRequest{Nearby: wire.Each(keys, pageRange), NearbyBytes: min(batch, allowance)}
		err := c.fetch(ctx, request, c.offer, func(key feature.PageKey, _ feature.Block) error {
			if came[key] = true; c.roundTrips.Load() != requests {
				return errYield
			}
			return nil
		})
		allowance -= min(int(c.bytes.Load()-bytes), request.NearbyBytes)
		switch {
		case err != nil && !errors.Is(err, errYield):
			return
		case c.roundTrips.Load() != requests:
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
