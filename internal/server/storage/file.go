package storage

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/hub"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// FileOptions configure a [File].
type FileOptions struct {
	// Lease is txn.DefaultLease if zero.
	Lease time.Duration
	// Private means that every client is in this process, so that no lease can outlive it.
	Private bool
}

// A File is a database in one file, which one program has open.
type File struct {
	options FileOptions
	store   *store.Store
	hub     *hub.Hub
	writer  sync.WaitGroup

	// marking is held to note in the file, before the first lease, that a crash may leave some out.
	marking sync.Mutex
	marked  bool
	// outstanding is the longest lease that an earlier crash may have left out.
	outstanding time.Duration
}

// OpenFile opens the database at path, creating it if need be.
func OpenFile(path string, options FileOptions) (*File, error) {
	options.Lease = cmp.Or(options.Lease, txn.DefaultLease)
	s, err := store.Open(path)
	if err != nil {
		return nil, err
	}
	return &File{options: options, store: s}, nil
}

// Store returns the file itself.
func (f *File) Store() *store.Store { return f.store }

// Start makes commits wait out the leases that a crash has left.
func (f *File) Start(ctx context.Context, pages Pages) (*hub.Hub, error) {
	catalog, err := f.store.Catalog()
	if err == nil {
		f.outstanding, err = f.store.Outstanding()
	}
	if err != nil {
		return nil, err
	}
	f.hub = hub.New(txn.NewServer(wire.FromCatalog(catalog), f.options.Lease, f.outstanding))
	f.writer.Go(func() { f.writeCommits(ctx, pages) })
	return f.hub, nil
}

// writeCommits makes commits durable. Those that become ready during one flush share the next.
func (f *File) writeCommits(ctx context.Context, pages Pages) {
	for commits, ok := f.hub.Commits.Take(ctx); ok; commits, ok = f.hub.Commits.Take(ctx) {
		now := time.Now()
		entries := wire.Each(commits, func(c *cairnv1.Commit) *cairnv1.LogEntry { return store.Draft(c, now) })
		pages.Invalidate(entries, f.hub.Revision()+1)
		f.hub.Written(entries, f.store.Write(entries))
	}
}

// Ready has nothing to wait for.
func (*File) Ready(context.Context) error { return nil }

// Greet notes in the file that leases are being given.
func (f *File) Greet(context.Context, *cairnv1.Hello) error {
	f.marking.Lock()
	defer f.marking.Unlock()
	if f.marked || f.options.Private {
		return nil
	}
	if f.outstanding < f.options.Lease {
		if err := f.store.SetOutstanding(f.options.Lease); err != nil {
			return errUnwritable(err)
		}
	}
	f.marked = true
	return nil
}

func errUnwritable(cause error) error {
	return fault.New(feature.ErrUnavailable, "the database cannot be written: %w", cause)
}

// Reserve counts in the file.
func (f *File) Reserve(_ context.Context, layer feature.LayerID, count int) (feature.ID, error) {
	first, err := f.store.Reserve(layer, count)
	if err != nil && !errors.Is(err, feature.ErrNotFound) {
		err = errUnwritable(err)
	}
	return first, err
}

// LastReserved is exact.
func (*File) LastReserved(layer store.Layer) feature.ID { return layer.LastID() }

// KeepsSystem is false, as a file holds any.
func (*File) KeepsSystem(context.Context, feature.LayerID) (bool, error) { return false, nil }

// Stage begins the layer in the file.
func (f *File) Stage(id feature.LayerID) (*store.Staging, error) { return f.store.Stage(id) }

// Share has nobody to share with.
func (*File) Share(context.Context, feature.Layer) error { return nil }

// EndStaging leaves what it fails to discard to the next opening.
func (f *File) EndStaging(_ context.Context, id feature.LayerID, discard bool) {
	if discard {
		_ = f.store.Discard(id)
	}
}

// StageBatch begins the batch in the file.
func (f *File) StageBatch(id uint64) *store.RunWriter { return f.store.RunWriter(id) }

// ShareBatch has nobody to share with.
func (*File) ShareBatch(context.Context, feature.LayerID, uint64) error { return nil }

// EndBatch leaves what it fails to discard to the next opening.
func (f *File) EndBatch(_ context.Context, id uint64, discard bool) {
	if discard {
		_ = f.store.DiscardBatch(id)
	}
}

// Submit goes through the hub, like any commit.
func (f *File) Submit(_ context.Context, build func() (*cairnv1.Commit, error)) error {
	commit, err := build()
	if err == nil {
		_, err = f.hub.SubmitDetached(commit, f.store)
	}
	return err
}

// Forget removes old commits, and the layers that only they could bring back.
func (f *File) Forget(_ context.Context, history time.Duration) error {
	if history <= 0 {
		return nil
	}
	return f.store.Forget(time.Now().Add(-history))
}

// Close spares the next start its wait, if no lease is left.
func (f *File) Close() error {
	f.marking.Lock()
	defer f.marking.Unlock()
	if f.hub != nil {
		f.writer.Wait()
		if f.hub.Close() && (f.marked || f.outstanding > 0) {
			_ = f.store.SetOutstanding(0) // failing that, the next start waits for one lease
		}
	}
	return f.store.Close()
}

// Accounts is that of [Keeper].
func (f *File) Accounts(context.Context) ([]byte, error) { return f.store.Accounts() }

// UpdateAccounts is that of [Keeper].
func (f *File) UpdateAccounts(_ context.Context, change func([]byte) ([]byte, error)) error {
	return f.store.UpdateAccounts(change)
}

// Backup is that of [Keeper].
func (f *File) Backup(_ context.Context, w io.Writer) (feature.Catalog, error) {
	return f.store.Backup(w)
}

// Check is that of [Keeper].
func (f *File) Check(context.Context) (feature.Catalog, error) { return f.store.Inspect() }

// Compact is that of [Keeper].
func (f *File) Compact(context.Context) (before, after int64, err error) {
	return f.store.Compact()
}
