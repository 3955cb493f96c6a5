package replica

import (
	"context"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/server/postgis"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// StageBatch begins the batch in the copy, where Forget leaves it alone until EndBatch.
func (r *Replica) StageBatch(id uint64) *store.RunWriter {
	r.setImporting(id, true)
	return r.store.RunWriter(id)
}

// ShareBatch gives the database, and through it the other servers, a batch that has been staged here.
func (r *Replica) ShareBatch(ctx context.Context, layer feature.LayerID, id uint64) error {
	if err := r.db.StageBatch(ctx, layer, id, r.store.Runs(id)); err != nil {
		return err
	}
	return r.db.AwaitLoaded(ctx, id)
}

// EndBatch leaves what it fails to discard to Forget.
func (r *Replica) EndBatch(ctx context.Context, id uint64, discard bool) {
	defer r.setImporting(id, false)
	if discard {
		_ = r.db.DiscardBatch(ctx, id)
		_ = r.store.DiscardBatch(id)
	}
}

// Submit puts a large commit straight into the shared log, from where this server has it as the others do.
func (r *Replica) Submit(ctx context.Context, build func() (*cairnv1.Commit, error)) error {
	commit, err := build()
	if err != nil {
		return err
	}
	if !postgis.NeedsApart(commit) {
		_, err = r.hub.SubmitDetached(commit, r.store)
		return err
	}
	revision, err := r.db.CommitApart(ctx, commit, func(revision uint64) (*cairnv1.Commit, error) {
		if err := r.catchUp(ctx, revision); err != nil {
			return nil, err
		}
		return build()
	})
	if err != nil {
		return err
	}
	if err := r.catchUp(context.WithoutCancel(ctx), revision); err != nil {
		return fault.New(feature.ErrUnknown, "the commit is revision %d, but this server has yet to see it: %v", revision, err)
	}
	return nil
}
