package session

import (
	"sync"

	"cairn/datacache"
	"cairn/feature"
	"cairn/txn"
)

// evictions gathers what the cache gives up, on whichever goroutine, until the next step.
type evictions struct {
	mu   sync.Mutex
	keys []feature.PageKey
}

func (e *evictions) add(key feature.PageKey) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.keys = append(e.keys, key)
}

func (e *evictions) take() []feature.PageKey {
	e.mu.Lock()
	defer e.mu.Unlock()
	keys := e.keys
	e.keys = nil
	return keys
}

// reportEvictions and reportIfGone need s.mu.
func (s *Session) reportEvictions() {
	for _, key := range s.evictions.take() {
		s.reportIfGone(key)
	}
}

func (s *Session) reportIfGone(key feature.PageKey) {
	if s.Bridge != nil && s.relied[key] == 0 && s.Cache.Where(key) == datacache.Nowhere {
		s.machine.Evicted(txn.Copy{Page: key})
	}
}

// ReportEvictions tells the server at once of the pages that the cache has given up.
func (s *Session) ReportEvictions() { s.Step(func(*txn.Client, txn.Instant) {}) }

// Rely keeps the callbacks coming for some pages, even if the cache gives them up. It lets go of those of the caller's last call.
func (s *Session) Rely(keys, last []feature.PageKey) {
	s.Step(func(m *txn.Client, _ txn.Instant) {
		for _, key := range keys {
			s.relied[key]++
			m.Relying(txn.Copy{Page: key})
		}
		for _, key := range last {
			if s.relied[key]--; s.relied[key] == 0 {
				delete(s.relied, key)
				s.reportIfGone(key)
			}
		}
	})
}
