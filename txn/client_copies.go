package txn

import (
	"slices"

	"cairn/feature"
	"cairn/internal/data/affected"
	cairnv1 "cairn/proto/cairn/v1"
)

type appliedCommit struct {
	clock  uint64
	update *Update
	where  affected.Set
}

func (c *Client) noteApplied(update *Update) {
	if len(c.fetches) > 0 {
		c.applied = append(c.applied, appliedCommit{c.clock, update, affected.Of(update.Writes)})
	}
}

// BeginFetch returns the holder to name in a request for pages. It must be ended with EndFetch.
func (c *Client) BeginFetch() (feature.Holder, error) {
	if c.state == nil {
		return feature.Holder{}, ErrSessionOver
	}
	c.clock++
	// Its pages will wait for a renewal, which may as well travel with the request.
	c.fetches, c.renewNow = append(c.fetches, c.clock), c.renewNow || c.agreed > 1 && (len(c.inForce()) > 0 || c.roundTrip > c.lease/2)
	return feature.Holder{Client: c.id, Session: c.number, Fetch: c.clock}, nil
}

// EndFetch closes a fetch.
func (c *Client) EndFetch(h feature.Holder) {
	c.fetches = slices.DeleteFunc(c.fetches, func(fetch uint64) bool { return fetch == h.Fetch })
	c.applied = slices.DeleteFunc(c.applied, func(a appliedCommit) bool { return len(c.fetches) == 0 || a.clock < c.fetches[0] })
}

// Fetched reports whether a page that has arrived may be kept. If not, a commit
// has overtaken it; it is still right for the read locks that it was fetched
// under, as that commit did not clash with them. After an error it is of no use.
//
// Every eviction so far must have been reported, and a page that the cache does
// not have afterwards must be reported as evicted.
func (c *Client) Fetched(h feature.Holder, copied Copy, read *cairnv1.Mark) (keep bool, err error) {
	if !slices.Contains(c.fetches, h.Fetch) {
		return false, ErrSessionOver
	}
	c.advance(0, read)
	delete(c.evicted, copied.key())
	return len(c.Overtakers(copied, read)) == 0, nil
}

// Overtakers returns the commits that have overtaken a page of an open fetch, in order. With those applied, it may be kept.
func (c *Client) Overtakers(copied Copy, read *cairnv1.Mark) (updates []*Update) {
	for _, a := range c.applied {
		if a.update.Applied.GetMark().GetRevision() > read.GetRevision() && a.where.Touches(copied.Page, copied.Split) {
			updates = append(updates, a.update)
		}
	}
	return updates
}

// Evicted reports a copy that the client no longer has. The server is told once
// no transaction can be relying on it.
func (c *Client) Evicted(copied Copy) {
	c.clock++
	c.evicted[copied.key()] = c.clock
}

// Relying takes back Evicted: the client still wants to hear when the copy changes.
func (c *Client) Relying(copied Copy) { delete(c.evicted, copied.key()) }

// SendInventory tells the server every copy in the cache, if the welcome asked for that.
func (c *Client) SendInventory(copies []Copy) {
	if c.state != nil {
		c.unlisted = append([]Copy{}, copies...)
		c.continueInventory()
	}
}

// continueInventory sends one piece. The next waits for a lease, so that none queues behind much of it.
func (c *Client) continueInventory() {
	const piece = 2048
	if c.unlisted == nil {
		return
	}
	n := len(c.unlisted)
	if c.agreed > 1 {
		n = min(n, piece)
	}
	m := &cairnv1.Inventory{Copies: packCopies(c.unlisted[:n]), More: n < len(c.unlisted)}
	if c.unlisted = c.unlisted[n:]; !m.GetMore() {
		c.unlisted = nil
	}
	c.send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Inventory{Inventory: m}})
	c.renewNow = c.renewNow || m.GetMore()
}

func (c *Client) reportDropped() {
	if c.state == nil || c.unlisted != nil {
		return
	}
	// A page that an open fetch brings again must stay on record, and so must one that a transaction may have read.
	oldestFetch, oldestTxn := c.clock+1, c.clock+1
	if len(c.fetches) > 0 {
		oldestFetch = c.fetches[0]
	}
	if len(c.txns) > 0 {
		oldestTxn = c.txns[0].began
	}
	var due []Copy
	for copied, at := range c.evicted {
		if at < min(oldestTxn, oldestFetch) {
			due = append(due, copied)
			delete(c.evicted, copied)
		}
	}
	if len(due) > 0 {
		dropped := &cairnv1.Dropped{Copies: packCopies(due), BeforeSequence: oldestFetch}
		c.send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Dropped{Dropped: dropped}})
	}
}
