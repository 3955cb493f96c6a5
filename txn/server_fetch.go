package txn

import (
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
)

// ErrSessionOver fails what was under way when a session ended. It matches [feature.ErrUnavailable].
var ErrSessionOver = fault.New(feature.ErrUnavailable, "the connection to the server was lost; nothing was applied")

// A Fetch is a request for copies, on the server. While it is open, its session
// counts as holding all that it might be sent.
type Fetch struct {
	session *session
	request feature.PageRequest
	// awaits has the commits that began too early to call the session back, so must be in the snapshot.
	awaits  []*commit
	started bool
}

// BeginFetch opens a fetch. Its snapshot must not be taken before it is in
// [ServerActions.Start], and it must be ended with EndFetch.
func (s *Server) BeginFetch(request feature.PageRequest) (*Fetch, error) {
	se := s.byClient[request.Holder.Client]
	if se == nil || se.number != request.Holder.Session || se.hello != nil {
		return nil, ErrSessionOver
	}
	f := &Fetch{session: se, request: request}
	for _, c := range s.commits {
		if f.mayBeSent(c) && !slices.Contains(c.lockers, se) {
			f.awaits = append(f.awaits, c)
		}
	}
	se.fetches = append(se.fetches, f)
	s.markBusy(se)
	s.startFetches(se)
	return f, nil
}

// Sending records a copy from the fetch's snapshot. It must not be sent if this fails.
func (s *Server) Sending(f *Fetch, c Copy) error {
	if f.session.ended {
		return ErrSessionOver
	}
	s.track(f.session, c, f.request.Holder.Fetch)
	return nil
}

// EndFetch closes a fetch.
func (s *Server) EndFetch(f *Fetch) {
	f.session.fetches = slices.DeleteFunc(f.session.fetches, func(other *Fetch) bool { return other == f })
}

func (s *Server) startFetches(se *session) {
	for _, f := range se.fetches {
		if !f.started && (se.ended || !slices.ContainsFunc(f.awaits, func(c *commit) bool { return !c.over })) {
			f.started, f.awaits = true, nil
			s.todo.Start = append(s.todo.Start, f)
		}
	}
}

// mayBeSent reports whether the fetch may be sent something that a commit changes.
func (f *Fetch) mayBeSent(c *commit) bool {
	touched := func(r feature.PageRange) bool {
		return c.where.Touches(feature.PageKey{Layer: r.Layer, Cell: r.Cell, Part: r.Parts}, false)
	}
	return slices.ContainsFunc(f.request.Needed, touched) || slices.ContainsFunc(f.request.Nearby, touched) ||
		slices.ContainsFunc(f.request.Features, func(ref feature.Ref) bool { return c.where[ref.Layer] != nil })
}
