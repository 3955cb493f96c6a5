package server

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"sync"
	"time"

	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/access"
	"cairn/internal/server/budget"
	"cairn/internal/server/spool"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// The engine queues a session's replies without bound, so what asks for one is bounded here.
const (
	maxOpenRenewals = 64 // a client keeps to 8
	maxOpenCommits  = 1024
	// A session that sends more in a second waits for the next.
	maxMessagesPerSecond = 10_000
)

var errTooManyCommits = fault.New(wire.ErrBusy, "a session may have %d commits under way; wait for some to finish", maxOpenCommits)

// A guardedSession shows the engine only the messages that its client may send.
type guardedSession struct {
	stream  cairnv1.CairnService_SessionServer
	pass    *access.Pass
	metrics *metrics
	tracked *budget.Claim
	spool   *spool.Spool

	// These belong to the goroutine that receives.
	second   time.Time
	received int
	// inventories counts those that are whole, and any piece after one.
	inventories int

	sending sync.Mutex

	mu       sync.Mutex
	renewals int
	commits  map[uint64]openCommit
	// hello pays for that message, which is kept until the welcome.
	hello  *budget.Claim
	closed bool
}

// An openCommit is one that has not been answered.
type openCommit struct {
	claim *budget.Claim
	// body is the key of its upload, if it had one.
	body []byte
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
	if commit, own := g.commits[id]; own {
		delete(g.commits, id)
		// The body of one that was aborted may be wanted again.
		if commit.claim.Close(); commit.body != nil && m.GetApplied() != nil {
			g.spool.Discard(spool.Name{User: g.pass.User, Key: commit.body})
		}
		g.metrics.commits.WithLabelValues(outcome).Inc()
	}
}

func (g *guardedSession) Recv() (*cairnv1.SessionRequest, error) {
	for {
		m, err := g.stream.Recv()
		commit, refusal := m.GetCommit().GetId(), err
		if large, refused := errors.AsType[*unaffordable](err); refused {
			if commit = commitID(large.start[:]); commit != 0 {
				err = nil
			}
		}
		if err == nil {
			err = g.count(m, commit)
		}
		if err != nil {
			if _, fromGRPC := status.FromError(err); !fromGRPC && !errors.Is(err, io.EOF) {
				g.pass.End(err)
			}
			return nil, err
		}
		if refusal == nil {
			refusal = g.admit(m)
		}
		if refusal == nil {
			return m, nil
		}
		// The session goes on, as its reads are still good.
		g.metrics.commits.WithLabelValues("refused").Inc()
		if err := g.send(&cairnv1.SessionResponse{Kind: &cairnv1.SessionResponse_Aborted{Aborted: wire.FromAbort(commit, refusal)}}); err != nil {
			return nil, err
		}
	}
}

// commitID reads the start of a request that was not decoded. It returns 0 unless that is a commit with its id first.
func commitID(start []byte) uint64 {
	const commitField, idField = 3, 1
	rest, isCommit := bytes.CutPrefix(start, protowire.AppendTag(nil, commitField, protowire.BytesType))
	_, length := protowire.ConsumeVarint(rest)
	rest, isID := bytes.CutPrefix(rest[max(length, 0):], protowire.AppendTag(nil, idField, protowire.Fixed64Type))
	if id, _ := protowire.ConsumeFixed64(rest); isCommit && isID {
		return id
	}
	return 0
}

// count paces the session, and fails for what no client that follows the protocol sends.
func (g *guardedSession) count(m *cairnv1.SessionRequest, commit uint64) error {
	if g.received++; g.received > maxMessagesPerSecond {
		time.Sleep(time.Until(g.second.Add(time.Second)))
		g.second, g.received = time.Now(), 0
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if m.GetRenew() != nil {
		g.renewals++
	}
	if inventory := m.GetInventory(); inventory != nil && (!inventory.GetMore() || g.inventories > 0) {
		g.inventories++
	}
	switch _, repeated := g.commits[commit]; {
	case g.renewals > maxOpenRenewals:
		return fault.New(wire.ErrBusy, "the session asked for more than %d leases without reading the answers", maxOpenRenewals)
	case g.inventories > 1:
		return fault.New(feature.ErrInvalid, "a session has only one inventory")
	case repeated:
		return fault.New(feature.ErrInvalid, "the session sent a commit twice")
	}
	return nil
}

// admit takes over the claim of a message that the engine will keep, or says why a commit is refused.
func (g *guardedSession) admit(m *cairnv1.SessionRequest) error {
	commit, body, request := m.GetCommit(), m.GetCommit().GetBody(), &callOf(g.pass.Context).request
	if commit != nil {
		if err := g.pass.Require(access.Editor); err != nil {
			return err
		}
		commit.Author = cmp.Or(g.pass.User, commit.GetAuthor())
	}
	if len(body) > 0 {
		if err := g.fillIn(commit, request.Load()); err != nil {
			return err
		}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.closed:
		return txn.ErrSessionOver
	case m.GetHello() != nil && g.hello == nil:
		g.hello = request.Swap(nil)
	case commit == nil:
	case commit.GetId() == 0:
		return fault.New(feature.ErrInvalid, "a commit needs an id")
	case len(g.commits) >= maxOpenCommits:
		return errTooManyCommits
	default:
		g.commits[commit.GetId()] = openCommit{request.Swap(nil), body}
	}
	return nil
}

// fillIn replaces the key of a commit's body with the reads and writes that were uploaded.
func (g *guardedSession) fillIn(commit *cairnv1.Commit, claim *budget.Claim) error {
	if claim == nil {
		return txn.ErrSessionOver
	}
	packed, err := g.spool.ReadBody(spool.Name{User: g.pass.User, Key: commit.GetBody()}, claim)
	if err != nil {
		return err
	}
	defer claim.Give(len(packed))
	data, err := wire.ExpandBody(packed, claim.Take)
	if err != nil {
		return err
	}
	var body cairnv1.Commit
	if err := unmarshal(data, &body, claim); err != nil {
		return err
	}
	commit.Reads, commit.Writes, commit.Body = body.GetReads(), body.GetWrites(), nil
	return nil
}

func (g *guardedSession) Claim(commit uint64) *budget.Claim {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.commits[commit].claim
}

func (g *guardedSession) Tracked() *budget.Claim { return g.tracked }

// close goes on charging for unanswered commits a while, as the engine still has to write or abort them.
func (g *guardedSession) close() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.closed = true
	g.hello.Close()
	g.tracked.Close()
	for _, commit := range g.commits {
		time.AfterFunc(Grace, commit.claim.Close)
	}
}
