// Package replica is the storage of a database in PostgreSQL, which several servers may
// share. Each reads from a copy of its own, in a file that can always be made anew. The copy
// takes an entry of the shared log once every server has called back its clients.
// docs/internals/consistency.md has the protocol, and package postgis the SQL.
package replica

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"cairn/feature"
	"cairn/internal/base/queue"
	"cairn/internal/data/wire"
	"cairn/internal/server/hub"
	"cairn/internal/server/postgis"
	"cairn/internal/server/storage"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// Options configure a replica.
type Options struct {
	// Lease is txn.DefaultLease if zero.
	Lease time.Duration
	// Dir is where the copy is kept, and a folder in the user's cache if empty.
	Dir string
	// Log, if set, is told of failures in the background.
	Log *slog.Logger
	// AccountsChanged, if set, puts in force the accounts that another program may have changed.
	AccountsChanged func(context.Context, storage.Keeper) error
	// Diverged, if set, is told that the database has been restored, so the replica must be opened anew.
	Diverged func()
}

// A Replica is one server's part in the database, and a [storage.Storage].
type Replica struct {
	storage.Keeper
	options Options
	db      *postgis.DB
	store   *store.Store

	// Start sets these.
	hub    *hub.Hub
	pages  storage.Pages
	member *postgis.Member

	background sync.WaitGroup

	// released has the entries that may be seen, and are still to be written to the copy.
	released *queue.Queue[*cairnv1.LogEntry]
	// given is the last entry that the hub has been given.
	given atomic.Pointer[cairnv1.Mark]
	// stale is signalled when a table has to be read again.
	stale chan struct{}

	// loading is held while a layer or a batch is put into the store, or taken out.
	loading sync.Mutex
	wanted  chan []uint64

	mu sync.Mutex
	// loaded has the staged layers and batches that need no more work here, and importing those that this server is staging.
	loaded    []uint64
	importing map[uint64]bool
	// problem is why the lease could not be renewed, and sickness why it must not be.
	problem, sickness error
}

// Open opens the database at a postgres:// URL, creating its schema if need be, and copies what it lacks of it.
func Open(ctx context.Context, url string, options Options) (*Replica, error) {
	options.Lease = cmp.Or(options.Lease, txn.DefaultLease)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	db, err := postgis.Open(ctx, url, true, options.Log)
	if err != nil {
		return nil, err
	}
	r := &Replica{
		Keeper: db, options: options, db: db, released: queue.New[*cairnv1.LogEntry](), stale: make(chan struct{}, 1),
		wanted: make(chan []uint64, 1), importing: map[uint64]bool{},
	}
	if err := r.openCopy(ctx); err != nil {
		db.Close()
		return nil, err
	}
	return r, nil
}

// DB returns the database, for what only PostgreSQL can do.
func (r *Replica) DB() *postgis.DB { return r.db }

// Store returns the copy.
func (r *Replica) Store() *store.Store { return r.store }

// Start draws the copy before it joins the other servers, so that they do not wait for that.
func (r *Replica) Start(ctx context.Context, pages storage.Pages) (*hub.Hub, error) {
	catalog, err := r.store.Catalog()
	if err = cmp.Or(err, pages.Redraw(ctx)); err != nil {
		return nil, err
	}
	r.pages, r.hub = pages, hub.New(txn.NewSharedServer(wire.FromCatalog(catalog), r.options.Lease))
	r.given.Store(wire.Head(wire.FromCatalog(catalog)))
	// What was written while no server ran is overdue before the first lease.
	tables := &tableWatch{Replica: r, lookout: r.db.Lookout(), until: map[feature.LayerID]uint64{}}
	if err := tables.look(ctx); err != nil {
		return nil, err
	}
	r.member = r.db.Join(r.options.Lease)
	r.background.Go(func() { tables.run(ctx) })
	r.background.Go(func() { r.follow(ctx) })
	r.background.Go(func() { r.applyReleased(ctx) })
	r.background.Go(func() { r.reread(ctx) })
	r.background.Go(func() { r.poll(ctx) })
	r.background.Go(func() { r.loadAhead(ctx) })
	r.background.Go(func() { r.db.Listen(ctx, r.hub.Stir) })
	return r.hub, nil
}

func (r *Replica) reportFailure(ctx context.Context, what string, err error) {
	storage.Report(ctx, r.options.Log, what, err)
}

// Reserve counts in PostgreSQL.
func (r *Replica) Reserve(ctx context.Context, layer feature.LayerID, count int) (feature.ID, error) {
	return r.db.Reserve(ctx, layer, count)
}

// LastReserved allows any id, as the copy does not know of the reservations.
func (*Replica) LastReserved(store.Layer) feature.ID { return math.MaxInt64 }

// KeepsSystem is true if the layer's table is in that system.
func (r *Replica) KeepsSystem(ctx context.Context, layer feature.LayerID) (bool, error) {
	return r.db.KeepsSystem(ctx, layer)
}

// Check reads the copy, and then the database.
func (r *Replica) Check(ctx context.Context) (feature.Catalog, error) {
	if err := r.store.Check(); err != nil {
		return feature.Catalog{}, fmt.Errorf("the server's replica in %s is damaged (%w); stop the server and remove it", r.store.Dir(), err)
	}
	return r.db.Check(ctx)
}

// Close leaves the other servers, who need not wait for this one if no lease is left.
func (r *Replica) Close() error {
	r.background.Wait()
	if r.member != nil {
		r.member.Leave(context.Background(), r.hub.Close())
	}
	r.db.Close()
	return r.store.Close()
}
