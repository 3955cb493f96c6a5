package client

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"strings"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/local/dial"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

const (
	// leaseWait is how long a read waits for a lease: enough to ride out a restart of the server.
	leaseWait = 6 * time.Second
	// verdictWait is how long a commit whose reply was lost waits to learn its fate.
	verdictWait = 15 * time.Second
	goodbyeWait = time.Second
)

var (
	errSilent = fault.New(feature.ErrUnavailable, "the server is not answering")
	errClosed = fault.New(feature.ErrUnavailable, "the client is closed")
)

// A link is the state of the session's connection, guarded by Client.mu.
type link struct {
	outbox *queue.Queue[*cairnv1.SessionRequest] // nil while there is no connection
	ended  chan struct{}                         // closed when the connection has
	// failure is why the last connection ended, until there is a lease again.
	failure    error
	everLeased bool
	leaving    bool
	timer      *time.Timer
	// due is the deadline that the timer is set for.
	due time.Duration
	// changed is closed by the next step. It is nil while nobody is waiting.
	changed chan struct{}
}

func (c *Client) now() txn.Instant {
	t := time.Now()
	return txn.Instant{Monotonic: t.Sub(c.started), Wall: time.Duration(t.UnixNano())}
}

// step calls the state machine, and does what it asks before anyone else gets a turn.
func (c *Client) step(call func(now txn.Instant)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reportEvictions()
	now := c.now()
	call(now)
	for actions := c.machine.Take(); len(actions) > 0; actions = c.machine.Take() {
		c.cache.Together(func() {
			for _, action := range actions {
				c.act(action)
			}
			c.memo.saveState(c.cache, c.machine.State())
		})
	}
	if c.machine.Leased(now) {
		c.link.failure, c.link.everLeased = nil, true
		c.statistics.cache.Confirmed = time.Unix(0, int64(now.Wall))
	}
	if due := c.machine.Deadline(); due != c.link.due || due <= now.Monotonic {
		c.link.due = due
		c.link.timer.Reset(due - now.Monotonic)
	}
	if c.link.changed != nil {
		close(c.link.changed)
		c.link.changed = nil
	}
}

func (c *Client) act(action txn.ClientAction) {
	switch {
	case action.Send != nil:
		if c.link.outbox.Put(action.Send); action.Send.GetRenew() == nil {
			c.messages.Add(1)
		}
	case action.Welcome != nil:
		c.catchUp(action.Welcome)
	case action.Apply != nil:
		c.apply(action.Apply)
	case action.Disconnect:
		c.link.outbox.Close()
	}
}

// await waits until done, which is called under c.mu, is true. It gives up when
// the client has been without a lease for as long as patience.
func (c *Client) await(ctx context.Context, patience time.Duration, done func(now txn.Instant) bool) error {
	var recheck *time.Ticker
	for lastLeased := time.Now(); ; {
		c.mu.Lock()
		now := c.now()
		finished, leased, failure := done(now), c.machine.Leased(now), c.link.failure
		if !finished && c.link.changed == nil {
			c.link.changed = make(chan struct{})
		}
		changed := c.link.changed
		c.mu.Unlock()
		switch {
		case finished:
			return nil
		case leased:
			lastLeased = time.Now()
		case time.Since(lastLeased) >= patience, errors.Is(failure, feature.ErrDenied):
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
		case <-c.closed.Done():
			return errClosed
		}
	}
}

// unverified reports whether reads are to come from the cache as it is.
func (c *Client) unverified() bool {
	if c.options.Mode != OnlineIfPossible {
		return c.options.Mode == Offline
	}
	// A lease that is only late gets a moment, or a slow link would flicker between the two.
	const grace = 500 * time.Millisecond
	c.step(c.machine.Tick)
	leased := false
	_ = c.await(c.closed, grace, func(now txn.Instant) bool { // its error only says that there is no lease
		leased = c.machine.Leased(now)
		return leased || c.link.failure != nil
	})
	return !leased
}

// servers returns how many addresses there are to try.
func (c *Client) servers() int { return strings.Count(c.options.Server, ",") + 1 }

func (c *Client) stayConnected() {
	const firstPause, longestPause, deniedPause = 10 * time.Millisecond, 500 * time.Millisecond, 5 * time.Second
	var refusals []error // of this round of the servers
	for pause := firstPause; ; {
		leased, err := c.runSession()
		if leased {
			pause, refusals = firstPause, nil
		}
		// While there is another server to try, a lost one is no reason to give up.
		denied := errors.Is(err, feature.ErrDenied)
		if !leased || denied || c.servers() == 1 {
			refusals = append(refusals, err)
		}
		leaving, exhausted := false, len(refusals) == c.servers() || leased && denied
		c.step(func(txn.Instant) {
			if c.link.failure == nil {
				c.wakeWatchers()
			}
			c.machine.Disconnected()
			if c.link.outbox, leaving = nil, c.link.leaving; exhausted {
				c.link.failure = dial.Summary(refusals)
			}
			clear(c.slots)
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
		case <-c.closed.Done():
			return
		}
	}
}

// runSession runs one connection, and returns whether it had a lease and why it ended.
func (c *Client) runSession() (leased bool, err error) {
	ctx, cancel := context.WithCancel(c.closed)
	defer cancel()
	session, err := c.bridge.Session(ctx)
	if err != nil {
		return false, err
	}
	outbox, ended := queue.New[*cairnv1.SessionRequest](), make(chan struct{})
	defer close(ended)
	c.step(func(now txn.Instant) {
		if c.link.leaving {
			cancel()
			return
		}
		c.link.outbox, c.link.ended = outbox, ended
		c.machine.Connected(now, c.withWholeLayers(c.memo.states()))
	})
	c.background.Go(func() {
		for batch, ok := outbox.Take(ctx); ok; batch, ok = outbox.Take(ctx) {
			for _, m := range batch {
				_ = session.Send(m) // Recv has the reason
			}
		}
	})
	for {
		m, err := session.Recv()
		if err != nil {
			return leased, err
		}
		if leased = leased || m.GetLease().GetNanos() > 0; m.GetLease() == nil {
			c.messages.Add(1)
		}
		c.step(func(now txn.Instant) { c.machine.Receive(now, m) })
	}
}

// sayGoodbye spares the next writer the wait for this client's lease.
func (c *Client) sayGoodbye() {
	var ended chan struct{}
	c.step(func(now txn.Instant) {
		if c.link.leaving = true; c.link.outbox != nil && c.machine.Leased(now) {
			ended = c.link.ended
		}
		c.machine.Goodbye()
	})
	if ended != nil {
		select {
		case <-ended:
		case <-time.After(goodbyeWait):
		}
	}
}

// pause gives a connection that has failed for the nth time a moment to be replaced.
func (c *Client) pause(ctx context.Context, n int) {
	select {
	case <-time.After(min(5*time.Millisecond<<min(n, 10), time.Second)):
	case <-ctx.Done():
	case <-c.closed.Done():
	}
}
