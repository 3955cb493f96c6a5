package session

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/local/dial"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

const (
	// leaseWait is how long a read waits for an answer: enough to ride out a restart of the server.
	leaseWait = 6 * time.Second
	// Each wait is longer by tripsToConnect round trips. connectWait is for the first connection, whose round trip is not known.
	tripsToConnect, connectWait = 8, 45 * time.Second
	// verdictWait is how long a commit whose reply was lost waits to learn its fate.
	verdictWait = 15 * time.Second
	goodbyeWait = time.Second
)

var errSilent = fault.New(feature.ErrUnavailable, "the server is not answering")

// A link is the state of the session's connection, guarded by Session.mu.
type link struct {
	outbox *queue.Queue[*cairnv1.SessionRequest] // nil while there is no connection
	ended  chan struct{}                         // closed when the connection has
	// failure is why the last connection ended, until there is a lease again.
	failure    error
	everLeased bool
	leaving    bool
	// yielded is how many layers were, when that was last saved.
	yielded   int
	yieldedAt time.Time
	timer     *time.Timer
	// due is the deadline that the timer is set for.
	due time.Duration
	// changed is closed by the next step. It is nil while nobody is waiting.
	changed chan struct{}
}

func (s *Session) stayConnected() {
	const firstPause, longestPause, deniedPause = 10 * time.Millisecond, 500 * time.Millisecond, 5 * time.Second
	var refusals []error // of this round of the servers
	for pause := firstPause; ; {
		leased, err := s.runConnection()
		if leased {
			pause, refusals = firstPause, nil
		}
		// While there is another server to try, a lost one is no reason to give up.
		denied := errors.Is(err, feature.ErrDenied)
		if !leased || denied || s.servers() == 1 {
			refusals = append(refusals, err)
		}
		leaving, exhausted := false, len(refusals) == s.servers() || leased && denied
		s.Step(func(*txn.Client, txn.Instant) {
			for _, tell := range s.listeners.disconnect {
				tell(s.link.failure == nil)
			}
			s.machine.Disconnected()
			if s.link.outbox, leaving = nil, s.link.leaving; exhausted {
				s.link.failure = dial.Summary(refusals)
			}
		})
		if leaving {
			return
		}
		wait := firstPause
		if exhausted {
			if wait, pause, refusals = pause, min(2*pause, longestPause), nil; denied {
				wait = deniedPause
			}
		}
		select {
		case <-time.After(wait/2 + rand.N(wait/2)):
		case <-s.closed.Done():
			return
		}
	}
}

// runConnection runs one connection, and returns whether it had a lease and why it ended.
func (s *Session) runConnection() (leased bool, err error) {
	ctx, cancel := context.WithCancel(s.closed)
	defer cancel()
	stream, err := s.Bridge.Session(ctx)
	if err != nil {
		return false, err
	}
	outbox, ended := queue.New[*cairnv1.SessionRequest](), make(chan struct{})
	defer close(ended)
	s.Step(func(_ *txn.Client, now txn.Instant) {
		if s.link.leaving {
			cancel()
			return
		}
		s.link.outbox, s.link.ended = outbox, ended
		states := s.memo.states()
		for _, amend := range s.listeners.hello {
			amend(states)
		}
		s.machine.Connected(now, states)
	})
	s.background.Go(func() {
		for batch, ok := outbox.Take(ctx); ok; batch, ok = outbox.Take(ctx) {
			for _, m := range batch {
				_ = stream.Send(m) // Recv has the reason
			}
		}
	})
	for {
		m, err := stream.Recv()
		if err != nil {
			return leased, err
		}
		if leased = leased || m.GetLease().GetNanos() > 0 || m.GetLease().GetCurrent(); m.GetLease() == nil {
			s.Traffic.Messages.Add(1)
		}
		s.Step(func(_ *txn.Client, now txn.Instant) { s.machine.Receive(now, m) })
	}
}

// sayGoodbye spares the next writer the wait for this client's lease.
func (s *Session) sayGoodbye() {
	var ended chan struct{}
	var wait time.Duration
	s.Step(func(_ *txn.Client, now txn.Instant) {
		if s.link.leaving = true; s.link.outbox != nil && s.machine.Online(now) {
			ended, wait = s.link.ended, goodbyeWait+min(s.machine.RoundTrip(), 2*goodbyeWait)
		}
		s.machine.Goodbye()
	})
	if ended != nil {
		select {
		case <-ended:
		case <-time.After(wait):
		}
	}
}
