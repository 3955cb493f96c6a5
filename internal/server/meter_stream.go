package server

import (
	"sync"
	"time"

	"cairn/internal/server/budget"
)

// A meteredStream holds its claim until the stream is gone from the connection and its handler has returned.
type meteredStream struct {
	meter  *meter
	claim  *budget.Claim
	refuse func(error)
	gone   chan struct{}
	// arrived is when its latest frame began to.
	arrived moment

	mu sync.Mutex
	// unread has the lengths of the frames that the handler has not had in full, and begun its bytes of the first.
	unread     []int32
	begun      int
	busy, left bool
	lingering  *stallTimer
}

// messageHeadBytes come before each message.
const messageHeadBytes = 5

// frameWeight allows for gRPC's buffers, which come in sizes four times apart.
func frameWeight(length int) int { return min(4*length, largestFrame) + 128 }

// arriving holds up the connection after a refusal, until gRPC has dropped the stream and so will drop the frame.
func (s *meteredStream) arriving(length int) error {
	const patience = 5 * time.Second
	s.arrived.note()
	err := s.claim.Take(frameWeight(length))
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.unread = append(s.unread, int32(length))
		return nil
	}
	s.refuse(err)
	select {
	case <-s.gone:
		return nil
	case <-time.After(patience): // the client is not reading
		return err
	}
}

// received gives back the frames of a message that gRPC has handed over.
func (s *meteredStream) received(size int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	weight := 0
	for s.begun += messageHeadBytes + size; len(s.unread) > 0 && int(s.unread[0]) <= s.begun; s.unread = s.unread[1:] {
		s.begun, weight = s.begun-int(s.unread[0]), weight+frameWeight(int(s.unread[0]))
	}
	s.claim.Give(weight)
}

// sending charges for a message until the meter has seen it leave.
func (s *meteredStream) sending(size int) error { return s.claim.Take(messageHeadBytes + size) }

// setBusy says whether a handler is running, which keeps gRPC's buffers alive.
func (s *meteredStream) setBusy(busy bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.busy = busy; s.left && !busy {
		s.claim.Close()
	}
}

// ended starts the wait for the client to read what remains. Only closing the connection makes gRPC let go of that.
func (s *meteredStream) ended() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.left {
		s.lingering = afterStall(s.meter.linger, &s.meter.delivered, func() { _ = s.meter.Close() }) // gRPC reports the loss
	}
}

func (s *meteredStream) leave() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.left = true; !s.busy {
		s.claim.Close()
	}
	if s.lingering != nil {
		s.lingering.stop()
	}
	close(s.gone)
}
