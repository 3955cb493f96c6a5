package txn

import (
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// An Instant is a reading of both of a client's clocks, each from any fixed
// start. The wall clock may be set back, and the monotonic one stops while a
// laptop sleeps, so a lease lasts only while both say so.
type Instant struct {
	Monotonic, Wall time.Duration
}

func (i Instant) add(d time.Duration) Instant { return Instant{i.Monotonic + d, i.Wall + d} }

func (i Instant) before(other Instant) bool {
	return i.Monotonic < other.Monotonic && i.Wall < other.Wall
}

// A Client is a client's half of the protocol.
type Client struct {
	// Protocol is the highest that the owner can follow, and 1 if zero. It must be set before the first connection.
	// For protocol 2 the owner takes patches and outlines in an [Update] and a welcome, and waits until it has [Client.Reached] each page.
	Protocol uint32
	// Cached, if set, returns a feature as the cache has it, or nil. It spares transactions needless aborts and round trips.
	Cached func(feature.Ref) *cairnv1.Row

	id, number uint64
	connected  bool
	// agreed is the protocol of the session, and catalog its layers.
	agreed  uint32
	catalog *cairnv1.Catalog
	// state is that of the cache, once the session has been welcomed.
	state *cairnv1.CacheState

	leases
	yields

	// clock orders transactions, fetches and evictions.
	clock   uint64
	txns    []*Txn
	locks   []*lock // in order of arrival
	fetches []uint64
	applied []appliedCommit // since the oldest open fetch began
	evicted map[Copy]uint64
	behind  []uint64 // layers
	// unlisted is the rest of an inventory that is being sent in pieces.
	unlisted []Copy
	todo     []ClientAction
}

// A ClientAction is one thing that a client's owner has to do, before it lets
// any transaction go on. One of its fields is set.
type ClientAction struct {
	Send *cairnv1.SessionRequest
	// Welcome asks to drop the copies that it names, and perhaps for [Client.SendInventory].
	Welcome *cairnv1.Welcome
	// Apply asks to bring the copies up to a commit.
	Apply *Update
	// Disconnect asks to close the connection.
	Disconnect bool
}

// An Update is a commit that has been applied.
type Update struct {
	Applied *cairnv1.Applied
	Writes  *cairnv1.Writes
}

// NewClient returns a client that is not connected. No other may ever have its id.
func NewClient(id uint64) *Client { return &Client{id: id, evicted: map[Copy]uint64{}} }

// Take returns what there is to do, once.
func (c *Client) Take() []ClientAction {
	todo := c.todo
	c.todo = nil
	return todo
}

func (c *Client) send(m *cairnv1.SessionRequest) { c.todo = append(c.todo, ClientAction{Send: m}) }

// Connected starts a session on a new connection, for a cache in these states.
func (c *Client) Connected(now Instant, caches []*cairnv1.CacheState) {
	c.number++
	c.connected = true
	hello := &cairnv1.Hello{Session: c.name(), Caches: caches, Protocol: c.Protocol}
	for _, t := range c.txns {
		hello.Doubts = append(hello.Doubts, t.doubt)
	}
	hello.Doubts = slices.DeleteFunc(hello.Doubts, func(d *cairnv1.Doubt) bool { return d == nil })
	c.send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Hello{Hello: hello}})
	c.renew(now)
}

func (c *Client) name() *cairnv1.SessionName {
	return &cairnv1.SessionName{Client: c.id, Number: c.number}
}

// Disconnected ends the session, and with it the lease and every transaction
// that has read something. Commits that were sent stay in doubt until the next welcome.
func (c *Client) Disconnected() {
	c.connected, c.state, c.leases = false, nil, leases{lease: c.lease, roundTrip: c.roundTrip, renewAt: c.renewAt}
	c.locks, c.fetches, c.applied, c.behind, c.unlisted = nil, nil, nil, nil, nil
	for _, t := range slices.Clone(c.txns) {
		if t.blocks = nil; t.doubt == nil && t.hasRead {
			c.finish(t, 0, ErrSessionOver)
		}
	}
}

// Goodbye is like Disconnected, but tells the server, so that it waits for nobody.
func (c *Client) Goodbye() {
	if c.connected {
		c.send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Goodbye{Goodbye: &cairnv1.Goodbye{}}})
		c.todo = append(c.todo, ClientAction{Disconnect: true})
	}
	c.Disconnected()
}

// Agreed returns the protocol of the latest session, or 0 before the first.
func (c *Client) Agreed() uint32 { return c.agreed }

// State returns how far the cache has followed the database, or nil outside a
// session. It must be stored no later than the copies that it describes, and no
// sooner than the actions taken so far. Its Previous must be left out unless
// the stored cache has lost every copy that was given to [Client.Evicted].
func (c *Client) State() *cairnv1.CacheState { return c.state }

// advance makes a new state, so that the owner can tell a change by the pointer.
func (c *Client) advance(synced uint64, seen *cairnv1.Mark) {
	old := c.state
	if seen.GetRevision() <= old.GetNewest().GetRevision() {
		seen = old.GetNewest()
	}
	if synced > old.GetSynced() || seen != old.GetNewest() {
		c.state = &cairnv1.CacheState{Database: old.GetDatabase(), Synced: max(synced, old.GetSynced()), Newest: seen, Previous: old.GetPrevious()}
	}
}

// Receive takes a message from the server.
func (c *Client) Receive(now Instant, m *cairnv1.SessionResponse) {
	if !c.connected || c.state == nil && m.GetWelcome() == nil {
		return
	}
	switch kind := m.GetKind().(type) {
	case *cairnv1.SessionResponse_Welcome:
		c.welcomed(kind.Welcome)
	case *cairnv1.SessionResponse_Lease:
		c.granted(now, kind.Lease)
		c.continueInventory()
	case *cairnv1.SessionResponse_Lock:
		c.noteCallback(now, kind.Lock.GetWrites())
		c.addLock(now, &lock{commit: kind.Lock.GetCommit(), priority: kind.Lock.GetPriority(), ordered: kind.Lock.GetOrdered(), writes: kind.Lock.GetWrites()})
	case *cairnv1.SessionResponse_Late:
		c.toldLate(now, kind.Late)
	case *cairnv1.SessionResponse_Applied:
		c.unlock(now, kind.Applied.GetMark().GetCommit(), kind.Applied, nil)
	case *cairnv1.SessionResponse_Aborted:
		c.unlock(now, kind.Aborted.GetCommit(), nil, wire.ToAbort(kind.Aborted))
	case *cairnv1.SessionResponse_Behind:
		c.behind = kind.Behind.GetLayers()
	case *cairnv1.SessionResponse_Closing:
		c.Goodbye()
	}
	c.Tick(now)
}

var errUnknown = fault.New(feature.ErrUnknown, "the database was replaced while the commit was under way, so it may have been applied to the old one")

func (c *Client) welcomed(welcome *cairnv1.Welcome) {
	catalog := welcome.GetCatalog()
	c.agreed, c.catalog = max(welcome.GetProtocol(), 1), catalog
	c.state = &cairnv1.CacheState{Database: catalog.GetDatabase(), Synced: catalog.GetRevision(), Newest: wire.Head(catalog), Previous: c.name()}
	c.todo = append(c.todo, ClientAction{Welcome: welcome})
	for _, t := range slices.Clone(c.txns) {
		if t.doubt == nil {
			continue
		}
		switch i := slices.IndexFunc(welcome.GetVerdicts(), func(v *cairnv1.Verdict) bool { return v.GetCommit() == t.doubt.GetCommit() }); {
		case i < 0:
			c.finish(t, 0, errUnknown)
		case welcome.GetVerdicts()[i].GetRevision() == 0:
			c.finish(t, 0, ErrSessionOver)
		default:
			c.finish(t, welcome.GetVerdicts()[i].GetRevision(), nil)
		}
	}
}

// Tick lets time pass. It must be called by the Deadline.
func (c *Client) Tick(now Instant) {
	c.keepRenewing(now)
	c.yieldPlaces()
	c.grantReads(now)
	c.grantLocks(now)
	c.grantReads(now) // an aborted commit's lock may have been in the way
}

// Deadline returns when, on the monotonic clock, Tick is next needed, or [Never].
func (c *Client) Deadline() time.Duration {
	if !c.connected {
		return Never
	}
	deadline := c.renewAt.Monotonic
	for _, t := range c.txns {
		for _, b := range t.blocks {
			deadline = min(deadline, c.waitsUntil(t, b))
		}
	}
	return deadline
}
