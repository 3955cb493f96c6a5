// Package engine is the database behind both the server and a local file. It
// turns requests for pages into scans of the store and imports into layers, and
// does the I/O for the server's half of the consistency protocol.
package engine

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/fault"
	"cairn/internal/store"
	"cairn/internal/wire"
	"cairn/txn"
)

// Options configure an engine.
type Options struct {
	// Lease is txn.DefaultLease if zero.
	Lease time.Duration
	// Private means that every client is in this process, so that no lease can outlive it.
	Private bool
	// History is how long commits are kept in the history, or zero for ever.
	History time.Duration
	// HotBytes is the memory for pages, and DefaultHotBytes if zero.
	HotBytes int64
	// Log, if set, is told of failures in the background.
	Log *slog.Logger
	// AccountsChanged, if set, is called when another server may have changed the accounts. It does not block.
	AccountsChanged func()
}

// An Engine serves one database. It is safe for concurrent use.
type Engine struct {
	options Options
	store   *store.Store
	hub     *hub
	hot     *datacache.PackedCache

	// markLeased notes in the file, before the first lease, that a crash may leave some out.
	markLeased  sync.Mutex
	leaseMarked bool
	outstanding time.Duration

	stop       context.CancelFunc
	background sync.WaitGroup
	closing    sync.Once
}

var errStopping = fault.New(feature.ErrUnavailable, "the server is stopping")

// Open opens the database at path, creating it if need be.
func Open(path string, options Options) (*Engine, error) {
	s, err := store.Open(path)
	if err != nil {
		return nil, err
	}
	options.Lease = cmp.Or(options.Lease, txn.DefaultLease)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	e := &Engine{options: options, store: s}
	catalog, err := e.Catalog()
	if err == nil {
		e.outstanding, err = s.Outstanding()
	}
	if err == nil {
		e.hot, err = datacache.NewPacked(cmp.Or(options.HotBytes, DefaultHotBytes))
	}
	if err != nil {
		_ = s.Close() // the first error is the one that matters
		return nil, err
	}
	e.hub = newHub(txn.NewServer(wire.FromCatalog(catalog), options.Lease, e.outstanding))
	var ctx context.Context
	ctx, e.stop = context.WithCancel(context.Background())
	written := make(chan struct{}, 1)
	e.background.Go(func() { e.writeCommits(ctx, catalog.Revision, written) })
	e.background.Go(func() { e.tidy(ctx, written) })
	return e, nil
}

func (e *Engine) noteLeasing() error {
	e.markLeased.Lock()
	defer e.markLeased.Unlock()
	if e.leaseMarked || e.options.Private {
		return nil
	}
	if e.outstanding < e.options.Lease {
		if err := e.store.SetOutstanding(e.options.Lease); err != nil {
			return fault.New(feature.ErrUnavailable, "the database cannot be written: %w", err)
		}
	}
	e.leaseMarked = true
	return nil
}

// writeCommits makes commits durable. Those that become ready during one flush share the next.
func (e *Engine) writeCommits(ctx context.Context, revision uint64, written chan<- struct{}) {
	for {
		commits, ok := e.hub.ready.Take(ctx)
		if !ok {
			return
		}
		e.cool(commits, revision+1)
		results := e.store.Write(commits, time.Now())
		for _, result := range results {
			revision = max(revision, result.Catalog.Revision)
		}
		e.hub.written(commits, results)
		select {
		case written <- struct{}{}:
		default:
		}
	}
}

// tidy folds changes into the drawing pages, and forgets old history.
func (e *Engine) tidy(ctx context.Context, written <-chan struct{}) {
	report := func(what string, err error) {
		if err != nil && ctx.Err() == nil {
			e.options.Log.Error(what+" failed", "error", err)
		}
	}
	var due <-chan time.Time
	if e.options.History > 0 {
		due = time.After(0)
	}
	for {
		began := time.Now()
		report("redrawing", e.redraw(ctx, foldFrom))
		// Resting lets a busy layer's changes share the next fold, and leaves the cores to commits.
		select {
		case <-time.After(min(3*time.Since(began), time.Second)):
		case <-ctx.Done():
			return
		}
		select {
		case <-written:
		case <-due:
			report("forgetting old history", e.store.Forget(time.Now().Add(-e.options.History)))
			due = time.After(min(e.options.History, time.Hour))
		case <-ctx.Done():
			return
		}
	}
}

// Drain asks the clients to give up their leases, and ends the calls that would otherwise never return.
func (e *Engine) Drain() { e.hub.drain() }

// Close waits for readers and closes the database.
func (e *Engine) Close() (err error) {
	e.closing.Do(func() {
		e.Drain()
		e.stop()
		e.background.Wait()
		e.markLeased.Lock()
		defer e.markLeased.Unlock()
		if e.hub.close() && (e.leaseMarked || e.outstanding > 0) {
			_ = e.store.SetOutstanding(0) // failing that, the next start waits for one lease
		}
		err = e.store.Close()
	})
	return err
}

// Catalog lists the layers.
func (e *Engine) Catalog() (catalog feature.Catalog, err error) {
	err = e.store.View(func(s store.Snapshot) error {
		catalog = s.Catalog
		return nil
	})
	return catalog, err
}

// Reserve sets aside ids for new features of a layer, and returns the first.
func (e *Engine) Reserve(layer feature.LayerID, count int) (feature.ID, error) {
	const most = 1 << 16
	if count < 1 || count > most {
		return 0, fault.New(feature.ErrInvalid, "from 1 to %d ids can be reserved at once", most)
	}
	first, err := e.store.Reserve(layer, count)
	if err != nil && !errors.Is(err, feature.ErrNotFound) {
		err = fault.New(feature.ErrUnavailable, "the database cannot be written: %w", err)
	}
	return first, err
}
