package view

import (
	"context"
	"sync/atomic"
	"testing"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/local/session"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
)

// A spy brings no nearby pages with a view's, so that any others were prefetched.
type spy struct {
	session.Bridge
	// The counters are of prefetching, and so is onPage.
	started, ended, pages, bytes atomic.Int64
	onPage                       func()
	// onNeeded is called with each page that a view needs, before it is passed on.
	onNeeded func()
}

func (s *spy) Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.Page) error) error {
	if len(request.Needed) > 0 {
		request.Nearby = nil
		return s.Bridge.Fetch(ctx, request, func(p feature.Page) error {
			s.onNeeded()
			return receive(p)
		})
	}
	s.started.Add(1)
	defer s.ended.Add(1)
	return s.Bridge.Fetch(ctx, request, func(p feature.Page) error {
		s.pages.Add(1)
		s.bytes.Add(int64(len(p.Data)))
		s.onPage()
		return receive(p)
	})
}

func watched(t *testing.T, address string, prefetchBytes int64) (testsession.Client, *Map, *spy) {
	s := &spy{Bridge: testsession.Dial(t, address), onPage: func() {}, onNeeded: func() {}}
	c := testsession.Open(t, s, datacache.Options{})
	m := NewMaps(c.Session, c.Manager, prefetchBytes).New()
	t.Cleanup(m.Close)
	return c.Start(t), m, s
}

// sceneAt is a fifth of a degree wide, in a grid that is one degree wide.
func sceneAt(west float64) Scene {
	box := feature.Box{West: west, South: 0.3, East: west + 0.2, North: 0.42}
	return Scene{Box: box, Width: 1280, Height: 800, Layers: []Layer{{Name: "grid"}}}
}

func drawAt(t *testing.T, m *Map, west float64) Frame {
	t.Helper()
	frame, err := m.Draw(t.Context(), sceneAt(west), nil)
	testkit.Check(t, err)
	return frame
}
