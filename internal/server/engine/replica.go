package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/data/wire"
	"cairn/internal/server/postgis"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// A replica is a server's own copy of a database in PostgreSQL. It can always be made anew.
type replica struct {
	db    *postgis.DB
	store *store.Store

	// loading is held while a layer is put into the store, or taken out.
	loading sync.Mutex
	wanted  chan []feature.LayerID

	mu sync.Mutex
	// loaded has the staged layers that need no more work here, and importing those that this server is staging.
	loaded    []feature.LayerID
	importing map[feature.LayerID]bool
}

// openReplica brings the first copy that no other server is using up to date.
func openReplica(ctx context.Context, db *postgis.DB, options Options) (*replica, error) {
	dir := options.ReplicaDir
	if dir == "" {
		cache, err := os.UserCacheDir()
		dir = filepath.Join(cache, "cairn-server")
		if err != nil {
			return nil, fmt.Errorf("there is no folder for the server's copy of the database (%w); name one with --replica-dir", err)
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot keep the server's copy of the database: %w; name another folder with --replica-dir", err)
	}
	r := &replica{db: db, wanted: make(chan []feature.LayerID, 1), importing: map[feature.LayerID]bool{}}
	for slot, rebuilt := 1, false; ; {
		path := filepath.Join(dir, fmt.Sprintf("%s-%d.db", filepath.Base(db.ID), slot))
		err := r.open(ctx, path, options.Lease)
		switch {
		case errors.Is(err, boltfile.ErrInUse):
			slot++
		case !rebuilt && (errors.Is(err, postgis.ErrDiverged) || errors.Is(err, boltfile.ErrDamaged)):
			if rebuilt = true; os.Remove(path) != nil {
				return nil, err
			}
		default:
			return r, err
		}
	}
}

func (r *replica) open(ctx context.Context, path string, lease time.Duration) (err error) {
	_, err = os.Stat(path)
	isNew := err != nil
	if r.store, err = store.Open(path); err != nil {
		return err
	}
	if isNew {
		_, err = r.db.Export(ctx, r.store)
	}
	if err == nil {
		err = r.readOn(ctx, r.db.Join(lease))
	}
	if err != nil {
		_ = r.store.Close() // the first error is the one that matters
	}
	return err
}

// readOn applies the log without reporting, so that nobody waits for it.
func (r *replica) readOn(ctx context.Context, member *postgis.Member) error {
	defer member.Leave(ctx, true)
	for {
		catalog, err := r.store.Catalog()
		if err != nil || catalog.Database != r.db.ID { // as when its making was cut off
			return cmp.Or(err, postgis.ErrDiverged)
		}
		news, err := member.Poll(ctx, wire.Head(wire.FromCatalog(catalog)))
		if err != nil || len(news.Entries) == 0 {
			return err
		}
		err = r.loadCreated(ctx, news.Entries)
		if err == nil {
			err = firstFailure(r.store.Write(news.Entries))
		}
		if err != nil || !news.More {
			return err
		}
	}
}

func firstFailure(results []store.Result) (err error) {
	for _, result := range results {
		err = cmp.Or(err, result.Err)
	}
	return err
}

// loadCreated gets the layers that some entries create, if that has not been done ahead.
func (r *replica) loadCreated(ctx context.Context, entries []*cairnv1.LogEntry) error {
	for _, entry := range entries {
		for _, change := range entry.GetWrites().GetLayers() {
			if change.GetBefore() != nil {
				continue
			}
			if _, err := r.load(ctx, feature.LayerID(change.GetAfter().GetId())); err != nil {
				return err
			}
		}
	}
	return nil
}

// load returns the layer's description if it has loaded one that is still staged.
func (r *replica) load(ctx context.Context, id feature.LayerID) (feature.Layer, error) {
	r.loading.Lock()
	defer r.loading.Unlock()
	if r.store.View(func(s store.Snapshot) error { _, err := s.Stored(id); return err }) == nil {
		return feature.Layer{}, nil
	}
	return r.db.Load(ctx, id, r.store)
}

// want passes on the layers that are staged now.
func (r *replica) want(staged []feature.LayerID) {
	r.mu.Lock()
	r.loaded = slices.DeleteFunc(r.loaded, func(id feature.LayerID) bool { return !slices.Contains(staged, id) })
	staged = slices.DeleteFunc(staged, func(id feature.LayerID) bool { return slices.Contains(r.loaded, id) })
	r.mu.Unlock()
	if len(staged) > 0 {
		select {
		case r.wanted <- staged:
		default:
		}
	}
}

func (r *replica) ready() []feature.LayerID {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.loaded)
}

// loadAhead makes staged layers ready, drawing pages and all. One that fails is tried again when it is created.
func (e *Engine) loadAhead(ctx context.Context, r *replica) {
	for {
		select {
		case <-ctx.Done():
			return
		case staged := <-r.wanted:
			for _, id := range slices.DeleteFunc(staged, func(id feature.LayerID) bool { return slices.Contains(r.ready(), id) }) {
				layer, err := r.load(ctx, id)
				if err == nil && layer.ID != 0 {
					err = e.buildPyramid(ctx, layer)
				}
				e.report(ctx, "loading a new layer", err)
				r.mu.Lock()
				r.loaded = append(r.loaded, id)
				r.mu.Unlock()
				e.hub.stir()
			}
		}
	}
}

// share gives the database, and through it the other servers, a layer that has been staged here.
func (r *replica) share(ctx context.Context, layer feature.Layer) error {
	err := r.store.View(func(s store.Snapshot) error {
		rows, err := s.Stored(layer.ID)
		if err != nil {
			return err
		}
		return r.db.Stage(ctx, layer, rows)
	})
	if err != nil {
		return err
	}
	return r.db.AwaitLoaded(ctx, layer.ID)
}

func (r *replica) setImporting(id feature.LayerID, importing bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.importing[id] = true; !importing {
		delete(r.importing, id)
	}
}

// forget removes old history from the database, and from the replica whatever the database no longer has.
func (r *replica) forget(ctx context.Context, history time.Duration) (err error) {
	if history > 0 {
		err = r.db.Forget(ctx, time.Now().Add(-history))
	}
	var unlisted []feature.LayerID
	problem := r.store.View(func(s store.Snapshot) error { unlisted = s.Unlisted(); return nil })
	r.mu.Lock()
	unlisted = slices.DeleteFunc(unlisted, func(id feature.LayerID) bool { return r.importing[id] })
	r.mu.Unlock()
	kept, failure := r.db.Tidy(ctx)
	if problem = cmp.Or(problem, failure); problem != nil {
		return errors.Join(err, problem)
	}
	r.loading.Lock()
	defer r.loading.Unlock()
	for _, id := range unlisted {
		if !slices.Contains(kept.Layers, id) {
			err = errors.Join(err, r.store.Discard(id))
		}
	}
	return errors.Join(err, r.store.ForgetCommits(kept.Since))
}
