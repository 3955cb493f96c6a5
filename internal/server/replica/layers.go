package replica

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// inGroups cuts entries into those that can be written together. A batch needs its layer as the entries before it leave that.
func inGroups(entries []*cairnv1.LogEntry) (groups [][]*cairnv1.LogEntry) {
	for i, entry := range entries {
		if i == 0 || len(entry.GetWrites().GetBatches()) > 0 {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], entry)
	}
	return groups
}

// loadCreated gets the layers that some entries create, and their batches, if that has not been done ahead.
func (r *Replica) loadCreated(ctx context.Context, entries []*cairnv1.LogEntry) error {
	for _, entry := range entries {
		for _, batch := range entry.GetWrites().GetBatches() {
			if err := r.loadBatch(ctx, batch.GetId()); err != nil {
				return err
			}
		}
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
func (r *Replica) load(ctx context.Context, id feature.LayerID) (feature.Layer, error) {
	r.loading.Lock()
	defer r.loading.Unlock()
	if r.store.View(func(s store.Snapshot) error { _, err := s.Stored(id); return err }) == nil {
		return feature.Layer{}, nil
	}
	return r.db.Load(ctx, id, r.store)
}

func (r *Replica) loadBatch(ctx context.Context, id uint64) error {
	r.mu.Lock()
	own := r.importing[id]
	r.mu.Unlock()
	if own {
		return nil
	}
	r.loading.Lock()
	defer r.loading.Unlock()
	return r.db.LoadBatch(ctx, id, r.store)
}

// want passes on the layers and batches that are staged now.
func (r *Replica) want(staged []uint64) {
	r.mu.Lock()
	r.loaded = slices.DeleteFunc(r.loaded, func(id uint64) bool { return !slices.Contains(staged, id) })
	staged = slices.DeleteFunc(staged, func(id uint64) bool { return slices.Contains(r.loaded, id) })
	r.mu.Unlock()
	if len(staged) > 0 {
		select {
		case r.wanted <- staged:
		default:
		}
	}
}

func (r *Replica) ready() []uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.loaded)
}

// loadAhead makes staged batches ready, and layers with their drawing pages. One that fails is tried again at its commit.
func (r *Replica) loadAhead(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case staged := <-r.wanted:
			for _, id := range slices.DeleteFunc(staged, func(id uint64) bool { return slices.Contains(r.ready(), id) }) {
				layer, err := r.load(ctx, feature.LayerID(id))
				if err == nil && layer.ID != 0 {
					err = r.pages.Draw(ctx, layer)
				}
				r.reportFailure(ctx, "loading new rows", cmp.Or(err, r.loadBatch(ctx, id)))
				r.mu.Lock()
				r.loaded = append(r.loaded, id)
				r.mu.Unlock()
				r.hub.Stir()
			}
		}
	}
}

// Stage begins the layer in the copy, where Forget leaves it alone until EndStaging.
func (r *Replica) Stage(id feature.LayerID) (*store.Staging, error) {
	r.setImporting(uint64(id), true)
	return r.store.Stage(id)
}

// EndStaging leaves what it fails to discard to Forget.
func (r *Replica) EndStaging(ctx context.Context, id feature.LayerID, discard bool) {
	defer r.setImporting(uint64(id), false)
	if discard {
		_ = r.db.Discard(ctx, id)
		_ = r.store.Discard(id)
	}
}

// Share gives the database, and through it the other servers, a layer that has been staged here.
func (r *Replica) Share(ctx context.Context, layer feature.Layer) error {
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
	return r.db.AwaitLoaded(ctx, uint64(layer.ID))
}

func (r *Replica) setImporting(id uint64, importing bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.importing[id] = true; !importing {
		delete(r.importing, id)
	}
}

// Forget removes old history from the database, and from the replica whatever the database no longer has.
func (r *Replica) Forget(ctx context.Context, history time.Duration) (err error) {
	if history > 0 {
		err = r.db.Forget(ctx, time.Now().Add(-history))
	}
	var unlisted []feature.LayerID
	var staged []uint64
	problem := r.store.View(func(s store.Snapshot) error { unlisted, staged = s.Unlisted(), s.StagedBatches(); return nil })
	r.mu.Lock()
	unlisted = slices.DeleteFunc(unlisted, func(id feature.LayerID) bool { return r.importing[uint64(id)] })
	staged = slices.DeleteFunc(staged, func(id uint64) bool { return r.importing[id] })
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
	for _, id := range staged {
		if !slices.Contains(kept.Batches, id) {
			err = errors.Join(err, r.store.DiscardBatch(id))
		}
	}
	return errors.Join(err, r.store.ForgetCommits(kept.Since))
}
