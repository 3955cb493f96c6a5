package session

import (
	"context"
	"errors"

	"cairn/feature"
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

// Retry is Begin for the next attempt of the same call, whose last may be nil.
func (s *Session) Retry(last *txn.Txn) (t *txn.Txn) {
	if last == nil {
		return s.Begin(0)
	}
	if !s.Unverified() {
		s.Step(func(m *txn.Client, _ txn.Instant) { t = m.Retry(last) })
	}
	return t
}

// Lock takes local read locks, waiting for a lease and for commits that are under way.
// An error means that it gave up waiting; whether the locks are held is for Aborted to say.
// If fresh is set, the reads see every commit that has returned by now, and otherwise at least those before the transaction.
func (s *Session) Lock(ctx context.Context, t *txn.Txn, reads *cairnv1.Reads, fresh bool) error {
	waiting := false
	s.Step(func(m *txn.Client, now txn.Instant) {
		if fresh {
			m.Refresh(t)
		}
		if m.Read(now, t, reads); m.Confirming(now, t) && m.Online(now) {
			s.Traffic.RoundTrips.Add(1)
		}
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

// End lets go of a transaction's locks, and reports whether it had lost to a writer.
func (s *Session) End(t *txn.Txn) (lost bool) {
	s.Step(func(m *txn.Client, now txn.Instant) {
		m.End(now, t)
		lost = errors.Is(t.Err(), feature.ErrConflict)
	})
	return lost
}
