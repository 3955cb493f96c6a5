package session

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/patch"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// mostInline is the size beyond which a commit is uploaded first, so that no renewal queues behind it.
const mostInline = 32 << 10

// Commit sends a transaction's writes, waits for their fate, and ends it. If the commit Merges, it may be sent without
// its reads of features. Before each attempt leaves, it calls note, if set, with what Settle can ask about it.
// A later call means that the earlier attempt was not applied.
func (s *Session) Commit(ctx context.Context, t *txn.Txn, commit *cairnv1.Commit, note func(*cairnv1.Doubt) error) (revision uint64, err error) {
	mayMerge, detaches, retried, readBytes := commit.GetMerges(), false, false, 0
	commit.Merges = false
	s.Step(func(m *txn.Client, _ txn.Instant) {
		detaches, retried, readBytes = m.Agreed() > 1, t.Retried(), t.ReadBytes()
	})
	brief := sync.OnceValue(func() *cairnv1.Writes { return patch.Brief(commit.GetWrites(), true) })
	large := detaches && s.options.Servers > 0 && readBytes+proto.Size(commit) > mostInline && readBytes+proto.Size(brief()) > mostInline
	// A small commit seldom loses, and holding its locks spares the server from checking it against the log.
	if !large && (!mayMerge || !retried || !detaches) {
		return s.attempt(ctx, t, commit, note)
	}
	detach := (*txn.Client).Detach
	if mayMerge {
		detach = (*txn.Client).DetachToMerge
	}
	var detached *cairnv1.Commit
	if s.Step(func(m *txn.Client, now txn.Instant) { detached, err = detach(m, now, t), t.Err() }); err != nil {
		return 0, err
	}
	var body []byte
	if large {
		if body, err = proto.Marshal(&cairnv1.Commit{Reads: detached.GetReads(), Writes: brief()}); err != nil {
			return 0, err
		}
	}
	detached.Writes, detached.Author, detached.Message = commit.GetWrites(), commit.GetAuthor(), commit.GetMessage()
	return s.commitDetached(ctx, detached, body, note)
}

// commitDetached holds no locks while the body travels, so neither a cut nor a colleague's edit of something else wastes it.
func (s *Session) commitDetached(ctx context.Context, commit *cairnv1.Commit, body []byte, note func(*cairnv1.Doubt) error) (revision uint64, err error) {
	const attempts = 8
	for n := 1; ; n++ {
		if body != nil {
			commit.Body, err = s.Bridge.Upload(ctx, body)
		}
		if body == nil || err == nil {
			err = s.await(ctx, verdictWait, s.machine.Online)
		}
		if err != nil {
			return 0, err
		}
		var t *txn.Txn
		s.Step(func(m *txn.Client, _ txn.Instant) { t = m.Begin(commit.GetPriority()) })
		revision, err = s.attempt(ctx, t, commit, note)
		cutOff := errors.Is(err, feature.ErrUnavailable) && !errors.Is(err, ErrClosed)
		outrun := commit.GetMerges() && errors.Is(err, feature.ErrConflict) && !errors.Is(err, wire.ErrOutdated)
		if !cutOff && !outrun || n == attempts {
			return revision, err
		}
		s.Pause(ctx, n)
	}
}

func (s *Session) attempt(ctx context.Context, t *txn.Txn, commit *cairnv1.Commit, note func(*cairnv1.Doubt) error) (revision uint64, err error) {
	if commit.Id = max(rand.Uint64(), 1); note != nil {
		if err := note(s.doubt(commit.GetId())); err != nil {
			s.End(t)
			return 0, err
		}
	}
	s.Step(func(m *txn.Client, now txn.Instant) { m.Commit(now, t, commit) })
	gaveUp := s.await(ctx, verdictWait, func(txn.Instant) bool { return !t.Waiting() })
	s.Step(func(m *txn.Client, now txn.Instant) {
		if t.Sent() {
			s.Traffic.RoundTrips.Add(1)
		}
		switch revision, err = t.Revision(), t.Err(); {
		case !t.Waiting():
		case t.Sent():
			err = fault.New(feature.ErrUnknown, "the commit was sent, and may have been applied (%v); look in the log before repeating it", gaveUp)
		default:
			err = gaveUp
		}
		m.End(now, t)
	})
	return revision, err
}

func (s *Session) doubt(commit uint64) *cairnv1.Doubt {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &cairnv1.Doubt{Commit: commit, Database: s.memo.known[0].GetDatabase(), After: s.memo.known[0].GetNewest()}
}

// Settle returns the revision that a commit made, or 0 if it was not applied and never will be. It fails with
// [feature.ErrUnknown] only if the database has been replaced. It takes a new connection, which ends open transactions.
func (s *Session) Settle(ctx context.Context, doubt *cairnv1.Doubt) (revision uint64, err error) {
	if s.Bridge == nil {
		return 0, ErrNeedsServer("finding out what became of a commit")
	}
	var t *txn.Txn
	s.Step(func(m *txn.Client, _ txn.Instant) { t = m.Inquire(doubt) })
	s.Traffic.RoundTrips.Add(1)
	err = s.await(ctx, verdictWait, func(txn.Instant) bool { return !t.Waiting() })
	s.Step(func(m *txn.Client, now txn.Instant) {
		if revision = t.Revision(); !t.Waiting() && !errors.Is(t.Err(), txn.ErrSessionOver) {
			err = t.Err()
		}
		m.End(now, t)
	})
	return revision, err
}
