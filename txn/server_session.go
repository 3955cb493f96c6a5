package txn

import (
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// So many ended sessions keep their record, with so many copies in all, for a client that comes back.
const (
	maxRetired       = 1024
	maxRetiredCopies = 1 << 20
)

type session struct {
	client, number uint64
	conn           Conn
	connected      bool
	ended, busy    bool
	// hello is set until the session has been welcomed.
	hello *cairnv1.Hello
	// renewals counts the requests for a lease that came before the welcome.
	renewals int
	expires  time.Duration

	copies map[Copy]holding
	// room is the most copies that have been on record at once, as a map does not shrink.
	room int
	// unlisted means that the client may hold copies that are not on record, and untracked that none will be again.
	unlisted, untracked bool
	fetches             []*Fetch

	protocol uint32
	yielded  []*cairnv1.Yield
	// unanswered has the size of each open Lock, and awaited those that a commit is waiting for, oldest first.
	unanswered map[uint64]int
	awaited    []callback
	// backlog is the sum of those sizes, and heard when the client last answered or had nothing to answer.
	backlog int
	heard   time.Duration
	// missed is the last revision that was written without its answer.
	missed uint64
	// late is the last word of that kind, until the client has answered for its commit.
	late lateness
}

func (s *Server) hello(conn Conn, hello *cairnv1.Hello) {
	name := hello.GetSession()
	earlier := s.byClient[name.GetClient()]
	if s.closing || earlier != nil && earlier.number >= name.GetNumber() {
		s.todo.Close = append(s.todo.Close, conn)
		return
	}
	if earlier != nil {
		s.end(earlier) // by saying hello, the client vouches that it has given up that lease
	}
	for _, doubt := range hello.GetDoubts() {
		s.fenced.add(doubt.GetCommit())
	}
	se := &session{
		client: name.GetClient(), number: name.GetNumber(), conn: conn, connected: true, hello: hello,
		copies: map[Copy]holding{}, unanswered: map[uint64]int{}, protocol: min(max(hello.GetProtocol(), 1), Protocol),
	}
	s.sessions, s.byConn[conn], s.byClient[se.client] = append(s.sessions, se), se, se
	s.markBusy(se)
}

// welcome admits a session once the fate of all its client's earlier commits is in the history.
func (s *Server) welcome(now time.Duration, se *session) {
	if slices.ContainsFunc(s.commits, func(c *commit) bool { return c.origin != nil && c.origin.client == se.client }) ||
		slices.ContainsFunc(se.hello.GetDoubts(), func(d *cairnv1.Doubt) bool { return s.find(d.GetCommit()) != nil }) {
		return
	}
	if state := stateFor(se.hello, s.catalog); state != nil {
		se.unlisted = !s.inherit(se, state.GetPrevious())
		for _, layer := range state.GetWhole() {
			s.track(se, WholeLayer(feature.LayerID(layer)), 0)
		}
	}
	welcome := &cairnv1.Welcome{Catalog: s.catalog, WantsInventory: se.unlisted, Protocol: se.protocol}
	s.todo.Send = append(s.todo.Send, Outgoing{se.conn, &cairnv1.SessionResponse{Kind: &cairnv1.SessionResponse_Welcome{Welcome: welcome}}, se.hello})
	if se.hello = nil; se.protocol == 1 {
		se.expires = now + s.lease // time to ask for the first lease
	}
	s.tellUntold(now, se)
	// These locks reach the client before its first lease, so no answer is needed.
	for _, c := range s.commits {
		c.lockers = append(c.lockers, se)
		s.send(se, s.lockFor(se, c).message)
	}
	if len(s.behind) > 0 {
		s.send(se, s.behindMessage())
	}
	for ; se.renewals > 0; se.renewals-- {
		s.renew(now, se)
	}
}

func stateFor(hello *cairnv1.Hello, catalog *cairnv1.Catalog) *cairnv1.CacheState {
	for _, state := range hello.GetCaches() {
		if state.GetDatabase() == catalog.GetDatabase() {
			return state
		}
	}
	return nil
}

// inherit takes over an ended session's record of copies. Each can be taken only once.
func (s *Server) inherit(se *session, previous *cairnv1.SessionName) bool {
	i := slices.IndexFunc(s.retired, func(old *session) bool {
		return old.client == previous.GetClient() && old.number == previous.GetNumber()
	})
	if i < 0 {
		return false
	}
	for c, held := range s.retired[i].copies {
		if c.Split = held.split; !c.Whole {
			s.track(se, c, 0)
		}
	}
	s.retired = slices.Delete(s.retired, i, i+1)
	return true
}

func (s *Server) renew(now time.Duration, se *session) {
	if se.hello != nil {
		se.renewals++
		return
	}
	until := min(now+s.lease, s.trustedUntil)
	// A client that renews but does not answer gets no longer than a silent one.
	if len(se.awaited) > 0 {
		until = min(until, se.awaited[0].sent+s.lease)
	}
	if s.closing || se.swamped() {
		until = now
	}
	se.expires = max(se.expires, until)
	lease := &cairnv1.Lease{Nanos: int64(max(until-now, 0)), Synced: wire.Head(s.catalog), Current: s.Trusted(now) && !s.closing}
	s.send(se, &cairnv1.SessionResponse{Kind: &cairnv1.SessionResponse_Lease{Lease: lease}})
}

// endsAt returns when a session is given up. One that nothing waits for may
// outlive its lease: it has missed nothing, and can simply renew.
func (s *Server) endsAt(se *session) time.Duration {
	const longestSilence = 2 * time.Minute
	switch {
	case !se.connected || s.closing || se.swamped():
		return se.expires
	case len(se.unanswered) == 0:
		return Never
	case se.protocol == 1:
		return se.expires
	}
	return max(se.expires, se.heard+longestSilence)
}

func (s *Server) end(se *session) {
	se.ended, se.unanswered, se.awaited = true, nil, nil
	s.keepUntold(se)
	s.sessions = slices.DeleteFunc(s.sessions, func(other *session) bool { return other == se })
	delete(s.byClient, se.client)
	if se.connected {
		se.connected = false
		delete(s.byConn, se.conn)
		s.todo.Close = append(s.todo.Close, se.conn)
	}
	for _, c := range slices.Clone(s.commits) {
		if c.origin == se && !c.writing {
			s.abort(c, ErrSessionOver)
		}
	}
	s.startFetches(se)
	s.directory.unlistAll(se)
	if se.hello == nil && !se.unlisted && len(se.copies) > 0 {
		s.retire(se)
	}
}

func (s *Server) retire(se *session) {
	s.retired = append(s.retired, se)
	oldest, room := len(s.retired), 0
	for ; oldest > max(len(s.retired)-maxRetired, 0); oldest-- {
		if room += s.retired[oldest-1].room; room > maxRetiredCopies {
			break
		}
	}
	s.retired = slices.Delete(s.retired, 0, oldest)
}

// track puts a copy on record. A session that has no room for it loses its record, and hears of every commit instead.
func (s *Server) track(se *session, c Copy, fetch uint64) {
	if se.untracked {
		return
	}
	if s.directory.add(se, c, fetch); len(se.copies) <= se.room {
		return
	}
	if se.room++; s.MayTrack != nil && !s.MayTrack(se.conn) {
		s.directory.unlistAll(se)
		se.copies, se.untracked = nil, true
	}
}

func (s *Server) inventory(se *session, m *cairnv1.Inventory) {
	for _, c := range unpackCopies(m.GetCopies()) {
		s.track(se, c, 0)
	}
	se.unlisted = m.GetMore()
}

func (s *Server) dropped(se *session, m *cairnv1.Dropped) {
	for _, c := range unpackCopies(m.GetCopies()) {
		if held, ok := se.copies[c.key()]; ok && held.fetch < m.GetBeforeSequence() {
			delete(se.copies, c.key())
			s.directory.unlist(se, c.key())
		}
	}
}
