package txn

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/patch"
	cairnv1 "cairn/proto/cairn/v1"
)

// A form is one way to tell a client what a commit changes.
type form int

const (
	wholeRows form = iota
	patches
	outlines
	// definitions is for a client of protocol 1, which cannot read outlines. It locks their layers whole.
	definitions
	forms
)

// Nothing large travels in a session, as its leases would have to queue behind it.
const (
	// fewBytes of whole rows are not worth a patch.
	fewBytes = 512
	// mostInline bounds the rows in one callback, and mostBacklog those in all that are unanswered.
	mostInline, mostBacklog = 32 << 10, 64 << 10
	outlineItems            = 64
)

type sizedLock struct {
	message *cairnv1.SessionResponse
	size    int
}

// A callback is a Lock that its commit is waiting for.
type callback struct {
	commit *commit
	sent   time.Duration
	// toldLate means that the client has been sent a Late.
	toldLate bool
}

// callBack sends a commit's lock to each holder.
func (s *Server) callBack(now time.Duration, c *commit) {
	catalog := s.catalog
	if slices.ContainsFunc(s.commits, func(earlier *commit) bool { return len(earlier.message.GetWrites().GetLayers()) > 0 }) {
		catalog = nil // a style may be about to change
	}
	c.writes = patch.MarkUndrawn(c.message.GetWrites(), catalog)
	c.where = affected.Of(c.writes)
	holders := map[*session]bool{}
	s.directory.affected(holders, c.writes, c.where)
	everyone := len(c.writes.GetLayers()) > 0 // each client holds the catalog
	for _, se := range s.sessions {
		switch {
		case se == c.origin && c.message.GetMerges(): // it does not know what has come of its rows
			s.sendLock(now, se, c)
		case se == c.origin: // it took its local locks before it sent the commit
			c.lockers = append(c.lockers, se)
		case se.hello != nil:
		case everyone || se.unlisted || se.untracked || holders[se] || slices.ContainsFunc(se.fetches, func(f *Fetch) bool { return f.mayBeSent(c) }):
			s.sendLock(now, se, c)
		}
	}
}

func (s *Server) sendLock(now time.Duration, se *session, c *commit) {
	lock := s.lockFor(se, c)
	if len(se.unanswered) == 0 {
		se.heard = now
	}
	c.lockers, se.unanswered[c.message.GetId()], se.backlog = append(c.lockers, se), lock.size, se.backlog+lock.size
	if se.protocol == 1 || se.expires > now && !s.hasYielded(se, c) {
		se.awaited = append(se.awaited, callback{commit: c, sent: now})
	}
	s.markBusy(se)
	s.send(se, lock.message)
}

// lockFor picks the form that is of most use to a client for its size.
func (s *Server) lockFor(se *session, c *commit) *sizedLock {
	if se.protocol == 1 && len(c.writes.GetOutlines()) > 0 {
		return s.lockIn(definitions, c)
	}
	whole, room := s.lockIn(wholeRows, c), min(mostInline, mostBacklog-se.backlog)
	if se.protocol == 1 || whole.size <= min(fewBytes, room) {
		return whole
	}
	// Statistics are kept current from whole rows.
	for layer := range c.where {
		if _, counts := se.copies[WholeLayer(layer)]; (counts || se.untracked) && whole.size <= room {
			return whole
		}
	}
	if patched := s.lockIn(patches, c); patched.size <= room {
		return patched
	}
	return s.lockIn(outlines, c)
}

func (s *Server) lockIn(f form, c *commit) *sizedLock {
	if c.locks[f] != nil {
		return c.locks[f]
	}
	writes := &cairnv1.Writes{Layers: c.writes.GetLayers(), Outlines: c.writes.GetOutlines()}
	switch f {
	case patches:
		// Once they are too large to be sent, the rest need not be made.
		for size, rows := 0, c.writes.GetRows(); size <= mostInline && len(rows) > 0; rows = rows[1:] {
			change := patch.ForHolder(rows[0])
			writes.Rows, size = append(writes.Rows, change), size+proto.Size(change)
		}
	case outlines:
		writes.Outlines = c.where.Outlines(outlineItems)
	case definitions:
		writes = &cairnv1.Writes{Layers: slices.Clone(writes.GetLayers())}
		for _, l := range s.catalog.GetLayers() {
			if c.where[feature.LayerID(l.GetId())] != nil {
				writes.Layers = append(writes.Layers, &cairnv1.LayerChange{Before: l, After: l})
			}
		}
	default:
		writes = c.writes
	}
	lock := &cairnv1.Lock{Commit: c.message.GetId(), Priority: c.message.GetPriority(), Writes: writes, Ordered: c.foreign}
	c.locks[f] = &sizedLock{&cairnv1.SessionResponse{Kind: &cairnv1.SessionResponse_Lock{Lock: lock}}, proto.Size(lock)}
	return c.locks[f]
}

func (se *session) awaits(c *commit) bool {
	return slices.ContainsFunc(se.awaited, func(b callback) bool { return b.commit == c })
}

func (se *session) answered(now time.Duration, id uint64) {
	se.heard = now
	if se.forget(id); se.late.message.GetCommit() == id {
		se.late = lateness{}
	}
}

func (se *session) forget(id uint64) {
	se.backlog -= se.unanswered[id]
	delete(se.unanswered, id)
	se.awaited = slices.DeleteFunc(se.awaited, func(b callback) bool { return b.commit.message.GetId() == id })
}

// swamped reports whether commits come faster than the client's link can bring them. It is better off catching up anew.
func (se *session) swamped() bool {
	const mostBytes = 1 << 20
	return se.protocol > 1 && se.backlog > mostBytes
}

func (s *Server) tellOutcome(se *session, c *commit, outcome *cairnv1.SessionResponse) {
	applied := outcome.GetApplied()
	if _, open := se.unanswered[c.message.GetId()]; open && applied != nil {
		se.missed = applied.GetMark().GetRevision()
	} else {
		se.forget(c.message.GetId())
	}
	if se.protocol > 1 || applied == nil || len(c.writes.GetOutlines()) == 0 {
		s.send(se, outcome)
	} else if se.connected { // only its next welcome can say what has changed
		s.todo.Close = append(s.todo.Close, se.conn)
		s.disconnect(se)
	}
}
