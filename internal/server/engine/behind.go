package engine

import (
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/base/queue"
	"cairn/internal/server/postgis"
)

// Old rows must not be read later than a second after another program has changed them. So a write
// that is not yet a commit when it is overdue, whatever the reason, makes reads of its layer wait.
const (
	overdue   = 400 * time.Millisecond
	lookEvery = 200 * time.Millisecond
	// relookEvery is the pace while reads may be waiting.
	relookEvery = 50 * time.Millisecond
)

// A tableWatch tells the hub which layers are behind. It has a goroutine of its own, as the follower may be busy with the very change.
type tableWatch struct {
	*sharing
	lookout *postgis.Lookout
	// until has the revision that ends each layer's wait, or unknown.
	until map[feature.LayerID]uint64
}

func (w *tableWatch) run(ctx context.Context) {
	defer w.lookout.Close(context.WithoutCancel(ctx))
	for ctx.Err() == nil {
		if len(w.until) > 0 {
			pause(ctx, relookEvery)
		} else {
			pause(ctx, lookEvery)
		}
		if err := w.look(ctx); w.engine.hub.trusted() { // or else the follower has said what is wrong
			w.engine.report(ctx, "looking for changed tables", err)
		}
	}
}

func (w *tableWatch) look(ctx context.Context) error {
	const unknown = math.MaxUint64
	lag, err := w.lookout.Look(ctx, overdue)
	if err != nil {
		return err
	}
	if lag.Stale {
		queue.Signal(w.stale)
	}
	for id, revision := range w.until {
		if revision == unknown {
			w.until[id] = lag.Revision
		}
	}
	for _, id := range lag.Behind {
		w.until[id] = unknown
	}
	// Once the hub has the commit, that one's locks keep readers from the old rows.
	given := w.given.Load().GetRevision()
	maps.DeleteFunc(w.until, func(_ feature.LayerID, revision uint64) bool { return revision <= given })
	h := w.engine.hub
	h.step(func(time.Duration) { h.machine.SetBehind(slices.Sorted(maps.Keys(w.until))) })
	return nil
}

// reread keeps up with the tables that change as a whole.
func (s *sharing) reread(ctx context.Context) {
	r := postgis.Rereader{DB: s.db}
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.stale:
			if s.engine.hub.trusted() {
				s.engine.report(ctx, "reading changed tables", r.Run(ctx))
			}
		}
	}
}

func (h *hub) behind() []feature.LayerID {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.machine.Behind()
}

// current is Ready for a read that holds no locks, which must also wait while any of its layers is behind.
func (e *Engine) current(ctx context.Context, reads func(feature.LayerID) bool) error {
	for slices.ContainsFunc(e.hub.behind(), reads) {
		select {
		case <-time.After(relookEvery / 2):
		case <-e.hub.draining.Done():
			return errStopping
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return e.Ready(ctx)
}

// readBy reports whether a request is for any of a layer.
func readBy(request feature.PageRequest) func(feature.LayerID) bool {
	return func(id feature.LayerID) bool {
		return slices.ContainsFunc(request.Needed, func(r feature.PageRange) bool { return r.Layer == id }) ||
			slices.ContainsFunc(request.Features, func(ref feature.Ref) bool { return ref.Layer == id })
	}
}
