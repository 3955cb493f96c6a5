package session

import (
	"cmp"
	"context"
	"errors"
	"time"

	"cairn/feature"
	"cairn/txn"
)

func (s *Session) now() txn.Instant {
	t := time.Now()
	return txn.Instant{Monotonic: t.Sub(s.started), Wall: time.Duration(t.UnixNano())}
}

// Step calls the state machine, and does what it asks before anyone else gets a turn.
// The function must not wait, nor use any method of the session.
func (s *Session) Step(call func(machine *txn.Client, now txn.Instant)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reportEvictions()
	now := s.now()
	call(s.machine, now)
	for actions := s.machine.Take(); len(actions) > 0; actions = s.machine.Take() {
		s.Cache.Together(func() {
			for _, action := range actions {
				s.act(action)
			}
			s.memo.saveState(s.Cache, s.machine.State())
		})
	}
	if s.machine.Online(now) {
		s.link.failure, s.link.everLeased = nil, true
		for _, tell := range s.listeners.lease {
			tell(time.Unix(0, int64(now.Wall)))
		}
	}
	if due := s.machine.Deadline(); due != s.link.due || due <= now.Monotonic {
		s.link.due = due
		s.link.timer.Reset(due - now.Monotonic)
	}
	if s.link.changed != nil {
		close(s.link.changed)
		s.link.changed = nil
	}
}

func (s *Session) act(action txn.ClientAction) {
	switch {
	case action.Send != nil:
		if s.link.outbox.Put(action.Send); action.Send.GetRenew() == nil {
			s.Traffic.Messages.Add(1)
		} else {
			s.noteYielded(action.Send.GetRenew())
		}
	case action.Welcome != nil:
		s.catchUp(action.Welcome)
	case action.Apply != nil:
		s.apply(action.Apply)
	case action.Disconnect:
		s.link.outbox.Close()
	}
}

// await waits until done, which is called under s.mu, is true. It gives up when
// the server has not answered for as long as patience, and the round trips that a new connection takes.
func (s *Session) await(ctx context.Context, patience time.Duration, done func(now txn.Instant) bool) error {
	var recheck *time.Ticker
	for lastLeased := time.Now(); ; {
		s.mu.Lock()
		now := s.now()
		finished, leased, failure := done(now), s.machine.Online(now), s.link.failure
		reconnecting := tripsToConnect * s.machine.RoundTrip()
		if !finished && s.link.changed == nil {
			s.link.changed = make(chan struct{})
		}
		changed := s.link.changed
		s.mu.Unlock()
		switch {
		case finished:
			return nil
		case leased:
			lastLeased = time.Now()
		case time.Since(lastLeased) >= patience+min(reconnecting, connectWait), errors.Is(failure, feature.ErrDenied):
			return cmp.Or(failure, errSilent)
		}
		if recheck == nil {
			recheck = time.NewTicker(100 * time.Millisecond)
			defer recheck.Stop()
		}
		select {
		case <-changed:
		case <-recheck.C:
		case <-ctx.Done():
			return ctx.Err()
		case <-s.closed.Done():
			return ErrClosed
		}
	}
}

// Unverified reports whether reads are to come from the cache as it is.
func (s *Session) Unverified() bool {
	if s.Bridge == nil || !s.options.MayGoOffline {
		return s.Bridge == nil
	}
	// A lease that is only late gets a moment, or a slow link would flicker between the two.
	const grace = 500 * time.Millisecond
	s.Step((*txn.Client).Tick)
	leased, began := false, time.Now()
	_ = s.await(s.closed, grace, func(now txn.Instant) bool { // its error only says that there is no lease
		leased = s.machine.Online(now)
		return leased || s.link.failure != nil || time.Since(began) >= grace
	})
	return !leased
}

// Pause gives a connection that has failed for the nth time a moment to be replaced.
func (s *Session) Pause(ctx context.Context, n int) {
	select {
	case <-time.After(min(5*time.Millisecond<<min(n, 10), time.Second)):
	case <-ctx.Done():
	case <-s.closed.Done():
	}
}
