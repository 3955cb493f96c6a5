// Package storage is the one interface between the engine and the place where a database
// lives. [File] keeps it in a file, and package replica in PostgreSQL. Both pass the suite in this package's tests.
package storage

import (
	"context"
	"io"
	"log/slog"
	"time"

	"cairn/feature"
	"cairn/internal/server/hub"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Storage orders commits and makes them durable. Whatever it is, reads come from a
// local store: the database itself, or a copy that it keeps current.
// It is safe for concurrent use. Start must come before any method but Store, Close and those of Keeper.
type Storage interface {
	Keeper

	// Store returns the store to read from, and to keep drawing pages in. Only the storage may commit to it.
	Store() *store.Store
	// Start returns the hub, whose commits the storage writes until ctx ends.
	Start(ctx context.Context, pages Pages) (*hub.Hub, error)
	// Ready waits until the store has every commit that anyone may have seen, or says why it cannot.
	Ready(ctx context.Context) error
	// Greet must return before the hub is given a client's hello.
	Greet(ctx context.Context, hello *cairnv1.Hello) error

	// Reserve sets aside ids in a layer, for good, and returns the first.
	Reserve(ctx context.Context, layer feature.LayerID, count int) (feature.ID, error)
	// LastReserved returns a bound on the ids that have been set aside in a layer.
	LastReserved(layer store.Layer) feature.ID

	// KeepsSystem reports whether a layer must stay in its coordinate system when its rows are replaced.
	KeepsSystem(ctx context.Context, layer feature.LayerID) (bool, error)

	// Stage begins a layer that no catalog lists. EndStaging must follow, even after an error.
	Stage(id feature.LayerID) (*store.Staging, error)
	// Share makes a staged layer, which has all its rows, fit for a commit to list.
	Share(ctx context.Context, layer feature.Layer) error
	// EndStaging can discard the layer. It leaves what it fails to discard to a later tidying.
	EndStaging(ctx context.Context, id feature.LayerID, discard bool)

	// StageBatch begins a batch in the store. EndBatch must follow.
	StageBatch(id uint64) *store.RunWriter
	// ShareBatch makes a batch, which has all its runs, fit for a commit to name once it has its overlay in the store.
	ShareBatch(ctx context.Context, layer feature.LayerID, id uint64) error
	// EndBatch is EndStaging for a batch.
	EndBatch(ctx context.Context, id uint64, discard bool)
	// Submit makes a commit for no session, which is in the store when it returns. It may
	// call build again, for the commit as it must be after those that the store has by then.
	Submit(ctx context.Context, build func() (*cairnv1.Commit, error)) error

	// Forget removes the commits that are older than history, unless that is 0, and whatever nothing needs any more.
	Forget(ctx context.Context, history time.Duration) error
	// Close closes the hub and the store. The context of Start must have ended.
	Close() error
}

// A Keeper does the upkeep of a database.
type Keeper interface {
	// Accounts returns what package access has stored.
	Accounts(ctx context.Context) ([]byte, error)
	// UpdateAccounts replaces that, unless change fails.
	UpdateAccounts(ctx context.Context, change func([]byte) ([]byte, error)) error
	// Backup writes a database file of one revision.
	Backup(ctx context.Context, w io.Writer) (feature.Catalog, error)
	// Check reads the whole database, and any replica of it, and fails at the first damage.
	Check(ctx context.Context) (feature.Catalog, error)
	// Compact gives free space back, and returns the size before and after.
	Compact(ctx context.Context) (before, after int64, err error)
}

// Pages are what the engine derives from the rows in the store.
type Pages interface {
	// Invalidate must be called before entries are written, with the revision that the first will have.
	Invalidate(entries []*cairnv1.LogEntry, firstRevision uint64)
	// Draw stores the drawing pages of a layer that has come from elsewhere.
	Draw(ctx context.Context, layer feature.Layer) error
	// Redraw brings those of all layers up to date. It may be called only during Start.
	Redraw(ctx context.Context) error
}

// Report logs the failure of some work in the background, unless that was being stopped.
func Report(ctx context.Context, log *slog.Logger, what string, err error) {
	if err != nil && ctx.Err() == nil {
		log.Error(what+" failed", "error", err)
	}
}
