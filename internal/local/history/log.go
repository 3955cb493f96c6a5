// Package history reads the log of commits, follows it, and reverts a commit.
package history

import (
	"context"
	"errors"
	"iter"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Scope picks commits, and changes within them. Package client explains its fields.
type Scope struct {
	Layer   string
	Feature feature.ID
	After   uint64
	Brief   bool
}

// A History is that of one session's database.
type History struct {
	session      *session.Session
	transactions *transaction.Manager
}

// New returns the history. All of its calls need the server.
func New(s *session.Session, transactions *transaction.Manager) *History {
	return &History{s, transactions}
}

var errStopped = errors.New("the caller has seen enough")

func (h *History) logRequest(ctx context.Context, scope Scope) (*cairnv1.ReadLogRequest, error) {
	request := &cairnv1.ReadLogRequest{Feature: int64(scope.Feature), After: scope.After, Detail: cairnv1.LogDetail_LOG_DETAIL_FULL}
	if scope.Brief {
		request.Detail = cairnv1.LogDetail_LOG_DETAIL_BRIEF
	}
	switch {
	case h.session.Bridge == nil:
		return nil, session.ErrNeedsServer("the history")
	case scope.Layer == "" && scope.Feature != 0:
		return nil, fault.New(feature.ErrInvalid, "name the layer of feature %d", scope.Feature)
	case scope.Layer == "":
		return request, nil
	}
	return request, h.transactions.View(ctx, func(tx *transaction.Tx) error {
		l, err := tx.Layer(scope.Layer)
		request.Layer = uint64(l.ID)
		return err
	})
}

func (h *History) readLog(ctx context.Context, request *cairnv1.ReadLogRequest, yield func(feature.Commit) bool) error {
	return h.session.Bridge.ReadLog(ctx, request, func(entry *cairnv1.LogEntry) error {
		commit, err := wire.ToCommit(entry)
		if err == nil && !yield(commit) {
			return errStopped
		}
		return err
	})
}

// Log yields the commits that the history still has, newest first. An error is the last thing yielded.
func (h *History) Log(ctx context.Context, scope Scope) iter.Seq2[feature.Commit, error] {
	return func(yield func(feature.Commit, error) bool) {
		request, err := h.logRequest(ctx, scope)
		if err == nil {
			h.session.Traffic.RoundTrips.Add(1)
			err = h.readLog(ctx, request, func(commit feature.Commit) bool { return yield(commit, nil) })
		}
		if err != nil && !errors.Is(err, errStopped) {
			yield(feature.Commit{}, err)
		}
	}
}

// Watch returns the commits from now on, or from scope.After if that is set: each
// once and in order, across lost connections too. They end with an error when
// ctx does, or when the database has been replaced. Watching delays no writer.
func (h *History) Watch(ctx context.Context, scope Scope) (iter.Seq2[feature.Commit, error], error) {
	request, err := h.logRequest(ctx, scope)
	if err != nil {
		return nil, err
	}
	if request.Follow = true; scope.After == 0 {
		h.session.Traffic.RoundTrips.Add(1)
		catalog, err := h.session.Bridge.Catalog(ctx)
		if err != nil {
			return nil, err
		}
		request.After, request.AfterCommit = catalog.Revision, uint64(catalog.Commit)
	}
	return func(yield func(feature.Commit, error) bool) {
		for failures := 0; ; failures++ {
			err := h.readLog(ctx, request, func(commit feature.Commit) bool {
				request.After, request.AfterCommit, failures = commit.Revision, uint64(commit.ID), 0
				return yield(commit, nil)
			})
			if errors.Is(err, errStopped) {
				return
			}
			if h.session.Context().Err() != nil {
				err = session.ErrClosed
			} else if errors.Is(err, feature.ErrUnavailable) {
				h.session.Pause(ctx, failures)
				continue
			}
			yield(feature.Commit{}, err)
			return
		}
	}, nil
}
