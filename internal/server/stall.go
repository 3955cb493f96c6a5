package server

import (
	"sync"
	"sync/atomic"
	"time"
)

// epoch lets a moment be on the monotonic clock.
var epoch = time.Now()

// A moment is when something last happened. It is safe for concurrent use.
type moment struct{ sinceEpoch atomic.Int64 }

func (m *moment) note() { m.sinceEpoch.Store(int64(time.Since(epoch))) }

func (m *moment) age() time.Duration { return time.Since(epoch) - time.Duration(m.sinceEpoch.Load()) }

// A stallTimer is one that starts anew whenever bytes move.
type stallTimer struct {
	mu    sync.Mutex
	timer *time.Timer // nil once stopped
}

func afterStall(patience time.Duration, moved *moment, expire func()) *stallTimer {
	s := &stallTimer{}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.timer = time.AfterFunc(patience, func() {
		if s.expired(patience - moved.age()) {
			expire()
		}
	})
	return s
}

func (s *stallTimer) expired(left time.Duration) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.timer != nil && left > 0 {
		s.timer.Reset(left)
	}
	return s.timer != nil && left <= 0
}

func (s *stallTimer) stop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.timer != nil {
		s.timer.Stop()
		s.timer = nil
	}
}
