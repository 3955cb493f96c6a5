package replica

import (
	"cmp"
	"context"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/server/hub"
	cairnv1 "cairn/proto/cairn/v1"
)

// Ready waits until this server is in touch with the database, and has read its log.
func (r *Replica) Ready(ctx context.Context) error { return r.catchUp(ctx, 0) }

// catchUp waits until the replica has a revision, and every commit that anyone may have seen.
func (r *Replica) catchUp(ctx context.Context, revision uint64) error {
	h := r.hub
	for began, trusted := time.Now(), false; ; {
		grown := h.NextCommit()
		if !trusted && h.Trusted() {
			trusted, revision = true, max(revision, r.given.Load().GetRevision())
		}
		if trusted && h.Revision() >= revision {
			return nil
		}
		r.mu.Lock()
		problem := r.problem
		r.mu.Unlock()
		// A server that has just started may have to wait out the lease of one that crashed.
		if problem != nil || !trusted && time.Since(began) > 2*r.options.Lease+time.Second {
			return fault.New(feature.ErrUnavailable, "the server is out of touch with its database: %w", cmp.Or(problem, context.DeadlineExceeded))
		}
		select {
		case <-grown:
		case <-time.After(10 * time.Millisecond):
		case <-h.Draining().Done():
			return hub.ErrStopping
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Greet makes sure that a welcome will have all that a client may have seen through another server, and the last word on its doubts.
func (r *Replica) Greet(ctx context.Context, hello *cairnv1.Hello) (err error) {
	var revision uint64
	var commits []uint64
	for _, doubt := range hello.GetDoubts() {
		commits = append(commits, doubt.GetCommit())
	}
	if len(commits) > 0 {
		if revision, err = r.db.Fence(ctx, commits); err != nil {
			return err
		}
	}
	return r.catchUp(ctx, revision)
}
