package txn_test

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/patch"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	"cairn/internal/testing/historycheck"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// A simCache is a client's copies. Its pages are never changed in place, so a clone is a snapshot.
type simCache struct {
	pages map[feature.Cell]simPage
	state *cairnv1.CacheState
}

func (c simCache) inOrder() []simPage {
	return slices.SortedFunc(maps.Values(c.pages), func(a, b simPage) int { return cmp.Compare(quad.Code(a.cell), quad.Code(b.cell)) })
}

// A simClient is a client's machine, with a cache, clocks, and two workers.
type simClient struct {
	w       *world
	index   int
	machine *txn.Client
	link    *link
	cache   simCache
	disk    simCache // what a crash would leave

	// lag is added to the delay of every message, and nothing arrives before stalledUntil.
	lag, stalledUntil time.Duration
	protocol          uint32

	rate             float64
	slept, wallShift time.Duration
	frozenUntil      time.Duration
	deferred         []func()
	deafUntil        time.Duration
	inbox            []func()
	timerAt          time.Duration

	busy    int
	waiting []func() bool
	// committing has the commits that a crash would leave unsettled.
	committing map[uint64]*historycheck.Txn
}

func newSimClient(w *world, index int) *simClient {
	c := &simClient{w: w, index: index, rate: 0.98 + 0.04*w.rng.Float64(), disk: simCache{pages: map[feature.Cell]simPage{}}}
	if c.protocol = txn.Protocol; w.rng.IntN(5) == 0 {
		c.protocol = 1
	} else if w.slowLinks && w.rng.IntN(2) == 0 {
		c.lag = w.upTo(1500 * time.Millisecond)
	}
	c.start()
	return c
}

func (c *simClient) start() {
	c.machine, c.link, c.timerAt = txn.NewClient(c.w.rng.Uint64()), nil, txn.Never
	c.cache, c.committing = simCache{maps.Clone(c.disk.pages), c.disk.state}, map[uint64]*historycheck.Txn{}
	c.busy, c.waiting, c.machine.Protocol, c.machine.Cached = 0, nil, c.protocol, c.cachedRow
	c.connect()
	for range 1 + c.index%2 {
		c.later(c.w.upTo(100*time.Millisecond), c.nextPlan)
	}
}

func (c *simClient) cachedRow(ref feature.Ref) *cairnv1.Row {
	for _, p := range c.cache.inOrder() {
		if row := p.rows[int64(ref.ID)]; row != nil {
			return row
		}
	}
	return nil
}

// delay is that of a message to or from the client. Its link gets better after the storm, as a slow one may lose for as long as others compete.
func (c *simClient) delay() time.Duration {
	if !c.w.stormy {
		return c.w.delay()
	}
	return max(c.stalledUntil-c.w.now, 0) + c.lag + c.w.delay()
}

func (c *simClient) restart(clean bool) {
	if c.frozenUntil > 0 {
		return
	}
	if clean {
		c.disk = simCache{maps.Clone(c.cache.pages), c.cache.state}
		c.step(func(txn.Instant) { c.machine.Goodbye() })
	} else {
		c.link.cut(0, c.w.delay())
	}
	maps.Copy(c.w.unsettled, c.committing)
	c.start()
}

func (c *simClient) now() txn.Instant {
	elapsed := time.Duration(float64(c.w.now) * c.rate)
	return txn.Instant{Monotonic: elapsed - c.slept, Wall: elapsed + c.wallShift}
}

// freeze stops the process for a time and, if it is asleep, its monotonic clock too.
func (c *simClient) freeze(d time.Duration, asleep bool) {
	if c.frozenUntil > 0 {
		return
	}
	c.frozenUntil = c.w.now + d
	c.w.after(d, func() {
		if stopped := time.Duration(float64(d) * c.rate); asleep && c.sleeps() {
			if c.slept += stopped; c.w.bug == ignoredLease {
				c.wallShift -= stopped
			}
		}
		c.frozenUntil = 0
		deferred := c.deferred
		c.deferred = nil
		// A worker may well get its turn before anyone reads what has reached the socket.
		c.deafUntil = c.w.now + c.w.upTo(50*time.Millisecond)
		for _, run := range deferred {
			run()
		}
	})
}

// stepWallClock sets the clock back only on a machine that never sleeps: a step
// back as long as a sleep would hide that sleep from any program.
func (c *simClient) stepWallClock(by time.Duration) {
	if by > 0 || !c.sleeps() {
		c.wallShift += by
	}
}

func (c *simClient) sleeps() bool { return c.index != 0 }

// awake runs something in this run of the client, as soon as it is not frozen.
func (c *simClient) awake(machine *txn.Client, run func()) {
	switch {
	case machine != c.machine:
	case c.frozenUntil > 0:
		c.deferred = append(c.deferred, func() { c.awake(machine, run) })
	default:
		run()
	}
}

func (c *simClient) later(d time.Duration, run func()) {
	machine := c.machine
	c.w.after(d, func() { c.awake(machine, run) })
}

func (c *simClient) connect() {
	if c.link = c.w.anyServer().connect(c); c.link == nil {
		c.later(c.w.upTo(500*time.Millisecond), c.connect)
		return
	}
	var states []*cairnv1.CacheState
	if c.cache.state != nil {
		states = append(states, c.cache.state)
	}
	c.step(func(now txn.Instant) { c.machine.Connected(now, states) })
}

// hear runs something that came over the session's socket, in order.
func (c *simClient) hear(run func()) {
	c.inbox = append(c.inbox, run)
	c.awake(c.machine, c.readInbox)
}

func (c *simClient) readInbox() {
	if c.w.now < c.deafUntil {
		c.later(c.deafUntil-c.w.now, c.readInbox)
		return
	}
	inbox := c.inbox
	c.inbox = nil
	for _, run := range inbox {
		run()
	}
}

func (c *simClient) lost(l *link) {
	c.hear(func() {
		if l == c.link {
			c.link = nil
			c.step(func(txn.Instant) { c.machine.Disconnected() })
			c.later(c.w.upTo(200*time.Millisecond), c.connect)
		}
	})
}

func (c *simClient) receive(l *link, m *cairnv1.SessionResponse) {
	c.hear(func() {
		if l == c.link {
			c.w.note("received", func() string { return fmt.Sprintf("client %d: %T", c.index, m.GetKind()) })
			c.step(func(now txn.Instant) { c.machine.Receive(now, m) })
		}
	})
}

func (c *simClient) step(call func(now txn.Instant)) {
	call(c.now())
	for actions := c.machine.Take(); len(actions) > 0; actions = c.machine.Take() {
		for _, action := range actions {
			c.act(action)
		}
	}
	if state := c.machine.State(); state != nil {
		if c.cache.state = state; c.w.chance(0.02) {
			c.disk = simCache{maps.Clone(c.cache.pages), &cairnv1.CacheState{Database: state.GetDatabase(), Synced: state.GetSynced(), Newest: state.GetNewest()}}
		}
	}
	c.waiting = slices.DeleteFunc(c.waiting, func(wake func() bool) bool { return wake() })
	if deadline := c.machine.Deadline(); deadline != txn.Never {
		wait := time.Duration(float64(deadline-c.now().Monotonic)/c.rate) + time.Microsecond
		if at := c.w.now + wait; at < c.timerAt {
			c.timerAt = at
			c.later(wait, func() {
				if c.timerAt == at {
					c.timerAt = txn.Never
					c.step(c.machine.Tick)
				}
			})
		}
	}
}

func (c *simClient) act(action txn.ClientAction) {
	switch l := c.link; {
	case action.Send != nil:
		if action.Send.GetDropped() != nil {
			c.w.note("dropped", func() string { return "" })
		}
		if len(action.Send.GetRenew().GetYielded()) > 0 {
			c.w.note("yielded", func() string { return fmt.Sprint(action.Send) })
		}
		l.carry(&l.up, func() { l.server.receive(l, action.Send) })
	case action.Welcome != nil:
		c.catchUp(action.Welcome)
	case action.Apply != nil:
		for _, p := range c.cache.inOrder() {
			if updated, ok := c.updated(p, action.Apply); ok {
				c.cache.pages[p.cell] = updated
			} else {
				c.evict(p)
			}
		}
	}
}

// updated returns a page after a commit, unless that was told only in outline.
func (c *simClient) updated(p simPage, update *txn.Update) (_ simPage, ok bool) {
	mark, holds := update.Applied.GetMark(), func(z historycheck.Zone) bool { return quad.Holds(p.cell, p.split, homes[z]) }
	if p.read.GetRevision() >= mark.GetRevision() {
		return p, true
	}
	if affected.Of(&cairnv1.Writes{Outlines: update.Writes.GetOutlines()}).Touches(p.copy().Page, p.split) {
		c.w.note("outlined", func() string { return "" })
		return p, c.w.bug == ignoredOutline
	}
	writes := &cairnv1.Writes{}
	for _, change := range update.Writes.GetRows() {
		before := p.rows[change.GetId()]
		if change.GetPatch() != nil && (before != nil || len(change.GetPatch().GetHomes()) > 1) {
			c.w.note("patched", func() string { return "" })
			change, _ = patch.Complete(change, before) // a wrong row shows in the history
		}
		if change.GetPatch() == nil {
			writes.Rows = append(writes.Rows, change)
		}
	}
	p.rows, p.read = maps.Clone(p.rows), mark
	p.rows.apply(writes, mark.GetRevision(), holds)
	return p, true
}

func (c *simClient) catchUp(welcome *cairnv1.Welcome) {
	for range welcome.GetVerdicts() {
		c.w.note("verdict", func() string { return "" })
	}
	changed := affected.FromMessages(welcome.GetChanged())
	changed.AddOutlines(welcome.GetOutlines())
	for _, p := range c.cache.inOrder() {
		if welcome.GetDiverged() || changed.Touches(p.copy().Page, p.split) && c.w.bug != skippedCatchUp {
			c.evict(p)
		}
	}
	if welcome.GetWantsInventory() {
		c.w.note("inventory", func() string { return "" })
		c.machine.SendInventory(wire.Each(c.cache.inOrder(), simPage.copy))
	}
}

func (c *simClient) evict(p simPage) {
	delete(c.cache.pages, p.cell)
	c.machine.Evicted(p.copy())
}

// when runs something a moment after a condition has become true, so that anything can come between.
func (c *simClient) when(ready func() bool, run func()) {
	wake := func() bool {
		if !ready() {
			return false
		}
		c.later(c.w.upTo(time.Millisecond), run)
		return true
	}
	if !wake() {
		c.waiting = append(c.waiting, wake)
	}
}

// pageLag lets pages overtake the session's messages.
func (c *simClient) pageLag() time.Duration {
	if c.w.chance(0.5) {
		return c.lag
	}
	return 0
}

// fetch gets the pages for a zone or a feature, by a way that is not in order with the session's.
func (c *simClient) fetch(zone historycheck.Zone, key historycheck.Key, done func([]simPage, error)) {
	request := feature.PageRequest{Features: []feature.Ref{{Layer: simLayer, ID: feature.ID(key)}}}
	if zone != 0 {
		request = feature.PageRequest{Needed: []feature.PageRange{{Layer: simLayer, Cell: quad.Ancestor(homes[zone], 1), Parts: feature.PartGeometry, Below: zone.Window()}}}
	}
	var err error
	if request.Holder, err = c.machine.BeginFetch(); err != nil {
		done(nil, err)
		return
	}
	machine, server, finished := c.machine, c.link.server, false
	finish := func(pages []simPage, err error) {
		if finished {
			return
		}
		finished = true
		c.step(func(txn.Instant) {
			for i := 0; i < len(pages) && err == nil; i++ {
				err = c.admit(request.Holder, pages[i])
			}
			if c.machine.EndFetch(request.Holder); zone == 0 {
				c.machine.Evicted(txn.Copy{Page: feature.PageKey{Layer: simLayer}, Absent: feature.ID(key)})
			}
		})
		done(pages, err)
	}
	var arrive func([]simPage, error)
	arrive = func(pages []simPage, err error) {
		reached := true
		if len(pages) > 0 && err == nil && !finished && c.w.bug != earlyPage {
			c.step(func(now txn.Instant) { reached = c.machine.Reached(now, request.Holder, pages[0].read) })
		}
		if reached {
			finish(pages, err)
		} else {
			c.w.note("page ahead", func() string { return "" })
			c.later(c.w.lag+c.lag/2, func() { arrive(pages, err) })
		}
	}
	c.later(4*txn.DefaultLease, func() { finish(nil, txn.ErrSessionOver) })
	c.w.after(c.w.delay()+c.pageLag(), func() {
		server.fetch(request, zone, func(pages []simPage, err error) {
			delay := c.w.delay() + c.pageLag()
			if c.w.chance(0.2) { // behind other pages on a narrow link
				delay += c.w.upTo(10 * c.w.lag)
			}
			c.w.after(delay, func() { c.awake(machine, func() { arrive(pages, err) }) })
		})
	})
}

func (c *simClient) admit(holder feature.Holder, p simPage) error {
	keep, err := c.machine.Fetched(holder, p.copy(), p.read)
	if err != nil {
		return err
	}
	if !keep {
		c.w.note("overtaken", func() string { return "" })
	}
	if !keep && c.protocol > 1 && c.w.bug != keptStalePage {
		keep = true
		for _, update := range c.machine.Overtakers(p.copy(), p.read) {
			if keep {
				p, keep = c.updated(p, update)
			}
		}
	}
	old, cached := c.cache.pages[p.cell]
	if (keep || c.w.bug == keptStalePage) && old.read.GetRevision() <= p.read.GetRevision() {
		c.cache.pages[p.cell] = p
	} else if !cached {
		c.machine.Evicted(p.copy())
	}
	return nil
}
