package txn

import (
	"slices"
	"time"

	"cairn/feature"
	cairnv1 "cairn/proto/cairn/v1"
)

// trustedShare of a lease is used, so that the client's clock may run that much slower than the server's.
const trustedShare = 0.95

// leases is what a client knows from its renewals. An answer comes behind the callbacks of every commit
// that had returned when it was asked for. So besides bringing a lease, it confirms the reads that began before that.
type leases struct {
	// lease is the longest that the server has granted.
	lease     time.Duration
	roundTrip time.Duration
	renewals  []renewal // those that are unanswered
	renewAt   Instant
	renewNow  bool

	leased, heard           bool
	leasedUntil, heardUntil Instant
	// answered is the latest renewal that has been, and confirmed the clock of the latest that confirms reads.
	answered  renewal
	confirmed uint64
	// awaited is the revision that the session has to reach before a page can be used.
	awaited uint64
}

type renewal struct {
	asked   Instant
	clock   uint64
	yielded []*cairnv1.Yield
}

// Leased reports whether the copies can be trusted, apart from those on yielded ground.
func (c *Client) Leased(now Instant) bool { return c.leased && now.before(c.leasedUntil) }

// Online reports whether the server is answering. On a link that takes longer than a lease, a client is online and never leased.
func (c *Client) Online(now Instant) bool {
	return c.Leased(now) || c.heard && now.before(c.heardUntil)
}

// RoundTrip returns how long renewals have lately taken.
func (c *Client) RoundTrip() time.Duration { return c.roundTrip }

func (c *Client) renewalPeriod() time.Duration {
	if c.lease == 0 {
		return DefaultLease / 4
	}
	return c.lease / 4
}

func (c *Client) lastRenewal() renewal {
	if len(c.renewals) == 0 {
		return c.answered
	}
	return c.renewals[len(c.renewals)-1]
}

func (c *Client) renew(now Instant) {
	c.clock++
	r := renewal{now, c.clock, c.toYield(now)}
	c.renewals, c.renewAt, c.renewNow = append(c.renewals, r), now.add(c.renewalPeriod()), false
	c.send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Renew{Renew: &cairnv1.Renew{Yielded: r.yielded}}})
}

// keepRenewing renews when that is due, or when something is waiting for an answer.
func (c *Client) keepRenewing(now Instant) {
	const mostPeriodic, mostOpen = 8, 32
	if c.connected && !now.before(c.renewAt) {
		if len(c.renewals) < mostPeriodic {
			c.reportDropped()
			c.renew(now)
		}
		c.renewAt = now.add(c.renewalPeriod())
	}
	if c.Protocol < 2 || c.state == nil || len(c.renewals) >= mostOpen {
		return
	}
	// A server that could not confirm the last renewal is asked again only in the usual rhythm.
	unconfirmed := func(t *Txn) bool {
		return t.wanted != nil && !c.mayRead(now, t, t.wanted) && (t.asOf > c.lastRenewal().clock || len(c.renewals) == 0 && c.confirmed == c.answered.clock)
	}
	if c.renewNow || c.awaited > c.state.GetSynced() && len(c.renewals) == 0 || slices.ContainsFunc(c.txns, unconfirmed) {
		c.renew(now)
	}
}

func (c *Client) granted(now Instant, lease *cairnv1.Lease) {
	if len(c.renewals) == 0 {
		return
	}
	wasWaitedFor := c.WaitedFor(now)
	r, length := c.renewals[0], time.Duration(lease.GetNanos())
	c.renewals, c.answered = c.renewals[1:], r
	c.advance(lease.GetSynced().GetRevision(), lease.GetSynced())
	// Counting from the request, the lease ends here before it ends at the server.
	c.leased, c.leasedUntil = true, r.asked.add(time.Duration(float64(length)*trustedShare))
	if length > c.lease {
		c.lease = length
		c.renewAt = r.asked.add(c.renewalPeriod())
	}
	if took := now.Monotonic - r.asked.Monotonic; c.roundTrip == 0 {
		c.roundTrip = took
	} else {
		c.roundTrip = (c.roundTrip + took) / 2
	}
	if c.Protocol > 1 && (length > 0 || lease.GetCurrent()) {
		c.heard, c.heardUntil, c.confirmed = true, now.add(4*c.renewalPeriod()), r.clock
	}
	// A commit that was sent without waiting may be in the next page, which is now used at once.
	if c.agreed > 1 && !wasWaitedFor && c.WaitedFor(now) {
		for _, l := range slices.Clone(c.locks) {
			if l.owner == nil {
				c.abortReaders(l)
			}
		}
	}
}

// WaitedFor reports whether every commit that concerns the client waits for its answer.
func (c *Client) WaitedFor(now Instant) bool { return c.Leased(now) && len(c.inForce()) == 0 }

// Reached reports whether something that was fetched at a mark may be used. If not, it asks how far the
// session has come: a commit that did not wait for the client can be in a page before its callback has arrived.
func (c *Client) Reached(now Instant, h feature.Holder, read *cairnv1.Mark) bool {
	revision := read.GetRevision()
	if !slices.Contains(c.fetches, h.Fetch) {
		return true // for Fetched to refuse
	}
	if c.WaitedFor(now) && len(c.locks) == 0 {
		c.advance(revision, read) // every commit up to there that concerns the client has been applied
	}
	if c.agreed < 2 || c.WaitedFor(now) || revision <= c.state.GetSynced() {
		return true
	}
	c.awaited = max(c.awaited, revision)
	c.keepRenewing(now)
	return false
}

// mayRead reports whether the copies are recent enough for some reads of a transaction.
func (c *Client) mayRead(now Instant, t *Txn, reads *readSet) bool {
	return c.Leased(now) && !c.onYieldedGround(reads) || c.confirmed > t.asOf && c.Online(now)
}
