// Package session keeps a client's cache current. It holds the connection and its
// lease, runs the state machine of package txn, and applies each commit to the
// cached pages before the writer is let go. The other parts of a client build on it.
package session

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/txn"
)

// Options configure a session.
type Options struct {
	// Source names the server or file, to find its database in the cache.
	Source string
	// Servers counts the addresses that the bridge tries in turn. It is 0 for a file.
	Servers int
	// MayGoOffline lets reads use the cache unverified while there is no lease.
	MayGoOffline bool
	Cache        datacache.Options
}

// ErrClosed ends what was in progress when the session was closed.
var ErrClosed = fault.New(feature.ErrUnavailable, "the client is closed")

// A Session is safe for concurrent use.
type Session struct {
	// Bridge is nil for a session that never connects.
	Bridge  Bridge
	Cache   *datacache.DataCache
	Traffic Traffic

	options   Options
	listeners listeners
	evictions evictions

	started    time.Time
	closed     context.Context
	close      context.CancelFunc
	closing    sync.Once
	background sync.WaitGroup

	// mu is held for each step. The listeners take their own locks under it, so it comes before those.
	mu      sync.Mutex
	machine *txn.Client
	link    link
	memo    memo
	// relied counts those who must hear of a page's changes, whether or not it is cached.
	relied map[feature.PageKey]int
}

// Open opens the cache. It takes over the bridge, which it closes even if it fails.
func Open(bridge Bridge, options Options) (*Session, error) {
	s := &Session{Bridge: bridge, options: options, started: time.Now(), machine: txn.NewClient(rand.Uint64()), relied: map[feature.PageKey]int{}}
	cache := options.Cache
	cache.Removed = s.evictions.add
	var notices []string
	if bridge == nil { // where the same news is an error
		cache.Notice = func(text string) { notices = append(notices, text) }
	}
	var err error
	if s.Cache, err = datacache.Open(cache); err != nil {
		_ = s.closeBridge() // the first error is the one that matters
		return nil, err
	}
	s.memo.load(s.Cache, options.Source)
	s.machine.Protocol, s.machine.Cached = txn.Protocol, s.cachedRow
	s.loadYielded()
	if bridge == nil {
		if err := s.checkOffline(notices); err != nil {
			_ = s.Cache.Close()
			return nil, err
		}
	}
	s.closed, s.close = context.WithCancel(context.Background())
	s.link.timer = time.AfterFunc(txn.Never, func() { s.Step((*txn.Client).Tick) })
	return s, nil
}

func (s *Session) checkOffline(notices []string) error {
	if err := s.Cache.DiskError(); err != nil {
		return fault.New(feature.ErrUnavailable, "cannot work offline, as %w", err)
	}
	for _, text := range notices {
		s.notice(text)
	}
	if s.memo.catalog.Database == "" {
		return fault.New(feature.ErrUnavailable, "the cache in %s has nothing from %s; connect once first", s.options.Cache.Dir, s.options.Source)
	}
	return nil
}

func (s *Session) notice(text string) {
	if notice := s.options.Cache.Notice; notice != nil {
		notice(text)
	}
}

// Connect starts to keep the cache current, and returns once it is. If the
// session may go offline and the cache knows the server's database, it does not wait.
func (s *Session) Connect(ctx context.Context) error {
	if s.Bridge == nil {
		return nil
	}
	cached := s.Catalog().Database != ""
	s.background.Go(s.stayConnected)
	if cached && s.options.MayGoOffline && s.options.Servers > 0 {
		return nil
	}
	err := s.await(ctx, time.Duration(s.servers())*connectWait, func(now txn.Instant) bool { return s.machine.Online(now) || s.link.failure != nil })
	if status := s.Status(); err == nil && !status.Online {
		return status.Problem
	}
	return err
}

func (s *Session) servers() int { return max(s.options.Servers, 1) }

// Context ends when the session is closed.
func (s *Session) Context() context.Context { return s.closed }

// Go starts some work that Close waits for, and reports whether it did: not once the session is closing.
func (s *Session) Go(work func()) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.link.leaving {
		s.background.Go(work)
	}
	return !s.link.leaving
}

// Close gives up the lease, ends what is in progress, and writes the cache to disk.
func (s *Session) Close() (err error) {
	s.closing.Do(func() {
		for _, tell := range s.listeners.leaving {
			tell()
		}
		s.sayGoodbye()
		s.close()
		s.background.Wait()
		s.link.timer.Stop()
		s.mu.Lock()
		for _, tell := range s.listeners.close {
			tell()
		}
		s.memo.saveForNextRun(s.Cache)
		s.saveYielded()
		s.mu.Unlock()
		err = errors.Join(s.Cache.Close(), s.closeBridge())
	})
	return err
}

func (s *Session) closeBridge() error {
	if s.Bridge == nil {
		return nil
	}
	return s.Bridge.Close()
}

// SaveState notes how current the cache is, and calls then in the same step. So what that writes to the cache is not ahead of the note.
func (s *Session) SaveState(then func()) {
	s.Step(func(m *txn.Client, _ txn.Instant) {
		s.memo.saveState(s.Cache, m.State())
		then()
	})
}
