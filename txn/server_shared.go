package txn

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// Several servers may share one database, which puts their commits in order.
// Each calls back its own clients, and none lets a commit be seen until all have.

const (
	// orderedPriority is that of the callbacks for a commit that can no longer be aborted. A
	// transaction that has lost more often still sends its own, and so is known to be starving.
	orderedPriority = 2
	// claimFor is how long the other servers are asked to wait for a starving transaction's next attempt.
	claimFor = 500 * time.Millisecond
)

// NewSharedServer returns one of several servers of a database. For it,
// [ServerActions.Write] means to append to the shared log, unless [Clash] finds
// that an entry which the server has not been given forbids that. Its owner must:
//
//   - give it every entry of the log, in order, with [Server.Ordered];
//   - tell the other servers how far it has [Server.Locked];
//   - report an entry as [Server.Written] once all of them have locked it, or are known to have no lease;
//   - keep a lease of its own, and report it with [Server.Trust].
func NewSharedServer(catalog *cairnv1.Catalog, lease time.Duration) *Server {
	s := NewServer(catalog, lease, 0)
	s.trustedUntil = 0
	return s
}

// Trust says that the other servers will wait for this one until some time. No
// client's lease goes beyond it. Every entry that was in the log when they
// promised that must have been given to Ordered first.
func (s *Server) Trust(until time.Duration) { s.trustedUntil = until }

// Trusted reports whether the server has been given every commit that anyone may have seen.
func (s *Server) Trusted(now time.Duration) bool { return now < s.trustedUntil }

// Ordered takes the next entry of the shared log, whichever server made it. The
// commits under way here that it invalidates are aborted.
func (s *Server) Ordered(now time.Duration, m *cairnv1.Commit) {
	defer s.Tick(now)
	own := s.find(m.GetId())
	if own != nil && own.writing && !own.ordered && proto.Equal(own.message.GetWrites(), m.GetWrites()) {
		own.ordered, s.ordered = true, append(s.ordered, own)
		if own.message.GetPriority() >= s.claim {
			s.claim = 0
		}
		return
	}
	for _, c := range slices.Clone(s.commits) {
		if !c.ordered && (c == own || c.reads.clashes(m.GetWrites())) {
			s.loseToOrdered(now, c.message)
			s.abort(c, errLost)
		}
	}
	c := &commit{
		message: &cairnv1.Commit{Id: m.GetId(), Priority: orderedPriority, Writes: m.GetWrites()},
		reads:   newReadSet(nil), ordered: true, foreign: true,
	}
	s.commits, s.ordered = append(s.commits, c), append(s.ordered, c)
	s.callBack(now, c)
}

func (s *Server) loseToOrdered(now time.Duration, m *cairnv1.Commit) {
	if m.GetPriority() > max(orderedPriority, s.Claim(now)) {
		s.claim, s.claimUntil = m.GetPriority(), now+claimFor
	}
}

// Claim returns the priority of a transaction that keeps losing to other servers'
// commits, or 0. They should hold back those of a lower one meanwhile.
func (s *Server) Claim(now time.Duration) uint32 {
	if now >= s.claimUntil {
		return 0
	}
	return s.claim
}

// Locked returns the revision up to which no client of this server can read what the log has replaced.
func (s *Server) Locked() uint64 {
	locked := slices.IndexFunc(s.ordered, func(c *commit) bool { return !c.writing })
	if locked < 0 {
		locked = len(s.ordered)
	}
	return s.catalog.GetRevision() + uint64(locked)
}

// Unordered reports whether a commit is still to be appended to the shared log.
func (s *Server) Unordered(id uint64) bool {
	c := s.find(id)
	return c != nil && c.writing && !c.ordered
}

// SetBehind has the clients' reads of some layers wait, as those lack what another program has written.
// A layer must stay in the list until the entry that brings it up to date has been given to Ordered.
func (s *Server) SetBehind(layers []feature.LayerID) {
	if slices.Equal(layers, s.behind) {
		return
	}
	s.behind = layers
	m := s.behindMessage()
	for _, se := range s.sessions {
		s.send(se, m)
	}
}

// Behind returns what SetBehind was last given.
func (s *Server) Behind() []feature.LayerID { return s.behind }

func (s *Server) behindMessage() *cairnv1.SessionResponse {
	layers := wire.Each(s.behind, func(id feature.LayerID) uint64 { return uint64(id) })
	return &cairnv1.SessionResponse{Kind: &cairnv1.SessionResponse_Behind{Behind: &cairnv1.Behind{Layers: layers}}}
}

// Clash reports whether some earlier writes change what a commit has read or writes.
func Clash(m *cairnv1.Commit, earlier []*cairnv1.Writes) bool {
	return len(earlier) > 0 && slices.ContainsFunc(earlier, locksOf(m).clashes)
}
