package client

import (
	"context"
	"iter"

	"cairn/feature"
	"cairn/internal/local/history"
)

// A Scope picks commits, and changes within them. The zero value picks all.
type Scope struct {
	// Layer picks one layer, by the name that it has now.
	Layer string
	// Feature picks one feature of that layer.
	Feature feature.ID
	// After picks the revisions above it.
	After uint64
	// Brief asks for only the first few changes of each commit, and counts the others in
	// [feature.Commit.Omitted]. A large geometry then has a stand-in, which tells only its bounds and whether it changed.
	Brief bool
}

// Log yields the commits that the history still has, newest first. An error is the last thing yielded.
// The changes of a commit of over 100,000 features or 64 MiB are only counted, unless the scope is one feature.
func (c *Client) Log(ctx context.Context, scope Scope) iter.Seq2[feature.Commit, error] {
	return c.history.Log(ctx, history.Scope(scope))
}

// Watch returns the commits from now on, or from scope.After if that is set: each
// once and in order, across lost connections too. They end with an error when
// ctx does, or when the database has been replaced. Watching delays no writer.
func (c *Client) Watch(ctx context.Context, scope Scope) (iter.Seq2[feature.Commit, error], error) {
	return c.history.Watch(ctx, history.Scope(scope))
}

// Revert undoes the commit that made a revision, by a new commit whose revision
// it returns. Later changes to other fields of the same features stay. If what
// the commit did has itself been changed since, it fails with [feature.ErrConflict].
// It never undoes a part. It returns 0 if nothing was left to undo.
func (c *Client) Revert(ctx context.Context, revision uint64, message string) (uint64, error) {
	return c.history.Revert(ctx, revision, message)
}
