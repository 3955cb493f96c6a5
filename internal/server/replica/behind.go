package replica

import (
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/base/queue"
	"cairn/internal/server/postgis"
	"cairn/txn"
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
	*Replica
	lookout *postgis.Lookout
	// until has the revision that ends each layer's wait, or unknown.
	until map[feature.LayerID]uint64
}

func (w *tableWatch) run(ctx context.Context) {
	defer w.lookout.Close(context.WithoutCancel(ctx))
	for ctx.Err() == nil {
		if len(w.until) > 0 {
			queue.Sleep(ctx, relookEvery)
		} else {
			queue.Sleep(ctx, lookEvery)
		}
		if err := w.look(ctx); w.hub.Trusted() { // or else the follower has said what is wrong
			w.reportFailure(ctx, "looking for changed tables", err)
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
	w.hub.Step(func(m *txn.Server, _ time.Duration) { m.SetBehind(slices.Sorted(maps.Keys(w.until))) })
	return nil
}

// reread keeps up with the tables that change as a whole.
func (r *Replica) reread(ctx context.Context) {
	rereader := postgis.Rereader{DB: r.db}
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.stale:
			if r.hub.Trusted() {
				r.reportFailure(ctx, "reading changed tables", rereader.Run(ctx))
			}
		}
	}
}

// poll keeps up with what no trigger tells of.
func (r *Replica) poll(ctx context.Context) {
	for poller := (postgis.Poller{DB: r.db}); ctx.Err() == nil; queue.Sleep(ctx, lookEvery) {
		if r.hub.Trusted() {
			r.reportFailure(ctx, "looking for changes in views and rules", poller.Run(ctx))
		}
	}
}
