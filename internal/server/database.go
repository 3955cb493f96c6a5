package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/server/access"
	"cairn/internal/server/admin"
	"cairn/internal/server/engine"
	"cairn/internal/server/postgis"
	"cairn/internal/server/replica"
	"cairn/internal/server/storage"
	"cairn/internal/server/store"
	"cairn/txn"
)

var errRestoring = fault.New(feature.ErrUnavailable, "the database is being restored from a backup; try again in a moment")

// A database is the engine under a server, which a restore replaces.
type database struct {
	options Options
	gate    *access.Gate

	// stale says that the gate's accounts may be, diverged that the engine must be
	// opened anew, and lost that there will be no engine again.
	stale, diverged chan struct{}
	lost            chan error
	// loading keeps older accounts from being loaded over newer ones.
	loading sync.Mutex
	// replacing is held while there is no engine.
	replacing sync.Mutex

	mu      sync.Mutex
	current *run
}

// A run is one engine, and the calls that are using it.
type run struct {
	engine  *engine.Engine
	postgis *postgis.DB // nil for a file
	calls   sync.WaitGroup
	evicted context.Context
	evict   context.CancelFunc
}

func openDatabase(ctx context.Context, options Options, gate *access.Gate) (*database, error) {
	d := &database{options: options, gate: gate, stale: make(chan struct{}, 1), diverged: make(chan struct{}, 1), lost: make(chan error, 1)}
	return d, d.open(ctx)
}

// openStorage also returns the database in PostgreSQL, if that is where it is.
func (d *database) openStorage(ctx context.Context) (storage.Storage, *postgis.DB, error) {
	o := d.options
	if !postgis.IsURL(o.DB) {
		file, err := storage.OpenFile(o.DB, storage.FileOptions{Lease: o.Lease})
		return file, nil, err
	}
	r, err := replica.Open(context.WithoutCancel(ctx), o.DB, replica.Options{
		Lease: o.Lease, Dir: o.ReplicaDir, Log: o.Log,
		AccountsChanged: func(ctx context.Context, from storage.Keeper) error { return d.loadAccounts(ctx, from) },
		Diverged:        func() { queue.Signal(d.diverged) },
	})
	if err != nil {
		return nil, nil, err
	}
	return r, r.DB(), nil
}

func (d *database) open(ctx context.Context) error {
	s, db, err := d.openStorage(ctx)
	if err != nil {
		return err
	}
	e, err := engine.New(s, engine.Options{History: d.options.History, HotBytes: d.options.HotBytes, Log: d.options.Log})
	if err != nil {
		return err
	}
	if err := d.loadAccounts(ctx, e); err != nil {
		_ = e.Close() // the first error is the one that matters
		return err
	}
	r := &run{engine: e, postgis: db}
	r.evicted, r.evict = context.WithCancel(context.Background())
	d.mu.Lock()
	defer d.mu.Unlock()
	d.current = r
	return nil
}

// use keeps the engine open for one call.
func (d *database) use(ctx context.Context, call func(*engine.Engine) error) error {
	return d.useRun(ctx, func(r *run) error { return call(r.engine) })
}

func (d *database) useRun(ctx context.Context, call func(*run) error) error {
	d.mu.Lock()
	r := d.current
	if r != nil {
		r.calls.Add(1)
		defer r.calls.Done()
	}
	d.mu.Unlock()
	if r == nil {
		return errRestoring
	}
	if pass := access.PassOf(ctx); pass != nil {
		defer context.AfterFunc(r.evicted, func() { pass.End(errRestoring) })()
	}
	return call(r)
}

func (d *database) drain() {
	d.replacing.Lock()
	defer d.replacing.Unlock()
	_ = d.use(context.Background(), func(e *engine.Engine) error { // without an engine there is nothing to drain
		e.Drain()
		return nil
	})
}

func (d *database) close() error {
	d.replacing.Lock()
	defer d.replacing.Unlock()
	return d.closeEngine()
}

// closeEngine gives the calls a lease to finish, and then ends them.
func (d *database) closeEngine() error {
	d.mu.Lock()
	r := d.current
	d.current = nil
	d.mu.Unlock()
	if r == nil {
		return nil
	}
	r.engine.Drain()
	impatient := time.AfterFunc(cmp.Or(d.options.Lease, txn.DefaultLease), r.evict)
	defer impatient.Stop()
	r.calls.Wait()
	return r.engine.Close()
}

func (d *database) loadAccounts(ctx context.Context, from access.Store) error {
	d.loading.Lock()
	defer d.loading.Unlock()
	accounts, err := access.Read(ctx, from)
	if err != nil {
		return err
	}
	return d.gate.Load(accounts)
}

// watch follows the accounts until ctx ends, and fails if the database is lost.
func (d *database) watch(ctx context.Context, log *slog.Logger) error {
	var retry <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-d.lost:
			return err
		case <-d.diverged:
			if err := d.reopen(ctx); err != nil && ctx.Err() == nil {
				return err
			}
		case <-d.stale:
		case <-retry:
		}
		retry = nil
		if err := d.use(ctx, func(e *engine.Engine) error { return d.loadAccounts(ctx, e) }); err != nil && ctx.Err() == nil {
			log.Error("reading the users failed", "error", err)
			retry = time.After(time.Second)
		}
	}
}

func (d *database) reopen(ctx context.Context) error {
	d.replacing.Lock()
	defer d.replacing.Unlock()
	if err := d.closeEngine(); err != nil {
		return err
	}
	return d.open(ctx)
}

func (d *database) ready(ctx context.Context) error {
	return d.use(ctx, func(e *engine.Engine) error { return e.Ready(ctx) })
}

func (d *database) hotPages() (stats datacache.TierStats) {
	_ = d.use(context.Background(), func(e *engine.Engine) error { // without an engine they are zero
		stats = e.HotPages()
		return nil
	})
	return stats
}

func (d *database) Read(ctx context.Context, read func(store.Snapshot) error) error {
	return d.use(ctx, func(e *engine.Engine) error { return e.Read(ctx, read) })
}

func (d *database) Accounts(ctx context.Context) (data []byte, err error) {
	err = d.use(ctx, func(e *engine.Engine) error {
		data, err = e.Accounts(ctx)
		return err
	})
	return data, err
}

// UpdateAccounts returns once the change is in force on this server.
func (d *database) UpdateAccounts(ctx context.Context, change func([]byte) ([]byte, error)) error {
	return d.use(ctx, func(e *engine.Engine) error {
		err := e.UpdateAccounts(ctx, change)
		if err == nil {
			err = d.loadAccounts(context.WithoutCancel(ctx), e)
		}
		if err != nil {
			queue.Signal(d.stale) // it may have been stored all the same
		}
		return err
	})
}

func (d *database) Backup(ctx context.Context, w io.Writer) (catalog feature.Catalog, err error) {
	err = d.use(ctx, func(e *engine.Engine) error {
		catalog, err = e.Backup(ctx, w)
		return err
	})
	return catalog, err
}

func (d *database) Check(ctx context.Context) (catalog feature.Catalog, err error) {
	err = d.use(ctx, func(e *engine.Engine) error {
		catalog, err = e.Check(ctx)
		return err
	})
	return catalog, err
}

func (d *database) Compact(ctx context.Context) (before, after int64, err error) {
	err = d.use(ctx, func(e *engine.Engine) error {
		before, after, err = e.Compact(ctx)
		return err
	})
	return before, after, err
}

func (d *database) OnPostGIS(ctx context.Context, work func(*postgis.DB) error) error {
	return d.useRun(ctx, func(r *run) error {
		if r.postgis != nil {
			return work(r.postgis)
		}
		return admin.ErrNeedsPostgreSQL
	})
}

// Restore serves the old database until the backup has passed its check.
func (d *database) Restore(ctx context.Context, backup io.Reader) (r store.Restoration, err error) {
	if !admin.IsFile(d.options.DB) {
		return d.restoreShared(ctx, backup)
	}
	incoming, err := store.Receive(d.options.DB, backup)
	if err != nil {
		return r, err
	}
	defer incoming.Close()
	d.replacing.Lock()
	defer d.replacing.Unlock()
	if err := ctx.Err(); err != nil {
		return r, err
	}
	if err = d.closeEngine(); err == nil {
		r, err = incoming.Install()
	}
	ctx = context.WithoutCancel(ctx)
	unopened := d.open(ctx)
	// An admin command may have found the file free in this instant.
	for deadline := time.Now().Add(time.Minute); errors.Is(unopened, boltfile.ErrInUse) && time.Now().Before(deadline); {
		unopened = d.open(ctx)
	}
	if unopened != nil {
		select {
		case d.lost <- fmt.Errorf("after a restore: %w", unopened):
		default:
		}
	}
	return r, cmp.Or(err, unopened)
}

// restoreShared does without the engine, which learns of the restore as those of other servers do, and may have to be opened anew for it.
func (d *database) restoreShared(ctx context.Context, backup io.Reader) (store.Restoration, error) {
	db, closeDB, err := admin.Open(ctx, d.options.DB, false)
	if err != nil {
		return store.Restoration{}, err
	}
	r, err := db.Restore(ctx, backup)
	return r, errors.Join(err, closeDB())
}
