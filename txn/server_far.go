package txn

import (
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A commit does not wait for a client that has yielded its ground, or whose lease has run out.
// That client is still sent the Lock, and reads only after an answer that comes behind it.
const (
	// lateAfter is how long a writer waits before the holder is told so.
	lateAfter = 225 * time.Millisecond
	// A layer is busy if it has had two commits within busyFor.
	busyFor = 30 * time.Second
)

// A lateness is a Late for one client.
type lateness struct {
	client  uint64
	at      time.Duration
	message *cairnv1.Late
}

// hasYielded reports whether all of a commit is on ground that a client has yielded.
func (s *Server) hasYielded(se *session, c *commit) bool {
	if len(se.yielded) == 0 {
		return false
	}
	return !slices.ContainsFunc(groundOf(c.writes), func(needed *cairnv1.Yield) bool {
		return !slices.ContainsFunc(se.yielded, func(y *cairnv1.Yield) bool {
			switch {
			case y.GetLayer() != needed.GetLayer():
				return false
			case needed.GetDefinition():
				return y.GetDefinition() && y.GetBox() == nil
			}
			return y.GetBox() == nil || holds(wire.ToBox(y.GetBox()), c.extent(feature.LayerID(y.GetLayer())))
		})
	})
}

func (c *commit) extent(layer feature.LayerID) *feature.Box {
	if c.extents == nil {
		c.extents = map[feature.LayerID]*feature.Box{}
		for id := range c.where {
			c.extents[id] = c.where.Extent(id)
		}
	}
	return c.extents[layer]
}

// impatientAt returns when stopWaiting next has something to do.
func (se *session) impatientAt() time.Duration {
	if se.protocol == 1 || len(se.awaited) == 0 {
		return Never
	}
	if oldest := se.awaited[0]; !oldest.toldLate {
		return min(oldest.sent+lateAfter, se.expires)
	}
	return se.expires
}

// stopWaiting tells a client that it is late, and goes on without it once its lease has run out.
func (s *Server) stopWaiting(now time.Duration, se *session) {
	if now < se.impatientAt() {
		return
	}
	if oldest := &se.awaited[0]; !oldest.toldLate && now >= oldest.sent+lateAfter {
		late := &cairnv1.Late{Commit: oldest.commit.message.GetId(), Ground: groundOf(oldest.commit.writes)}
		for _, l := range s.catalog.GetLayers() {
			if before := s.changed[feature.LayerID(l.GetId())][0]; before > 0 && now-before < busyFor {
				late.Ground = append(late.Ground, &cairnv1.Yield{Layer: l.GetId()})
			}
		}
		oldest.toldLate, se.late = true, lateness{se.client, now, late}
		s.send(se, &cairnv1.SessionResponse{Kind: &cairnv1.SessionResponse_Late{Late: late}})
	}
	if now >= se.expires {
		se.awaited = nil
	}
}

// keepUntold keeps a Late for the client's next session, or one whose link is often cut would never yield.
func (s *Server) keepUntold(se *session) {
	if se.late.message != nil {
		s.untold = append(s.untold[max(len(s.untold)-maxRetired, 0):], se.late)
	}
}

func (s *Server) tellUntold(now time.Duration, se *session) {
	s.untold = slices.DeleteFunc(s.untold, func(l lateness) bool {
		if l.client == se.client && now-l.at < yieldFor {
			s.send(se, &cairnv1.SessionResponse{Kind: &cairnv1.SessionResponse_Late{Late: l.message}})
		}
		return l.client == se.client
	})
}
