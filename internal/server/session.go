package server

import (
	"cmp"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/access"
	"cairn/internal/fault"
	"cairn/internal/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// The engine queues a session's replies without bound, so what asks for one is bounded here.
const (
	maxOpenRenewals = 64 // a client keeps to 8
	maxOpenCommits  = 1024
	maxOpenBytes    = 2 * wire.MaxMessageBytes
	// A session that sends more in a second waits for the next.
	maxMessagesPerSecond = 10_000
)

var errTooManyCommits = fault.New(access.ErrBusy, "a session may have %d commits, of %d MiB in all, under way; wait for some to finish", maxOpenCommits, maxOpenBytes>>20)

// A guardedSession shows the engine only the messages that its client may send.
type guardedSession struct {
	stream  cairnv1.CairnService_SessionServer
	pass    *access.Pass
	metrics *metrics

	// These belong to the goroutine that receives.
	second      time.Time
	received    int
	inventories int

	sending sync.Mutex

	mu       sync.Mutex
	renewals int
	commits  map[uint64]int // to their sizes
	bytes    int
}

func (g *guardedSession) Send(m *cairnv1.SessionResponse) error {
	g.answered(m)
	return g.send(m)
}

func (g *guardedSession) send(m *cairnv1.SessionResponse) error {
	g.sending.Lock()
	defer g.sending.Unlock()
	return g.stream.Send(m)
}

func (g *guardedSession) answered(m *cairnv1.SessionResponse) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if m.GetLease() != nil {
		g.renewals--
	}
	id, outcome := m.GetAborted().GetCommit(), "aborted"
	if m.GetApplied() != nil {
		id, outcome = m.GetApplied().GetMark().GetCommit(), "applied"
	}
	if size, own := g.commits[id]; own {
		delete(g.commits, id)
		g.bytes -= size
		g.metrics.commits.WithLabelValues(outcome).Inc()
	}
}

func (g *guardedSession) Recv() (*cairnv1.SessionRequest, error) {
	for {
		m, err := g.stream.Recv()
		if err != nil {
			return nil, err
		}
		if err := g.count(m); err != nil {
			g.pass.End(err)
			return nil, err
		}
		commit := m.GetCommit()
		if commit == nil {
			return m, nil
		}
		refusal := g.admit(commit)
		if refusal == nil {
			return m, nil
		}
		// The session goes on, as its reads are still good.
		g.metrics.commits.WithLabelValues("refused").Inc()
		if err := g.send(&cairnv1.SessionResponse{Kind: &cairnv1.SessionResponse_Aborted{Aborted: wire.FromAbort(commit.GetId(), refusal)}}); err != nil {
			return nil, err
		}
	}
}

// count paces the session, and fails for what no client that follows the protocol sends.
func (g *guardedSession) count(m *cairnv1.SessionRequest) error {
	if g.received++; g.received > maxMessagesPerSecond {
		time.Sleep(time.Until(g.second.Add(time.Second)))
		g.second, g.received = time.Now(), 0
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if m.GetRenew() != nil {
		g.renewals++
	}
	if m.GetInventory() != nil {
		g.inventories++
	}
	switch _, repeated := g.commits[m.GetCommit().GetId()]; {
	case g.renewals > maxOpenRenewals:
		return fault.New(access.ErrBusy, "the session asked for more than %d leases without reading the answers", maxOpenRenewals)
	case g.inventories > 1:
		return fault.New(feature.ErrInvalid, "a session has only one inventory")
	case repeated:
		return fault.New(feature.ErrInvalid, "the session sent a commit twice")
	}
	return nil
}

func (g *guardedSession) admit(commit *cairnv1.Commit) error {
	if err := g.pass.Require(access.Editor); err != nil {
		return err
	}
	commit.Author = cmp.Or(g.pass.User, commit.GetAuthor())
	size := proto.Size(commit)
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case commit.GetId() == 0:
		return fault.New(feature.ErrInvalid, "a commit needs an id")
	case len(g.commits) >= maxOpenCommits || g.bytes+size > maxOpenBytes:
		return errTooManyCommits
	}
	g.commits[commit.GetId()], g.bytes = size, g.bytes+size
	return nil
}
