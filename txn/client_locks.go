package txn

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/patch"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Txn is one attempt at a transaction.
type Txn struct {
	priority uint32
	began    uint64
	// asOf is the clock after which a renewal must have been sent to confirm its reads.
	asOf uint64
	// tried has what the last attempt of its call read.
	tried *readSet
	// insists means that it has taken the lease back, and insisted that an earlier attempt had.
	insists, insisted bool
	reads             *readSet
	hasRead           bool
	// wanted is the read that is waiting for a lease or a lock.
	wanted *readSet
	// commit is set from Commit on, and doubt from when that was sent.
	commit *cairnv1.Commit
	doubt  *cairnv1.Doubt
	blocks []block

	over     bool
	revision uint64
	err      error
}

// Waiting reports whether the last Read or Commit has yet to succeed or fail.
func (t *Txn) Waiting() bool { return !t.over && (t.wanted != nil || t.commit != nil) }

// Sent reports whether the commit has left the client, so may be applied whatever the client does.
func (t *Txn) Sent() bool { return t.doubt != nil }

// ReadBytes returns how much its reads add to its commit.
func (t *Txn) ReadBytes() int { return proto.Size(&t.reads.message) }

// Retried reports whether an earlier attempt of the same call has failed.
func (t *Txn) Retried() bool { return t.tried != nil }

// Err returns why the transaction was aborted, or nil. What was read from the
// copies counts only if this is still nil afterwards.
func (t *Txn) Err() error { return t.err }

// Revision returns the one that the transaction's commit made, or 0.
func (t *Txn) Revision() uint64 { return t.revision }

// A lock is a commit's local write lock on all that it changes.
type lock struct {
	commit   uint64
	priority uint32
	// ordered means that every later commit waits for this one.
	ordered bool
	writes  *cairnv1.Writes
	since   time.Duration
	// owner is set if the commit is this client's.
	owner *Txn
	// merged is that owner once the server has called back with what it made of the commit.
	merged  *Txn
	granted bool
	// completed has the writes with as many rows whole as the cache could give, once that has mattered.
	completed *cairnv1.Writes
	// late is set if the server has said so while a transaction was in the way.
	late *cairnv1.Late
}

// clashes reports whether a lock is on something that was read.
func (c *Client) clashes(reads *readSet, l *lock) bool {
	if l.completed == nil && reads.clashes(l.writes) {
		l.completed = &cairnv1.Writes{Layers: l.writes.GetLayers(), Outlines: l.writes.GetOutlines(), Rows: wire.Each(l.writes.GetRows(), c.complete)}
	}
	return l.completed != nil && reads.clashes(l.completed)
}

func (c *Client) complete(change *cairnv1.RowChange) *cairnv1.RowChange {
	if change.GetPatch() == nil {
		return change
	}
	if before := c.cached(refOf(change)); before != nil && before.GetVersion() == change.GetBefore().GetVersion() {
		if whole, err := patch.Complete(change, before); err == nil {
			return whole
		}
	}
	return change
}

// A block is a lock waiting for a transaction.
type block struct {
	lock *lock
	// queued means that the transaction has not read yet, but asked first. Otherwise it has held the lock up since then.
	queued bool
	since  time.Duration
}

// Begin starts a transaction. Its priority is how many times in a row it has lost.
func (c *Client) Begin(priority uint32) *Txn {
	c.clock++
	t := &Txn{priority: priority, began: c.clock, asOf: c.clock, reads: newReadSet(nil)}
	c.txns = append(c.txns, t)
	return t
}

// Retry is Begin for the next attempt of the same call. What has confirmed the reads of the last will do for this one.
func (c *Client) Retry(last *Txn) *Txn {
	t := c.Begin(last.priority + 1)
	t.asOf, t.tried, t.insisted = last.asOf, last.reads, last.insists || last.insisted
	return t
}

// Refresh makes a transaction's next read see every commit that has returned by now. Without a lease, it otherwise sees those up to its start.
func (c *Client) Refresh(t *Txn) {
	c.clock++
	t.asOf = c.clock
}

// Confirming reports whether a transaction's read is waiting for an answer from the server.
func (c *Client) Confirming(now Instant, t *Txn) bool {
	return t.wanted != nil && !c.mayRead(now, t, t.wanted)
}

// Read asks for local read locks. Once the transaction is not Waiting, and has
// no Err, the copies may be read and the missing ones fetched.
func (c *Client) Read(now Instant, t *Txn, reads *cairnv1.Reads) {
	c.considerInsisting(now, t)
	switch {
	case t.over:
		return
	case len(c.locks) == 0 && len(c.behind) == 0 && c.WaitedFor(now): // as nearly always
		t.reads.add(reads)
		t.wanted, t.hasRead = nil, true
	default:
		t.wanted = newReadSet(reads)
	}
	c.Tick(now)
}

// Narrow replaces the transaction's latest search with a part of it, which turned out to be all that mattered.
func (c *Client) Narrow(t *Txn, part *cairnv1.Search) {
	if last := len(t.reads.searches) - 1; last >= 0 && !t.over {
		t.reads.searches[last], t.reads.message.Searches[last] = &search{message: part}, part
	}
}

// Commit asks to apply writes, whose rows have their whole `before`. The
// message's reads and priority are filled in. A transaction with nothing to
// write just calls End: it took effect at its last read.
//
// A commit that is Detached has the Reads and Since from [Client.Detach], or a Body with those reads, and its transaction is a new one.
func (c *Client) Commit(now Instant, t *Txn, m *cairnv1.Commit) {
	if t.over {
		return
	}
	// Whoever waits for this transaction wants to change what it read, so only one of them can commit.
	switch {
	case slices.ContainsFunc(t.blocks, func(b block) bool { return b.lock.priority >= t.priority }):
		c.finish(t, 0, errLost)
	case m.GetDetached() && c.state == nil:
		c.finish(t, 0, ErrSessionOver)
	case !t.hasRead && !m.GetDetached():
		c.finish(t, 0, fault.New(feature.ErrInvalid, "a transaction must read the layers that it writes"))
	default:
		for _, b := range slices.Clone(t.blocks) {
			if b.lock.owner != nil {
				c.finish(b.lock.owner, 0, errLost)
			}
		}
		t.commit, t.hasRead = m, true
		c.addLock(now, &lock{commit: m.GetId(), priority: t.priority, writes: patch.MarkUndrawn(m.GetWrites(), c.catalog), owner: t})
	}
	c.Tick(now)
}

// Detach ends a transaction, so that its commit can take any time to upload, and outlast the session. It returns that commit's
// Reads, Since and Priority, or nil if the transaction has been aborted. It needs protocol 2.
func (c *Client) Detach(now Instant, t *Txn) *cairnv1.Commit {
	if t.over || c.state == nil {
		c.finish(t, 0, ErrSessionOver)
		return nil
	}
	defer c.End(now, t)
	return &cairnv1.Commit{Reads: &t.reads.message, Since: c.state.GetNewest(), Detached: true, Priority: t.priority}
}

// DetachToMerge is Detach for a commit that depends on the layers that were read, but not on the features.
func (c *Client) DetachToMerge(now Instant, t *Txn) *cairnv1.Commit {
	m := c.Detach(now, t)
	if m != nil {
		// It costs little to send again, so is no reason to hold up other servers.
		m.Reads, m.Merges, m.Priority = &cairnv1.Reads{Catalog: t.reads.catalog, Layers: t.reads.message.GetLayers()}, true, min(t.priority+1, orderedPriority)
	}
	return m
}

// Inquire asks what became of a commit that an earlier run of the client may have sent. The next
// session brings the answer, as it would for the transaction's own commit, and the commit cannot be applied later.
func (c *Client) Inquire(doubt *cairnv1.Doubt) *Txn {
	t := c.Begin(0)
	t.commit, t.doubt = &cairnv1.Commit{Id: doubt.GetCommit()}, doubt
	c.Goodbye()
	return t
}

// End lets go of a transaction's locks. A commit that was sent goes on regardless.
func (c *Client) End(now Instant, t *Txn) {
	c.finish(t, 0, nil)
	c.Tick(now)
}

func (c *Client) finish(t *Txn, revision uint64, err error) {
	if t.over {
		return
	}
	t.over, t.revision, t.err, t.blocks = true, revision, err, nil
	c.txns = slices.DeleteFunc(c.txns, func(other *Txn) bool { return other == t })
	c.renewNow = c.renewNow || t.insists
	if i := slices.IndexFunc(c.locks, func(l *lock) bool { return l.owner == t && !l.granted }); i >= 0 {
		c.removeLock(c.locks[i])
	}
}

func (c *Client) removeLock(l *lock) {
	c.locks = slices.DeleteFunc(c.locks, func(other *lock) bool { return other == l })
	for _, t := range c.txns {
		t.blocks = slices.DeleteFunc(t.blocks, func(b block) bool { return b.lock == l })
	}
}

func (t *Txn) blocking(l *lock) (block, bool) {
	if i := slices.IndexFunc(t.blocks, func(b block) bool { return b.lock == l }); i >= 0 {
		return t.blocks[i], true
	}
	return block{}, false
}

// waitsUntil returns when a writer stops waiting for a reader. Its patience doubles
// with each of the reader's losses, so that a slow one gets through, but stays well within a lease.
func (c *Client) waitsUntil(t *Txn, b block) time.Duration {
	const firstPatience = 50 * time.Millisecond
	latest := b.lock.since + 2*c.renewalPeriod()
	if b.queued {
		return latest
	}
	return min(b.since+firstPatience<<min(t.priority, 16), latest)
}

// addLock queues a lock behind the transactions that have read, or are waiting to
// read, what it changes. Commits that were sent are left out: they reach the
// server before the answer to this lock does, and the server decides between them.
func (c *Client) addLock(now Instant, l *lock) {
	if i := slices.IndexFunc(c.locks, func(own *lock) bool { return own.commit == l.commit && own.owner != nil }); i >= 0 && l.owner == nil {
		l.merged = c.locks[i].owner
		c.removeLock(c.locks[i])
	}
	l.since = now.Monotonic
	for _, t := range c.txns {
		switch {
		case t == l.owner || t.doubt != nil:
		case c.clashes(t.reads, l):
			t.blocks = append(t.blocks, block{lock: l, since: l.since})
		case t.wanted != nil && c.mayRead(now, t, t.wanted) && c.clashes(t.wanted, l):
			t.blocks = append(t.blocks, block{lock: l, queued: true})
		}
	}
	c.locks = append(c.locks, l)
}

func (c *Client) grantLocks(now Instant) {
	// Granting one lock or aborting its reader may free another, earlier or later.
	for progress := true; progress; {
		progress = false
		for _, l := range slices.Clone(c.locks) {
			if !l.granted && slices.Contains(c.locks, l) {
				progress = c.tryLock(now, l) || progress
			}
		}
	}
}

func (c *Client) tryLock(now Instant, l *lock) (progress bool) {
	blocked := false
	for _, t := range slices.Clone(c.txns) {
		b, blocking := t.blocking(l)
		blocked = blocked || blocking
		// A reader that is itself held up may be part of a deadlock, which the lower priority ends at once.
		stuck := t.Waiting() && !b.queued && (l.ordered || t.priority <= l.priority)
		if blocking && (stuck || now.Monotonic >= c.waitsUntil(t, b)) {
			c.finish(t, 0, errLost)
			progress = true
		}
	}
	if blocked {
		return progress
	}
	if l.granted = true; l.owner != nil {
		c.sendCommit(l.owner)
	} else {
		c.sendLocked(l)
	}
	return true
}

func (c *Client) sendLocked(l *lock) {
	c.send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Locked{Locked: &cairnv1.Locked{Commit: l.commit}}})
}

// abortReaders is for a lock that cannot wait, as its commit may have been written.
func (c *Client) abortReaders(l *lock) {
	for _, t := range slices.Clone(c.txns) {
		if b, blocking := t.blocking(l); blocking && !b.queued {
			c.finish(t, 0, errLost)
		} else if blocking {
			t.blocks = slices.DeleteFunc(t.blocks, func(b block) bool { return b.lock == l })
		}
	}
}

func (c *Client) sendCommit(t *Txn) {
	m := t.commit
	sent := &cairnv1.Commit{
		Id: m.GetId(), Priority: t.priority, Author: m.GetAuthor(), Message: m.GetMessage(), Since: m.GetSince(), Detached: m.GetDetached(), Body: m.GetBody(),
		Merges: m.GetMerges(),
	}
	if len(m.GetBody()) == 0 {
		sent.Reads, sent.Writes = m.GetReads(), patch.Brief(m.GetWrites(), c.agreed > 1)
	}
	if !m.GetDetached() {
		if sent.Reads = &t.reads.message; c.agreed > 1 {
			sent.Since = c.state.GetNewest()
		}
	}
	t.doubt, t.blocks = &cairnv1.Doubt{Commit: m.GetId(), Database: c.state.GetDatabase(), After: c.state.GetNewest()}, nil
	c.send(&cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Commit{Commit: sent}})
}

// grantReads lets a read pass only the locks that are waiting for its own transaction anyway.
func (c *Client) grantReads(now Instant) {
	for _, t := range c.txns {
		inTheWay := func(l *lock) bool { _, blocking := t.blocking(l); return !blocking && c.clashes(t.wanted, l) }
		if t.wanted == nil || !c.mayRead(now, t, t.wanted) || c.awaitsTable(t) || slices.ContainsFunc(c.locks, inTheWay) {
			continue
		}
		t.reads.add(&t.wanted.message)
		t.wanted, t.hasRead = nil, true
		for j, b := range t.blocks {
			if b.queued {
				t.blocks[j] = block{lock: b.lock, since: now.Monotonic}
			}
		}
	}
}

// unlock ends a commit's lock, with what was applied or why nothing was.
func (c *Client) unlock(now Instant, commit uint64, applied *cairnv1.Applied, failure error) {
	i := slices.IndexFunc(c.locks, func(l *lock) bool { return l.commit == commit })
	if i < 0 {
		return
	}
	l := c.locks[i]
	if applied != nil && !l.granted { // it did not wait
		c.abortReaders(l)
		c.sendLocked(l)
		c.Yield(now, l.late.GetGround(), yieldFor)
	}
	if applied != nil {
		c.catalog = cmp.Or(applied.GetCatalog(), c.catalog)
		c.todo = append(c.todo, ClientAction{Apply: &Update{applied, l.writes}})
		c.advance(applied.GetMark().GetRevision(), applied.GetMark())
		c.noteApplied(&Update{applied, l.writes})
	}
	c.removeLock(l)
	if owner := cmp.Or(l.owner, l.merged); owner != nil {
		c.finish(owner, applied.GetMark().GetRevision(), failure)
	}
}
