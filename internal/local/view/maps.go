package view

import (
	"image"
	"slices"
	"sync"

	"cairn/feature"
	"cairn/internal/base/queue"
	"cairn/internal/carto/paint"
	"cairn/internal/data/affected"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	"cairn/txn"
)

// Maps is the open maps of one session, which share their requests for pages.
type Maps struct {
	session       *session.Session
	transactions  *transaction.Manager
	prefetchBytes int64
	flights       flights

	mu   sync.Mutex
	open map[*Map]bool
}

// NewMaps takes a cap on what a map fetches ahead after each view: 0 for the default, or less for nothing.
func NewMaps(s *session.Session, transactions *transaction.Manager, prefetchBytes int64) *Maps {
	all := &Maps{
		session: s, transactions: transactions, prefetchBytes: prefetchBytes,
		flights: flights{session: s, slots: map[feature.PageKey]*slot{}}, open: map[*Map]bool{},
	}
	everything := func(feature.PageKey) bool { return true }
	s.OnDisconnect(func(bool) { all.flights.outdate(everything) })
	s.OnWelcome(func(*txn.Client, feature.Catalog, bool) { all.invalidate(everything, true) })
	s.OnRelist(func(r session.Relisting) {
		restyled := r.Restyled()
		all.flights.outdate(func(key feature.PageKey) bool { return slices.Contains(restyled, key.Layer) })
	})
	s.OnCommit(func(_ *txn.Client, update *txn.Update, rows affected.Set) {
		touched := func(key feature.PageKey) bool { return rows.Touches(key, false) }
		all.flights.outdate(touched) // first, or a map could redraw a tile from a page that is on its way
		all.invalidate(touched, update.Applied.GetCatalog() != nil)
	})
	return all
}

// invalidate tells the painters which pages have changed. It wakes the maps that show one, or all regardless.
func (all *Maps) invalidate(touched func(feature.PageKey) bool, regardless bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for m := range all.open {
		if m.painter.Invalidate(touched) || regardless {
			queue.Signal(m.changed)
		}
	}
}

// A Map draws one view after another.
type Map struct {
	maps    *Maps
	changed chan struct{}
	painter paint.Painter

	drawing sync.Mutex
	// shown has the pages whose changes the session has been asked for.
	shown []feature.PageKey
	ahead prefetcher
	// offline tells how the painter's tiles were drawn, and partial which of their pages showed only what is kept.
	offline bool
	partial sync.Map
}

// New returns a map, which must be closed.
func (all *Maps) New() *Map {
	m := &Map{maps: all, changed: make(chan struct{}, 1)}
	all.mu.Lock()
	defer all.mu.Unlock()
	all.open[m] = true
	return m
}

// Close waits for a Draw in progress, and frees the tiles.
func (m *Map) Close() {
	m.drawing.Lock()
	defer m.drawing.Unlock()
	m.ahead.stop()
	m.painter.Clear()
	m.rely(nil)
	m.maps.mu.Lock()
	defer m.maps.mu.Unlock()
	delete(m.maps.open, m)
}

// Changed receives when drawing the last scene again may give another picture.
func (m *Map) Changed() <-chan struct{} { return m.changed }

// Recycle lets a later frame use the memory of an image. It may be called during a Draw.
func (m *Map) Recycle(img *image.RGBA) { m.painter.Recycle(img) }

func (m *Map) rely(shown []feature.PageKey) {
	m.maps.session.Rely(shown, m.shown)
	m.shown = shown
}
