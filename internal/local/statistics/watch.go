package statistics

import (
	"context"
	"errors"
	"time"

	"cairn/feature"
	"cairn/internal/base/queue"
	"cairn/txn"
)

// A watcher keeps the layers of its last answer held, whether or not the cache has kept that answer.
type watcher struct {
	layers  []feature.LayerID // used only during the session's steps
	changed chan struct{}
}

func (w *watcher) wake() { queue.Signal(w.changed) }

// Watch yields the answer to a query, and again whenever it may have changed, until ctx ends or the session is closed.
func (s *Service) Watch(ctx context.Context, text string, options Options, yield func(Table, error) bool) {
	w := &watcher{changed: make(chan struct{}, 1)}
	s.session.Step(func(*txn.Client, txn.Instant) { s.watchers[w] = true })
	defer s.session.Step(func(m *txn.Client, _ txn.Instant) {
		delete(s.watchers, w)
		s.holdLayers(m, nil)
	})
	for {
		t, err := s.askAlone(ctx, question{Options: options, text: text, watcher: w})
		if ctx.Err() != nil || s.session.Context().Err() != nil || !yield(t, err) {
			return
		}
		var due <-chan time.Time
		switch {
		case errors.Is(err, feature.ErrUnavailable) || t.Age > options.Period:
			due = time.After(time.Second)
		case err == nil && options.Period > 0:
			due = time.After(options.Period - t.Age)
		}
		select {
		case <-w.changed:
		case <-due:
		case <-ctx.Done():
			return
		case <-s.session.Context().Done():
			return
		}
	}
}
