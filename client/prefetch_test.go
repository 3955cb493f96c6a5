package client

import (
	"context"
	"image"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"cairn/databridge"
	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/carto/render"
)

func TestPrefetchFollowsTheLastMove(t *testing.T) {
	// Cells of level 10 are 512 pixels wide, and the view has those from 10 to 19 each way.
	grid, view := render.Grid{Scale: 512 << 10}, image.Rect(5130, 5130, 10230, 10230)
	cells := course{}.to(grid, view.Sub(image.Pt(300, 0))).to(grid, view).cells()
	at := func(x uint32) int { return slices.Index(cells, feature.Cell{X: x, Y: 15, Level: 10}) }
	if at(25) < 0 || at(4) >= 0 || at(21) > at(8) || at(21) > at(25) {
		t.Errorf("after a pan east, the cells at x = 4, 8, 21 and 25 come at %d, %d, %d and %d", at(4), at(8), at(21), at(25))
	}
	for factor, level := range map[float64]uint8{2: 11, 0.5: 9} {
		cells := course{}.to(render.Grid{Scale: grid.Scale / factor}, view).to(grid, view).cells()
		if cells[0].Level != 10 || cells[len(cells)-1].Level != level {
			t.Errorf("after a zoom by %v, the cells run from %v to %v", factor, cells[0], cells[len(cells)-1])
		}
	}
}

// A prefetchSpy brings no nearby pages with a view's, so that any others were prefetched.
type prefetchSpy struct {
	databridge.DataBridge
	started, ended, pages, bytes atomic.Int64
	onPage                       func()
}

func (s *prefetchSpy) Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.Page) error) error {
	if len(request.Needed) > 0 {
		request.Nearby = nil
		return s.DataBridge.Fetch(ctx, request, receive)
	}
	s.started.Add(1)
	defer s.ended.Add(1)
	return s.DataBridge.Fetch(ctx, request, func(p feature.Page) error {
		s.pages.Add(1)
		s.bytes.Add(int64(len(p.Data)))
		s.onPage()
		return receive(p)
	})
}

func prefetchMap(t *testing.T, address string, bytes int64) (*Client, *Map, *prefetchSpy) {
	c := cacheClient(t, Options{Server: address, PrefetchBytes: bytes})
	spy, m := &prefetchSpy{DataBridge: c.bridge, onPage: func() {}}, c.NewMap()
	c.bridge = spy
	t.Cleanup(m.Close)
	return c, m, spy
}

// prefetchDraw draws a view that is 2 degrees wide.
func prefetchDraw(t *testing.T, m *Map, west float64) Frame {
	box := feature.Box{West: west, South: 3, East: west + 2, North: 4.2}
	frame, err := m.Draw(t.Context(), Scene{Box: box, Width: 1280, Height: 800, Layers: []SceneLayer{{Name: cacheLayer}}}, nil)
	cacheCheck(t, err)
	return frame
}

func TestPrefetch(t *testing.T) {
	address := cacheServer(t)
	t.Run("spares the next pan its round trip", func(t *testing.T) {
		c, m, spy := prefetchMap(t, address, 0)
		prefetchDraw(t, m, 2)
		cacheEventually(t, "the pages have come", func() bool { return spy.ended.Load() > 0 })
		if frame, s := prefetchDraw(t, m, 2.5), c.Stats(); frame.FromServer > 0 || s.RoundTrips != 1 || s.Bytes <= spy.bytes.Load() {
			t.Errorf("%d pages came from the server, with %+v", frame.FromServer, s)
		}
	})
	t.Run("can be turned off", func(t *testing.T) {
		c, m, spy := prefetchMap(t, address, -1)
		prefetchDraw(t, m, 2)
		time.Sleep(3 * prefetchIdle)
		if prefetchDraw(t, m, 2.5); spy.started.Load() > 0 || c.Stats().RoundTrips != 2 {
			t.Errorf("made %d requests ahead, and %d others", spy.started.Load(), c.Stats().RoundTrips)
		}
	})

	keys := func(c *Client) (keys []feature.PageKey) {
		for x := range uint32(8) {
			keys = append(keys, drawingKey(c.Status().Layers[0].ID, feature.Cell{X: 256 + x, Y: 250, Level: 9}))
		}
		return keys
	}
	t.Run("stops at its cap", func(t *testing.T) {
		c, m, spy := prefetchMap(t, address, 0)
		m.fetchAhead(t.Context(), keys(c))
		half := spy.bytes.Load() / 2
		c, m, spy = prefetchMap(t, address, half)
		m.fetchAhead(t.Context(), keys(c))
		if pages, bytes := spy.pages.Load(), spy.bytes.Load(); pages == 0 || pages == 8 || bytes > half {
			t.Errorf("fetched %d pages of %d bytes", pages, bytes)
		}
	})
	t.Run("yields to a request, and goes on afterwards", func(t *testing.T) {
		c, m, spy := prefetchMap(t, address, 0)
		spy.onPage = func() {
			if spy.pages.Load() == 2 {
				_, err := c.Layers(t.Context())
				cacheCheck(t, err)
			}
		}
		m.fetchAhead(t.Context(), keys(c))
		if spy.started.Load() != 2 || spy.pages.Load() != 8 || c.cache.Where(keys(c)[7]) != datacache.Memory {
			t.Errorf("fetched %d pages in %d requests", spy.pages.Load(), spy.started.Load())
		}
	})
	t.Run("waits while the map is drawing", func(t *testing.T) {
		_, m, _ := prefetchMap(t, address, 0)
		ctx, cancel := context.WithTimeout(t.Context(), 3*prefetchIdle)
		defer cancel()
		m.drawing.Lock()
		defer m.drawing.Unlock()
		if m.awaitIdle(ctx) {
			t.Error("a map that is drawing counts as idle")
		}
	})
}
