package client

import (
	"context"
	"errors"
	"iter"
	"time"

	"cairn/feature"
	"cairn/internal/base/queue"
	"cairn/txn"
)

// A sqlWatcher keeps the layers of its last answer held, whether or not the cache has kept that answer.
type sqlWatcher struct {
	layers  []feature.LayerID // guarded by Client.mu
	changed chan struct{}
}

func (w *sqlWatcher) wake() { queue.Signal(w.changed) }

// WatchSQL yields the answer of [Client.SQL], and again whenever it may have
// changed, until ctx ends or the client is closed. Changes that come while the
// caller is busy make one new answer. An error does not end it: a lost server or
// a missing field may come back.
func (c *Client) WatchSQL(ctx context.Context, text string, options SQLOptions) iter.Seq2[Table, error] {
	return func(yield func(Table, error) bool) {
		w := &sqlWatcher{changed: make(chan struct{}, 1)}
		c.step(func(txn.Instant) { c.statistics.watchers[w] = true })
		defer c.step(func(txn.Instant) {
			delete(c.statistics.watchers, w)
			c.holdLayers(nil)
		})
		for {
			t, err := c.askAlone(ctx, question{SQLOptions: options, text: text, watcher: w})
			if ctx.Err() != nil || c.closed.Err() != nil || !yield(t, err) {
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
			case <-c.closed.Done():
				return
			}
		}
	}
}
