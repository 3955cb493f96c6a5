package view

import (
	"context"
	"testing"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
)

func TestPrefetch(t *testing.T) {
	server, _ := testsession.Team(t, 100)
	address := server.Address
	t.Run("spares the next pan its round trip", func(t *testing.T) {
		c, m, spy := watched(t, address, 0)
		drawAt(t, m, 0.2)
		testkit.Eventually(t, "the pages have come", func() bool { return spy.ended.Load() > 0 })
		if frame := drawAt(t, m, 0.25); frame.FromServer > 0 || c.Traffic.RoundTrips.Load() != 1 || c.Traffic.Bytes.Load() <= spy.bytes.Load() {
			t.Errorf("%d pages came from the server, in %d round trips", frame.FromServer, c.Traffic.RoundTrips.Load())
		}
	})
	t.Run("can be turned off", func(t *testing.T) {
		c, m, spy := watched(t, address, -1)
		drawAt(t, m, 0.2)
		time.Sleep(3 * prefetchIdle)
		if drawAt(t, m, 0.25); spy.started.Load() > 0 || c.Traffic.RoundTrips.Load() != 2 {
			t.Errorf("made %d requests ahead, and %d others", spy.started.Load(), c.Traffic.RoundTrips.Load())
		}
	})

	keys := func(c testsession.Client) (keys []feature.PageKey) {
		for x := range uint32(8) {
			keys = append(keys, page.DrawingKey(c.Grid().ID, feature.Cell{X: 2048 + x, Y: 2042, Level: 12}))
		}
		return keys
	}
	t.Run("stops at its cap", func(t *testing.T) {
		c, m, spy := watched(t, address, 0)
		m.fetchAhead(t.Context(), keys(c))
		half := spy.bytes.Load() / 2
		c, m, spy = watched(t, address, half)
		m.fetchAhead(t.Context(), keys(c))
		if pages, bytes := spy.pages.Load(), spy.bytes.Load(); pages == 0 || pages == 8 || bytes > half {
			t.Errorf("fetched %d pages of %d bytes", pages, bytes)
		}
	})
	t.Run("yields to a request, and goes on afterwards", func(t *testing.T) {
		c, m, spy := watched(t, address, 0)
		spy.onPage = func() {
			if spy.pages.Load() == 2 {
				_, err := c.Layers(t.Context())
				testkit.Check(t, err)
			}
		}
		m.fetchAhead(t.Context(), keys(c))
		if spy.started.Load() != 2 || spy.pages.Load() != 8 || c.Cache.Where(keys(c)[7]) != datacache.Memory {
			t.Errorf("fetched %d pages in %d requests", spy.pages.Load(), spy.started.Load())
		}
	})
	t.Run("waits while the map is drawing", func(t *testing.T) {
		_, m, _ := watched(t, address, 0)
		ctx, cancel := context.WithTimeout(t.Context(), 3*prefetchIdle)
		defer cancel()
		m.drawing.Lock()
		defer m.drawing.Unlock()
		if m.awaitIdle(ctx) {
			t.Error("a map that is drawing counts as idle")
		}
	})
}
