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
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/data/wire"
	"cairn/internal/server/postgis"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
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
	// ReplicaDir is where a database in PostgreSQL is copied to, and a folder in the user's cache if empty.
	ReplicaDir string
	// Log, if set, is told of failures in the background.
	Log *slog.Logger
	// AccountsChanged, if set, puts in force the accounts that another program may have changed.
	AccountsChanged func(context.Context, *Engine) error
	// Diverged, if set, is told that the database in PostgreSQL has been restored, so the engine must be opened anew.
	Diverged func()
}

// An Engine serves one database. It is safe for concurrent use.
type Engine struct {
	Keeper
	options Options
	store   *store.Store
	hub     *hub
	hot     *datacache.PackedCache
	shared  *sharing // nil for a file

	// markLeased notes in the file, before the first lease, that a crash may leave some out.
	markLeased  sync.Mutex
	leaseMarked bool
	outstanding time.Duration

	stop       context.CancelFunc
	background sync.WaitGroup
	closing    sync.Once
}

var errStopping = fault.New(feature.ErrUnavailable, "the server is stopping")

// Open opens the database in a file or at a postgres:// URL, creating it if need be.
func Open(database string, options Options) (e *Engine, err error) {
	options.Lease = cmp.Or(options.Lease, txn.DefaultLease)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	e = &Engine{options: options}
	if e.hot, err = datacache.NewPacked(cmp.Or(options.HotBytes, DefaultHotBytes)); err != nil {
		return nil, err
	}
	var ctx context.Context
	ctx, e.stop = context.WithCancel(context.Background())
	open, written := e.openFile, make(chan struct{}, 1)
	if postgis.IsURL(database) {
		open = e.openShared
	}
	if err := open(ctx, database, written); err != nil {
		e.stop()
		return nil, err
	}
	e.background.Go(func() { e.tidy(ctx, written) })
	return e, nil
}

func (e *Engine) openFile(ctx context.Context, path string, written chan<- struct{}) (err error) {
	if e.store, err = store.Open(path); err != nil {
		return err
	}
	catalog, err := e.store.Catalog()
	if err == nil {
		e.outstanding, err = e.store.Outstanding()
	}
	if err != nil {
		_ = e.store.Close() // the first error is the one that matters
		return err
	}
	e.Keeper = fileKeeper{e.store}
	e.hub = newHub(txn.NewServer(wire.FromCatalog(catalog), e.options.Lease, e.outstanding))
	e.background.Go(func() { e.writeCommits(ctx, written) })
	return nil
}

func (e *Engine) openShared(ctx context.Context, url string, written chan<- struct{}) error {
	db, err := postgis.Open(ctx, url, true, e.options.Log)
	if err != nil {
		return err
	}
	r, err := openReplica(ctx, db, e.options)
	if err != nil {
		db.Close()
		return err
	}
	e.store, e.Keeper = r.store, sharedKeeper{db, r.store}
	catalog, err := e.store.Catalog()
	if err = cmp.Or(err, e.redraw(ctx, foldFrom)); err != nil {
		db.Close()
		return errors.Join(err, e.store.Close())
	}
	e.hub = newHub(txn.NewSharedServer(wire.FromCatalog(catalog), e.options.Lease))
	s := &sharing{replica: r, engine: e, member: db.Join(e.options.Lease), released: queue.New[*cairnv1.LogEntry](), stale: make(chan struct{}, 1)}
	e.shared = s
	s.given.Store(wire.Head(wire.FromCatalog(catalog)))
	// What was written while no server ran is overdue before the first lease.
	tables := &tableWatch{sharing: s, lookout: db.Lookout(), until: map[feature.LayerID]uint64{}}
	if err := tables.look(ctx); err != nil {
		db.Close()
		return errors.Join(err, e.store.Close())
	}
	e.background.Go(func() { tables.run(ctx) })
	e.background.Go(func() { s.follow(ctx) })
	e.background.Go(func() { s.applyReleased(ctx, written) })
	e.background.Go(func() { s.reread(ctx) })
	e.background.Go(func() { e.loadAhead(ctx, r) })
	e.background.Go(func() { db.Listen(ctx, e.hub.stir) })
	return nil
}

func (e *Engine) noteLeasing() error {
	e.markLeased.Lock()
	defer e.markLeased.Unlock()
	if e.leaseMarked || e.options.Private || e.shared != nil {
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
func (e *Engine) writeCommits(ctx context.Context, written chan<- struct{}) {
	for commits, ok := e.hub.ready.Take(ctx); ok; commits, ok = e.hub.ready.Take(ctx) {
		now := time.Now()
		_ = e.write(wire.Each(commits, func(c *cairnv1.Commit) *cairnv1.LogEntry { return store.Draft(c, now) }), written) // their clients are told
	}
}

// write applies entries to the store. Those of a shared log cannot fail, so must be written again after an error.
func (e *Engine) write(entries []*cairnv1.LogEntry, written chan<- struct{}) error {
	e.cool(entries, e.hub.revision()+1)
	results := e.store.Write(entries)
	err := firstFailure(results)
	if err == nil || e.shared == nil {
		e.hub.written(entries, results)
		queue.Signal(written)
	}
	return err
}

func (e *Engine) report(ctx context.Context, what string, err error) {
	if err != nil && ctx.Err() == nil {
		e.options.Log.Error(what+" failed", "error", err)
	}
}

// tidy folds changes into the drawing pages, and forgets old history.
func (e *Engine) tidy(ctx context.Context, written <-chan struct{}) {
	var due <-chan time.Time
	if e.options.History > 0 || e.shared != nil {
		due = time.After(0)
	}
	for {
		began := time.Now()
		e.report(ctx, "redrawing", e.redraw(ctx, foldFrom))
		// Resting lets a busy layer's changes share the next fold, and leaves the cores to commits.
		pause(ctx, min(3*time.Since(began), time.Second))
		select {
		case <-written:
		case <-due:
			e.report(ctx, "forgetting old history", e.forget(ctx))
			due = time.After(min(cmp.Or(e.options.History, time.Hour), time.Hour))
		case <-ctx.Done():
			return
		}
	}
}

func (e *Engine) forget(ctx context.Context) error {
	if e.shared != nil {
		return e.shared.forget(ctx, e.options.History)
	}
	return e.store.Forget(time.Now().Add(-e.options.History))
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
		if quiet := e.hub.close(); e.shared != nil {
			e.shared.member.Leave(context.Background(), quiet)
			e.shared.db.Close()
		} else if quiet && (e.leaseMarked || e.outstanding > 0) {
			_ = e.store.SetOutstanding(0) // failing that, the next start waits for one lease
		}
		err = e.store.Close()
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
func (e *Engine) Ready(ctx context.Context) error {
	if e.shared == nil {
		return nil
	}
	return e.shared.catchUp(ctx, 0)
}

// Reserve sets aside ids for new features of a layer, and returns the first.
func (e *Engine) Reserve(ctx context.Context, layer feature.LayerID, count int) (feature.ID, error) {
	const most = 1 << 16
	if count < 1 || count > most {
		return 0, fault.New(feature.ErrInvalid, "from 1 to %d ids can be reserved at once", most)
	}
	return e.reserve(ctx, layer, count)
}

func (e *Engine) reserve(ctx context.Context, layer feature.LayerID, count int) (feature.ID, error) {
	if e.shared != nil {
		return e.shared.db.Reserve(ctx, layer, count)
	}
	first, err := e.store.Reserve(layer, count)
	if err != nil && !errors.Is(err, feature.ErrNotFound) {
		err = fault.New(feature.ErrUnavailable, "the database cannot be written: %w", err)
	}
	return first, err
}
