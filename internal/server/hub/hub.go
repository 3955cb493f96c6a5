// Package hub runs the server's state machine of package txn: it gives it the time, one
// caller at a time, and passes what it wants done to the goroutines that can block.
package hub

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/data/wire"
	"cairn/internal/server/budget"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// ErrStopping ends a call that would otherwise outlast the server.
var ErrStopping = fault.New(feature.ErrUnavailable, "the server is stopping")

// A Hub is safe for concurrent use.
type Hub struct {
	// Commits has those that hold their locks. The storage takes each, and answers with [Hub.Written].
	Commits *queue.Queue[*cairnv1.Commit]

	draining context.Context
	setDrain context.CancelFunc
	stirred  chan struct{}

	mu       sync.Mutex
	machine  *txn.Server
	start    time.Time
	timer    *time.Timer
	lastConn txn.Conn
	outboxes map[txn.Conn]*queue.Queue[txn.Outgoing]
	// tracked has what pays for each connection's record of copies.
	tracked  map[txn.Conn]*budget.Claim
	starting map[*txn.Fetch]chan struct{}
	// grown is closed, and replaced, when the history grows.
	grown           chan struct{}
	applied, locked uint64
	// trustedUntil is on the wall clock, which goes on while a suspended machine's monotonic one does not.
	trustedUntil time.Time
}

// New starts the clock of a machine.
func New(machine *txn.Server) *Hub {
	h := &Hub{
		Commits: queue.New[*cairnv1.Commit](), machine: machine, start: time.Now(), grown: make(chan struct{}),
		stirred: make(chan struct{}, 1), applied: machine.Locked(),
		outboxes: map[txn.Conn]*queue.Queue[txn.Outgoing]{}, tracked: map[txn.Conn]*budget.Claim{}, starting: map[*txn.Fetch]chan struct{}{},
	}
	machine.MayTrack = h.mayTrack
	h.draining, h.setDrain = context.WithCancel(context.Background())
	h.timer = time.AfterFunc(txn.Never, func() { h.Step((*txn.Server).Tick) })
	h.Step((*txn.Server).Tick)
	return h
}

// Step calls the machine, and does what it asks.
func (h *Hub) Step(call func(m *txn.Server, now time.Duration)) {
	h.mu.Lock()
	defer h.unlock()
	now := time.Since(h.start)
	if !h.trustedUntil.IsZero() && time.Now().After(h.trustedUntil) {
		h.machine.Trust(0)
	}
	call(h.machine, now)
	todo := h.machine.Take()
	for _, out := range todo.Send {
		if outbox := h.outboxes[out.To]; outbox != nil {
			outbox.Put(out)
		}
	}
	for _, conn := range todo.Close {
		if outbox := h.outboxes[conn]; outbox != nil {
			outbox.Close()
		}
	}
	for _, f := range todo.Start {
		close(h.starting[f])
	}
	h.Commits.Put(todo.Write...)
	h.timer.Reset(h.machine.Deadline() - now)
	if locked := h.machine.Locked(); locked != h.locked || len(todo.Write) > 0 {
		h.locked = locked
		h.Stir()
	}
}

// unlock is deferred by whatever changes the machine. A panic may have left that half changed, and
// able to let a client read stale data. So it stops the process, from where no caller can recover it.
func (h *Hub) unlock() {
	if cause := recover(); cause != nil {
		go panic(fmt.Sprintf("%v\n\n%s", cause, debug.Stack()))
		select {}
	}
	h.mu.Unlock()
}

// Stirred receives when there is news for the other servers of a shared database.
func (h *Hub) Stirred() <-chan struct{} { return h.stirred }

// Stir signals Stirred.
func (h *Hub) Stir() { queue.Signal(h.stirred) }

// Trust says until when the other servers will wait for this one.
func (h *Hub) Trust(until time.Time) {
	h.Step(func(m *txn.Server, _ time.Duration) {
		h.trustedUntil = until.Round(0)
		m.Trust(until.Sub(h.start))
	})
}

// Trusted reports whether no commit can have got past this server.
func (h *Hub) Trusted() (trusted bool) {
	h.Step(func(m *txn.Server, now time.Duration) { trusted = m.Trusted(now) })
	return trusted
}

// Revision returns the last that has been written.
func (h *Hub) Revision() uint64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.applied
}

// Connect returns a new connection, the messages for it, and the function that ends it.
func (h *Hub) Connect(tracked *budget.Claim) (txn.Conn, *queue.Queue[txn.Outgoing], func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastConn++
	conn, outbox := h.lastConn, queue.New[txn.Outgoing]()
	h.outboxes[conn], h.tracked[conn] = outbox, tracked
	return conn, outbox, func() {
		h.Step(func(m *txn.Server, now time.Duration) {
			delete(h.outboxes, conn)
			delete(h.tracked, conn)
			m.Disconnected(now, conn)
		})
	}
}

func (h *Hub) mayTrack(conn txn.Conn) bool {
	claim, connected := h.tracked[conn]
	if connected && claim.Take(1) == nil {
		return true
	}
	claim.Close()
	return false
}

// Written gives the outcome of each entry that the storage has tried to write.
func (h *Hub) Written(entries []*cairnv1.LogEntry, results []store.Result) {
	h.Step(func(m *txn.Server, now time.Duration) {
		for i, result := range results {
			m.Written(now, entries[i].GetMark().GetCommit(), wire.FromCatalog(result.Catalog), result.Err)
			h.applied = max(h.applied, result.Catalog.Revision)
		}
		close(h.grown)
		h.grown = make(chan struct{})
	})
}

// NextCommit returns a channel that is closed when the history next grows.
func (h *Hub) NextCommit() <-chan struct{} {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.grown
}

// Submit commits for no session, and waits for the outcome: once begun, it cannot be called off.
func (h *Hub) Submit(commit *cairnv1.Commit) (*cairnv1.Catalog, error) {
	return h.SubmitDetached(commit, nil)
}

// SubmitDetached is Submit for a commit that may have a Since. It checks the reads against the later commits in a store.
func (h *Hub) SubmitDetached(commit *cairnv1.Commit, log *store.Store) (*cairnv1.Catalog, error) {
	conn, outbox, disconnect := h.Connect(nil)
	defer disconnect()
	if err := h.Propose(conn, log, func(m *txn.Server, now time.Duration) { m.Submit(now, conn, commit) }, commit); err != nil {
		return nil, err
	}
	// A shared database that is out of reach must not keep the server from stopping.
	const lastWait = 5 * time.Second
	defer context.AfterFunc(h.draining, func() { time.AfterFunc(lastWait, outbox.Close) })()
	outcome, ok := outbox.Take(context.Background())
	if !ok {
		return nil, fault.New(feature.ErrUnknown, "the server stopped during the commit, which may have been applied; look in the log before repeating it")
	}
	if aborted := outcome[0].Message.GetAborted(); aborted != nil {
		return nil, wire.ToAbort(aborted)
	}
	return outcome[0].Message.GetApplied().GetCatalog(), nil
}

// Propose calls give during a step in which some commits have been checked against all that did not wait for them. Those are in log.
// The first is the one to be given. Any other has only reads, which the server has made for it at another time, and may be nil.
func (h *Hub) Propose(from txn.Conn, log *store.Store, give func(*txn.Server, time.Duration), commits ...*cairnv1.Commit) error {
	const mostRounds = 10_000
	revalidations := wire.Each(commits, txn.Revalidation)
	// A detached commit may be from another line of history. After that, a round has only what was written during the last.
	unchecked := wire.Each(commits, (*cairnv1.Commit).GetDetached)
	for range mostRounds {
		for i, revalidate := range revalidations {
			if !unchecked[i] || log == nil {
				continue
			}
			if err := log.View(func(s store.Snapshot) error { return revalidate(wire.FromCatalog(s.Catalog), s) }); err != nil {
				return err
			}
		}
		h.Step(func(m *txn.Server, now time.Duration) {
			for i, commit := range commits {
				unchecked[i] = log != nil && m.Unchecked(from, commit)
			}
			if !slices.Contains(unchecked, true) {
				give(m, now)
			}
		})
		if !slices.Contains(unchecked, true) {
			return nil
		}
	}
	return wire.ErrOutdated
}

// BeginFetch waits until a fetch may take its snapshot. It returns the function
// that records each copy before it is sent, and the one that ends the fetch.
func (h *Hub) BeginFetch(ctx context.Context, request feature.PageRequest) (record func(txn.Copy) error, end func(), err error) {
	var f *txn.Fetch
	start := make(chan struct{})
	h.Step(func(m *txn.Server, _ time.Duration) {
		if f, err = m.BeginFetch(request); err == nil {
			h.starting[f] = start
		}
	})
	if err != nil {
		return nil, nil, err
	}
	end = func() {
		h.mu.Lock()
		defer h.unlock()
		h.machine.EndFetch(f)
		delete(h.starting, f)
	}
	select {
	case <-start:
	case <-ctx.Done():
		end()
		return nil, nil, ctx.Err()
	}
	return func(c txn.Copy) error {
		h.mu.Lock()
		defer h.unlock()
		return h.machine.Sending(f, c)
	}, end, nil
}

// Draining ends when Drain is called.
func (h *Hub) Draining() context.Context { return h.draining }

// Drain asks the clients to give up their leases.
func (h *Hub) Drain() {
	if h.draining.Err() == nil {
		h.setDrain()
		h.Step((*txn.Server).Shutdown)
	}
}

// Close ends every connection, and reports whether no lease is left.
func (h *Hub) Close() (quiet bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.timer.Stop()
	for _, outbox := range h.outboxes {
		outbox.Close()
	}
	return h.machine.Quiet(time.Since(h.start))
}

// Behind returns the layers whose reads must wait, as their tables have changed.
func (h *Hub) Behind() []feature.LayerID {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.machine.Behind()
}
