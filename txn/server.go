package txn

import (
	"math"
	"slices"
	"time"

	"cairn/feature"
	cairnv1 "cairn/proto/cairn/v1"
)

// DefaultLease is how long a client may trust its copies without hearing from the server.
const DefaultLease = 3 * time.Second

// Protocol is the highest that this package speaks. Protocol 2 adds patches, outlines, yielded ground and detached commits.
const Protocol = 2

// Never is the deadline of a machine that is waiting for no time in particular.
const Never = time.Duration(math.MaxInt64)

// A Conn is the owner's name for one connection.
type Conn uint64

// A Server is the server's half of the protocol. Its times are read from a
// monotonic clock that starts at 0 when it is made.
type Server struct {
	// MayTrack, if set, is asked whenever a connection's record of copies outgrows its largest size by one.
	// After a no the record is dropped, and that client is called back about every commit.
	MayTrack func(Conn) bool

	lease time.Duration
	// quietUntil is when the leases that an earlier run may have granted are over.
	quietUntil time.Duration
	catalog    *cairnv1.Catalog
	closing    bool

	sessions []*session
	// busy has those that Tick may have work for, so that its cost does not follow the number of idle ones.
	busy      []*session
	byConn    map[Conn]*session
	byClient  map[uint64]*session
	retired   []*session // oldest first
	directory directory
	commits   []*commit // in order of arrival
	fenced    fence
	// changed has the times of each layer's last two commits, and untold what ended sessions may not have heard.
	changed map[feature.LayerID][2]time.Duration
	untold  []lateness
	todo    ServerActions

	// The rest is for a server that shares its database.
	trustedUntil time.Duration
	ordered      []*commit // in the order of the log, from the one after the catalog's
	claim        uint32
	claimUntil   time.Duration
	behind       []feature.LayerID
}

// ServerActions is what a server's owner has to do.
type ServerActions struct {
	// Send is in order for each connection.
	Send []Outgoing
	// Close ends connections, after what was to be sent on them.
	Close []Conn
	// Write is commits to make durable, in order and after those of earlier
	// actions. Answer each with [Server.Written].
	Write []*cairnv1.Commit
	// Start is fetches that may now take their snapshot.
	Start []*Fetch
}

// Outgoing is a message for one connection. Messages may be shared, so must not be changed.
type Outgoing struct {
	To      Conn
	Message *cairnv1.SessionResponse
	// Hello is set if Message is a welcome, which [CatchUp] must complete first.
	Hello *cairnv1.Hello
}

// NewServer returns the server of a database that is at the catalog's revision.
// Nothing is written for the time given as outstanding: the longest lease that
// an earlier run may have left with a client.
func NewServer(catalog *cairnv1.Catalog, lease, outstanding time.Duration) *Server {
	return &Server{
		lease: lease, quietUntil: outstanding, trustedUntil: Never, catalog: catalog,
		byConn: map[Conn]*session{}, byClient: map[uint64]*session{}, directory: newDirectory(), changed: map[feature.LayerID][2]time.Duration{},
	}
}

// Take returns what there is to do, once.
func (s *Server) Take() ServerActions {
	todo := s.todo
	s.todo = ServerActions{}
	return todo
}

// Receive takes a message from a client. The rows of a commit must have been
// checked and given their whole `before`; see [Server.Refuse]. Merges must stay set only if that has changed any.
func (s *Server) Receive(now time.Duration, from Conn, m *cairnv1.SessionRequest) {
	defer s.Tick(now)
	se := s.byConn[from]
	if hello := m.GetHello(); hello != nil && se == nil {
		s.hello(from, hello)
		return
	}
	if se == nil {
		s.todo.Close = append(s.todo.Close, from)
		return
	}
	switch kind := m.GetKind().(type) {
	case *cairnv1.SessionRequest_Renew:
		se.yielded = kind.Renew.GetYielded()
		s.renew(now, se)
	case *cairnv1.SessionRequest_Commit:
		s.propose(now, from, se, kind.Commit)
	case *cairnv1.SessionRequest_Locked:
		se.answered(now, kind.Locked.GetCommit())
	case *cairnv1.SessionRequest_Inventory:
		s.inventory(se, kind.Inventory)
	case *cairnv1.SessionRequest_Dropped:
		s.dropped(se, kind.Dropped)
	case *cairnv1.SessionRequest_Goodbye:
		s.end(se)
	}
}

// Disconnected reports a lost connection. The client may not know, so its lease stands.
func (s *Server) Disconnected(now time.Duration, conn Conn) {
	if se := s.byConn[conn]; se != nil {
		s.disconnect(se)
	}
	s.Tick(now)
}

func (s *Server) disconnect(se *session) {
	se.connected = false
	s.markBusy(se)
	delete(s.byConn, se.conn)
}

// Shutdown asks the clients to give up their leases, and grants no more.
func (s *Server) Shutdown(now time.Duration) {
	s.closing = true
	for _, se := range s.sessions {
		s.markBusy(se)
		s.send(se, &cairnv1.SessionResponse{Kind: &cairnv1.SessionResponse_Closing{Closing: &cairnv1.Closing{}}})
	}
	s.Tick(now)
}

// Quiet reports whether no client can be holding a lease, from this run or an earlier one.
func (s *Server) Quiet(now time.Duration) bool {
	return now >= s.quietUntil && !slices.ContainsFunc(s.sessions, func(se *session) bool { return se.expires > now })
}

// Tick lets time pass. It must be called by the Deadline.
func (s *Server) Tick(now time.Duration) {
	for _, se := range s.busy {
		if s.stopWaiting(now, se); !se.ended && s.endsAt(se) <= now {
			s.end(se)
		}
	}
	s.writeReady(now)
	s.busy = slices.DeleteFunc(s.busy, func(se *session) bool {
		if se.hello != nil && !se.ended {
			s.welcome(now, se)
		}
		s.startFetches(se)
		se.busy = !se.ended && (se.hello != nil || len(se.fetches) > 0 || s.endsAt(se) != Never)
		return !se.busy
	})
}

func (s *Server) markBusy(se *session) {
	if !se.busy {
		se.busy, s.busy = true, append(s.busy, se)
	}
}

// Deadline returns when Tick is next needed, or [Never].
func (s *Server) Deadline() time.Duration {
	deadline := Never
	if s.quietUntil > 0 {
		deadline = s.quietUntil
	}
	for _, se := range s.busy {
		deadline = min(deadline, s.endsAt(se), se.impatientAt())
	}
	return deadline
}

func (s *Server) send(se *session, m *cairnv1.SessionResponse) {
	if se.connected && se.hello == nil {
		s.todo.Send = append(s.todo.Send, Outgoing{To: se.conn, Message: m})
	}
}
