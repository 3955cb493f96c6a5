package client

import (
	"context"
	"errors"
	"iter"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Scope picks commits, and changes within them. The zero value picks all.
type Scope struct {
	// Layer picks one layer, by the name that it has now.
	Layer string
	// Feature picks one feature of that layer.
	Feature feature.ID
	// After picks the revisions above it.
	After uint64
}

var errStopped = errors.New("the caller has seen enough")

func (c *Client) logRequest(ctx context.Context, scope Scope) (*cairnv1.ReadLogRequest, error) {
	request := &cairnv1.ReadLogRequest{Feature: int64(scope.Feature), After: scope.After}
	switch {
	case c.bridge == nil:
		return nil, errNeedsServer("the history")
	case scope.Layer == "" && scope.Feature != 0:
		return nil, fault.New(feature.ErrInvalid, "name the layer of feature %d", scope.Feature)
	case scope.Layer == "":
		return request, nil
	}
	return request, c.View(ctx, func(tx *Tx) error {
		l, err := tx.Layer(scope.Layer)
		request.Layer = uint64(l.ID)
		return err
	})
}

func (c *Client) readLog(ctx context.Context, request *cairnv1.ReadLogRequest, yield func(feature.Commit) bool) error {
	return c.bridge.ReadLog(ctx, request, func(entry *cairnv1.LogEntry) error {
		commit, err := wire.ToCommit(entry)
		if err == nil && !yield(commit) {
			return errStopped
		}
		return err
	})
}

// Log yields the commits that the history still has, newest first. An error is the last thing yielded.
func (c *Client) Log(ctx context.Context, scope Scope) iter.Seq2[feature.Commit, error] {
	return func(yield func(feature.Commit, error) bool) {
		request, err := c.logRequest(ctx, scope)
		if err == nil {
			c.roundTrips.Add(1)
			err = c.readLog(ctx, request, func(commit feature.Commit) bool { return yield(commit, nil) })
		}
		if err != nil && !errors.Is(err, errStopped) {
			yield(feature.Commit{}, err)
		}
	}
}

// Watch returns the commits from now on, or from scope.After if that is set: each
// once and in order, across lost connections too. They end with an error when
// ctx does, or when the database has been replaced. Watching delays no writer.
func (c *Client) Watch(ctx context.Context, scope Scope) (iter.Seq2[feature.Commit, error], error) {
	request, err := c.logRequest(ctx, scope)
	if err != nil {
		return nil, err
	}
	if request.Follow = true; scope.After == 0 {
		c.roundTrips.Add(1)
		catalog, err := c.bridge.Catalog(ctx)
		if err != nil {
			return nil, err
		}
		request.After, request.AfterCommit = catalog.Revision, uint64(catalog.Commit)
	}
	return func(yield func(feature.Commit, error) bool) {
		for failures := 0; ; failures++ {
			err := c.readLog(ctx, request, func(commit feature.Commit) bool {
				request.After, request.AfterCommit, failures = commit.Revision, uint64(commit.ID), 0
				return yield(commit, nil)
			})
			if errors.Is(err, errStopped) {
				return
			}
			if c.closed.Err() != nil {
				err = errClosed
			} else if errors.Is(err, feature.ErrUnavailable) {
				c.pause(ctx, failures)
				continue
			}
			yield(feature.Commit{}, err)
			return
		}
	}, nil
}
