package session

import (
	"context"
	"errors"

	"cairn/feature"
	"cairn/internal/base/fault"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// Begin starts a transaction of the protocol, or returns nil if reads are to use the cache unverified.
func (s *Session) Begin(priority uint32) (t *txn.Txn) {
	if !s.Unverified() {
		s.Step(func(m *txn.Client, _ txn.Instant) { t = m.Begin(priority) })
	}
	return t
}

// Lock takes local read locks, waiting for a lease and for commits that are under way.
// An error means that it gave up waiting; whether the locks are held is for Aborted to say.
func (s *Session) Lock(ctx context.Context, t *txn.Txn, reads *cairnv1.Reads) error {
	waiting := false
	s.Step(func(m *txn.Client, now txn.Instant) {
		m.Read(now, t, reads)
		waiting = t.Waiting()
	})
	if !waiting {
		return nil
	}
	return s.await(ctx, leaseWait, func(txn.Instant) bool { return !t.Waiting() })
}

// Narrow replaces a transaction's last search by the part of it that mattered.
func (s *Session) Narrow(t *txn.Txn, part *cairnv1.Search) {
	s.Step(func(m *txn.Client, _ txn.Instant) { m.Narrow(t, part) })
}

// Aborted returns why the protocol ended a transaction, or nil.
func (s *Session) Aborted(t *txn.Txn) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return t.Err()
}

// Commit sends a transaction's writes, waits for their fate, and ends it.
func (s *Session) Commit(ctx context.Context, t *txn.Txn, commit *cairnv1.Commit) (revision uint64, err error) {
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

// Doubt returns the question that Settle can ask about a commit that is about to be sent.
func (s *Session) Doubt(commit uint64) *cairnv1.Doubt {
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

// End lets go of a transaction's locks, and reports whether it had lost to a writer.
func (s *Session) End(t *txn.Txn) (lost bool) {
	s.Step(func(m *txn.Client, now txn.Instant) {
		m.End(now, t)
		lost = errors.Is(t.Err(), feature.ErrConflict)
	})
	return lost
}
