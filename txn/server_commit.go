package txn

import (
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/affected"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

var errLost = fault.New(feature.ErrConflict, "another transaction changed what this one had read; nothing was applied, so try again")

// A commit is one that the server is working on. It holds its read and write locks until it is over.
type commit struct {
	message *cairnv1.Commit
	replyTo Conn
	origin  *session // nil if it was submitted
	reads   *readSet
	// writes are the message's, with the undrawn ones marked, and where is what they affect.
	writes *cairnv1.Writes
	where  affected.Set
	locks  [forms]*sizedLock
	// extents has that of each layer's changes, once a client has yielded only a part of the layer.
	extents map[feature.LayerID]*feature.Box
	// lockers were sent the lock, or made the commit, and will be told the outcome.
	lockers []*session
	// follows has the earlier commits that read what this one writes.
	follows       []*commit
	writing, over bool
	// ordered means that it is in a shared log, and foreign that another server put it there.
	ordered, foreign bool
}

// locksOf returns all that a commit depends on.
func locksOf(m *cairnv1.Commit) *readSet {
	reads := newReadSet(m.GetReads())
	reads.addWritten(m.GetWrites())
	return reads
}

// Submit starts a commit that comes from no session and reads nothing, such as
// an import's. Its outcome is sent to the given connection.
func (s *Server) Submit(now time.Duration, replyTo Conn, m *cairnv1.Commit) {
	s.propose(now, replyTo, nil, m)
	s.Tick(now)
}

// Unchecked reports whether a commit's reads may have been changed by commits that did not wait for its client.
// [Revalidation] must then bring it up to date, or it is refused.
func (s *Server) Unchecked(from Conn, m *cairnv1.Commit) bool {
	missed := s.catalog.GetRevision()
	if se := s.byConn[from]; se != nil && !m.GetDetached() {
		missed = se.missed
	}
	return m.GetSince() != nil && m.GetSince().GetRevision() < missed
}

// Contested reports whether a commit would now lose to one that is under way.
func (s *Server) Contested(m *cairnv1.Commit) bool {
	reads := locksOf(m)
	return slices.ContainsFunc(s.commits, func(earlier *commit) bool { return earlier.beats(m) && reads.clashes(earlier.message.GetWrites()) })
}

func (c *commit) beats(later *cairnv1.Commit) bool {
	return c.writing || c.foreign || c.message.GetPriority() >= later.GetPriority()
}

// Refuse answers a commit that failed its checks, in place of Receive.
func (s *Server) Refuse(from Conn, commit uint64, reason error) {
	s.todo.Send = append(s.todo.Send, Outgoing{To: from, Message: abortMessage(commit, reason)})
}

func abortMessage(commit uint64, reason error) *cairnv1.SessionResponse {
	return &cairnv1.SessionResponse{Kind: &cairnv1.SessionResponse_Aborted{Aborted: wire.FromAbort(commit, reason)}}
}

func (s *Server) propose(now time.Duration, replyTo Conn, origin *session, m *cairnv1.Commit) {
	if s.find(m.GetId()) != nil || origin != nil && origin.hello != nil {
		s.Refuse(replyTo, m.GetId(), fault.New(feature.ErrInvalid, "the commit was sent twice, or before the welcome"))
		return
	}
	if origin != nil && s.fenced.ids[m.GetId()] {
		s.Refuse(replyTo, m.GetId(), ErrSessionOver)
		return
	}
	if s.Unchecked(replyTo, m) {
		s.Refuse(replyTo, m.GetId(), errLost)
		return
	}
	c := &commit{message: m, replyTo: replyTo, origin: origin, reads: locksOf(m)}
	// An earlier commit that changes what this one read is still waiting for this
	// one's client to let go: a deadlock, and one of them must be the victim.
	var rivals []*commit
	for _, earlier := range s.commits {
		switch {
		case c.reads.clashes(earlier.message.GetWrites()):
			if earlier.foreign {
				s.loseToOrdered(now, m)
			}
			if earlier.beats(m) {
				s.Refuse(replyTo, m.GetId(), errLost)
				return
			}
			rivals = append(rivals, earlier)
		case earlier.reads.clashes(m.GetWrites()):
			c.follows = append(c.follows, earlier)
		}
	}
	for _, rival := range rivals {
		s.abort(rival, errLost)
	}
	s.commits = append(s.commits, c)
	s.callBack(now, c)
}

func (s *Server) writeReady(now time.Duration) {
	if now < s.quietUntil {
		return
	}
	s.quietUntil = 0
	for _, c := range s.commits {
		unanswered := func(se *session) bool { return se.awaits(c) }
		undecided := func(earlier *commit) bool { return !earlier.writing && !earlier.over }
		if !c.writing && !slices.ContainsFunc(c.lockers, unanswered) && !slices.ContainsFunc(c.follows, undecided) {
			if c.writing, c.follows = true, nil; !c.foreign {
				s.todo.Write = append(s.todo.Write, c.message)
			}
		}
	}
}

func (s *Server) find(id uint64) *commit {
	if i := slices.IndexFunc(s.commits, func(c *commit) bool { return c.message.GetId() == id }); i >= 0 {
		return s.commits[i]
	}
	return nil
}

// Written reports that a commit is on disk, with the catalog as it left it, or
// why nothing of it is. Commits must be reported in the order of their writing.
func (s *Server) Written(now time.Duration, id uint64, catalog *cairnv1.Catalog, failure error) {
	defer s.Tick(now)
	c := s.find(id)
	if failure != nil {
		s.abort(c, failure)
		return
	}
	if s.catalog = catalog; c.ordered {
		s.ordered = slices.Delete(s.ordered, 0, 1)
	}
	for layer := range c.where {
		s.changed[layer] = [2]time.Duration{s.changed[layer][1], now}
	}
	for _, change := range c.writes.GetLayers() {
		delete(s.changed, feature.LayerID(wire.Subject(change).GetId()))
	}
	applied := &cairnv1.Applied{Mark: wire.Head(catalog)}
	if len(c.message.GetWrites().GetLayers()) > 0 {
		applied.Catalog = catalog
	}
	// Every copy is locked until this arrives, so nobody has to be waited for.
	s.finish(c, &cairnv1.SessionResponse{Kind: &cairnv1.SessionResponse_Applied{Applied: applied}})
}

func (s *Server) abort(c *commit, reason error) { s.finish(c, abortMessage(c.message.GetId(), reason)) }

func (s *Server) finish(c *commit, outcome *cairnv1.SessionResponse) {
	c.over = true
	s.commits = slices.DeleteFunc(s.commits, func(other *commit) bool { return other == c })
	for _, se := range c.lockers {
		s.tellOutcome(se, c, outcome)
	}
	if c.origin == nil && !c.foreign {
		s.todo.Send = append(s.todo.Send, Outgoing{To: c.replyTo, Message: outcome})
	}
}
