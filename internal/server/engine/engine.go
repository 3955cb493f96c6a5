// Package engine is the database behind both the server and a local file. It turns
// requests for pages into scans of the store, imports into layers, and a client's
// messages into calls of the hub. Where the database lives is its storage's business.
package engine

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/server/hub"
	"cairn/internal/server/storage"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// Options configure an engine.
type Options struct {
	// History is how long commits are kept in the history, or zero for ever.
	History time.Duration
	// HotBytes is the memory for pages, and DefaultHotBytes if zero.
	HotBytes int64
	// Log, if set, is told of failures in the background.
	Log *slog.Logger
	// shortLived means that the program may end with the call, so a large commit cannot leave its tidying for later.
	shortLived bool
}

// An Engine serves one database. It is safe for concurrent use.
type Engine struct {
	storage.Keeper
	options Options
	storage storage.Storage
	store   *store.Store
	hub     *hub.Hub
	hot     *datacache.PackedCache

	reserved reservedLayers
	indexes  valueIndexes
	// redrawing is held for each step that stores drawing pages or settles an overlay.
	redrawing sync.Mutex

	stop    context.CancelFunc
	tidying sync.WaitGroup
	closing sync.Once
}

// New starts an engine on a storage, which it closes when it is closed or fails to start.
func New(s storage.Storage, options Options) (_ *Engine, err error) {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	e := &Engine{Keeper: s, options: options, storage: s, store: s.Store()}
	// The tidying and the storage stop together, as one may be waiting for the other.
	var ctx context.Context
	ctx, e.stop = context.WithCancel(context.Background())
	if e.hot, err = datacache.NewPacked(cmp.Or(options.HotBytes, DefaultHotBytes)); err == nil {
		e.hub, err = s.Start(ctx, derivedPages{e})
	}
	if err != nil {
		e.stop()
		_ = s.Close() // the first error is the one that matters
		return nil, err
	}
	e.tidying.Go(func() { e.tidy(ctx) })
	return e, nil
}

// OpenFile starts an engine on a file, for clients that are all in this process.
func OpenFile(path string, options Options) (*Engine, error) {
	file, err := storage.OpenFile(path, storage.FileOptions{Private: true})
	if err != nil {
		return nil, err
	}
	options.shortLived = true
	return New(file, options)
}

// derivedPages is the engine as its storage sees it.
type derivedPages struct{ *Engine }

func (p derivedPages) Invalidate(entries []*cairnv1.LogEntry, firstRevision uint64) {
	p.cool(entries, firstRevision)
}

func (p derivedPages) Draw(ctx context.Context, layer feature.Layer) error {
	return p.buildPyramid(ctx, layer)
}

func (p derivedPages) Redraw(ctx context.Context) error { return p.redraw(ctx, foldFrom) }

// tidy settles overlays, folds changes into the drawing pages, and forgets old history.
func (e *Engine) tidy(ctx context.Context) {
	for due := time.After(0); ; {
		began, written := time.Now(), e.hub.NextCommit()
		storage.Report(ctx, e.options.Log, "redrawing", e.redraw(ctx, foldFrom))
		// Resting lets a busy layer's changes share the next fold, and leaves the cores to commits.
		queue.Sleep(ctx, min(3*time.Since(began), time.Second))
		select {
		case <-written:
		case <-due:
			storage.Report(ctx, e.options.Log, "forgetting old history", e.storage.Forget(ctx, e.options.History))
			due = time.After(min(cmp.Or(e.options.History, time.Hour), time.Hour))
		case <-ctx.Done():
			return
		}
	}
}

// Drain asks the clients to give up their leases, and ends the calls that would otherwise never return.
func (e *Engine) Drain() { e.hub.Drain() }

// Close waits for readers and closes the database.
func (e *Engine) Close() (err error) {
	e.closing.Do(func() {
		e.Drain()
		e.stop()
		e.tidying.Wait()
		err = e.storage.Close()
	})
	return err
}

// Catalog lists the layers.
func (e *Engine) Catalog(ctx context.Context) (feature.Catalog, error) {
	if err := e.Ready(ctx); err != nil {
		return feature.Catalog{}, err
	}
	return e.store.Catalog()
}

// Ready waits until the engine has every commit that anyone may have seen, or says why it cannot.
func (e *Engine) Ready(ctx context.Context) error { return e.storage.Ready(ctx) }

// Reserve sets aside ids for new features of a layer, and returns the first.
func (e *Engine) Reserve(ctx context.Context, layer feature.LayerID, count int) (feature.ID, error) {
	const most = 1 << 16
	if count < 1 || count > most {
		return 0, fault.New(feature.ErrInvalid, "from 1 to %d ids can be reserved at once", most)
	}
	return e.storage.Reserve(ctx, layer, count)
}
