package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/server/postgis"
	cairnv1 "cairn/proto/cairn/v1"
)

// pollEvery is how soon a write by another program is seen. Servers wake each other sooner.
const pollEvery = 100 * time.Millisecond

// A sharing is an engine's part in a database in PostgreSQL. The engine's store
// is then a replica, which it reads from, and which takes each entry of the shared
// log once every server has called back its clients. docs/consistency.md has the protocol.
type sharing struct {
	*replica
	engine *Engine
	member *postgis.Member
	// released has the entries that may be seen, and are still to be written to the replica.
	released *queue.Queue[*cairnv1.LogEntry]
	// given is the last entry that the hub has been given.
	given atomic.Pointer[cairnv1.Mark]
	// stale is signalled when a table has to be read again.
	stale chan struct{}

	mu sync.Mutex
	// problem is why the lease could not be renewed, and sickness why it must not be.
	problem, sickness error
}

// A follower is the state of the goroutine that talks to PostgreSQL for a sharing.
type follower struct {
	*sharing
	// floor is the revision that the replica began at, which may be seen only once the others have locked it.
	floor      uint64
	unreleased []*cairnv1.LogEntry
	waiting    []*cairnv1.Commit
	// doubts has the waiting commits that may be in the log, and refused those that never will be.
	doubts     map[uint64]bool
	refused    map[uint64]error
	lastAppend time.Time
	// accounts is the version of them that is in force here.
	accounts int64
}

func (s *sharing) follow(ctx context.Context) {
	f := &follower{sharing: s, floor: s.given.Load().GetRevision(), doubts: map[uint64]bool{}}
	ticker := time.NewTicker(min(pollEvery, s.engine.options.Lease/postgis.RenewalsPerLease))
	defer ticker.Stop()
	for {
		again, err := f.round(ctx)
		if ctx.Err() != nil {
			return
		}
		if f.noteProblem(err); err != nil {
			f.giveUp(err)
		}
		if errors.Is(err, postgis.ErrDiverged) {
			s.engine.hub.trust(time.Time{})
			if diverged := s.engine.options.Diverged; diverged != nil {
				diverged()
			}
			return
		}
		if !again || err != nil {
			select {
			case <-s.engine.hub.stirred:
			case <-ticker.C:
			case <-ctx.Done():
			}
		}
	}
}

// round exchanges news, and appends what there is to. It reports whether there is more to do at once.
func (f *follower) round(ctx context.Context) (again bool, err error) {
	h := f.engine.hub
	renewed, _, err := f.report(ctx)
	if err != nil {
		return false, err
	}
	news, err := f.member.Poll(ctx, f.given.Load())
	if err != nil {
		return false, err
	}
	for _, entry := range news.Entries {
		h.step(func(now time.Duration) {
			h.machine.Ordered(now, &cairnv1.Commit{Id: entry.GetMark().GetCommit(), Writes: entry.GetWrites()})
		})
		f.given.Store(entry.GetMark())
	}
	f.unreleased = append(f.unreleased, news.Entries...)
	if changed := f.engine.options.AccountsChanged; changed != nil && news.Accounts != f.accounts {
		if err := changed(ctx, f.engine); err != nil {
			return false, err
		}
	}
	f.accounts = news.Accounts
	if news.Locked >= f.floor {
		f.floor = 0
	}
	if f.floor == 0 && !news.More {
		f.trust(renewed)
	}
	f.release(news.Locked)
	f.want(news.Staged)
	if _, lapsed, err := f.report(ctx); err != nil || lapsed || news.More {
		return true, err
	}
	f.settle()
	due := slices.DeleteFunc(slices.Clone(f.waiting), func(c *cairnv1.Commit) bool { return c.GetPriority() < news.Claim })
	if len(due) == 0 && (!news.Changes || time.Since(f.lastAppend) < pollEvery/2) {
		return false, nil
	}
	stop := f.renewMeanwhile(ctx)
	f.refused, err = f.member.Append(ctx, f.given.Load(), due)
	stop()
	// Even after a success, only the next reading of the log tells which of them are in it.
	if f.lastAppend = time.Now(); err == nil || errors.Is(err, postgis.ErrInDoubt) {
		for _, c := range due {
			f.doubts[c.GetId()] = true
		}
	}
	return true, err
}

func (f *follower) trust(renewed time.Time) {
	const trustedShare = 0.95 // the others' clocks may run that much faster
	f.engine.hub.trust(renewed.Add(time.Duration(float64(f.engine.options.Lease) * trustedShare)))
}

// renewMeanwhile keeps the lease through a long append. The log need not be read
// for that, as long as the others have never stopped waiting for this server.
func (f *follower) renewMeanwhile(ctx context.Context) (stop func()) {
	appending, cancel := context.WithCancel(ctx)
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for unbroken := f.floor == 0; ; {
			if pause(appending, f.engine.options.Lease/postgis.RenewalsPerLease); appending.Err() != nil {
				return
			}
			renewed, lapsed, err := f.report(ctx)
			if unbroken = unbroken && !lapsed && err == nil; unbroken {
				f.trust(renewed)
			}
		}
	})
	return func() {
		cancel()
		renewing.Wait()
	}
}

func (f *follower) report(ctx context.Context) (renewed time.Time, lapsed bool, err error) {
	f.mu.Lock()
	sickness := f.sickness
	f.mu.Unlock()
	if sickness != nil {
		return time.Time{}, false, sickness
	}
	h, r := f.engine.hub, postgis.Report{Accounts: f.accounts, Loaded: f.ready()}
	h.step(func(now time.Duration) { r.Locked, r.Claim = h.machine.Locked(), h.machine.Claim(now) })
	return f.member.Report(ctx, r)
}

func (f *follower) release(othersLocked uint64) {
	h, locked := f.engine.hub, uint64(0)
	h.step(func(time.Duration) { locked = min(h.machine.Locked(), othersLocked) })
	for len(f.unreleased) > 0 && f.unreleased[0].GetMark().GetRevision() <= locked {
		f.released.Put(f.unreleased[0])
		f.unreleased[0], f.unreleased = nil, f.unreleased[1:]
	}
}

// settle fails the commits that were refused, and leaves waiting those that are still to be appended.
func (f *follower) settle() {
	h := f.engine.hub
	f.waiting = append(f.waiting, h.ready.Drain()...)
	h.step(func(now time.Duration) {
		f.waiting = slices.DeleteFunc(f.waiting, func(c *cairnv1.Commit) bool {
			if failure := f.refused[c.GetId()]; failure != nil && h.machine.Unordered(c.GetId()) {
				h.machine.Written(now, c.GetId(), nil, failure)
			}
			if h.machine.Unordered(c.GetId()) {
				return false
			}
			delete(f.doubts, c.GetId())
			return true
		})
	})
	f.refused = nil
}

// giveUp fails the waiting commits that are surely not in the log.
func (f *follower) giveUp(cause error) {
	f.settle()
	f.refused = map[uint64]error{}
	for _, c := range f.waiting {
		if !f.doubts[c.GetId()] {
			f.refused[c.GetId()] = fault.New(feature.ErrUnavailable, "nothing was applied: %w", cause)
		}
	}
	f.settle()
}

func (s *sharing) noteProblem(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil && s.problem == nil {
		s.engine.options.Log.Error("out of touch with the database", "error", err)
	} else if err == nil && s.problem != nil {
		s.engine.options.Log.Info("in touch with the database again")
	}
	s.problem = err
}

// applyReleased writes entries to the replica. While it cannot, the server lets its lease lapse, so that the others go on.
func (s *sharing) applyReleased(ctx context.Context, written chan<- struct{}) {
	for entries, ok := s.released.Take(ctx); ok; entries, ok = s.released.Take(ctx) {
		for ctx.Err() == nil {
			err := s.loadCreated(ctx, entries)
			if err == nil {
				err = s.engine.write(entries, written)
			}
			s.mu.Lock()
			s.sickness = err
			s.mu.Unlock()
			if err == nil {
				break
			}
			pause(ctx, time.Second)
		}
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// catchUp waits until the replica has a revision, and every commit that anyone may have seen.
func (s *sharing) catchUp(ctx context.Context, revision uint64) error {
	h := s.engine.hub
	for began, trusted := time.Now(), false; ; {
		grown := h.nextCommit()
		if !trusted && h.trusted() {
			trusted, revision = true, max(revision, s.given.Load().GetRevision())
		}
		if trusted && h.revision() >= revision {
			return nil
		}
		s.mu.Lock()
		problem := s.problem
		s.mu.Unlock()
		// A server that has just started may have to wait out the lease of one that crashed.
		if problem != nil || !trusted && time.Since(began) > 2*s.engine.options.Lease+time.Second {
			return fault.New(feature.ErrUnavailable, "the server is out of touch with its database: %w", cmp.Or(problem, context.DeadlineExceeded))
		}
		select {
		case <-grown:
		case <-time.After(10 * time.Millisecond):
		case <-h.draining.Done():
			return errStopping
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// greet makes sure that a welcome will have all that a client may have seen through another server, and the last word on its doubts.
func (s *sharing) greet(ctx context.Context, hello *cairnv1.Hello) (err error) {
	var revision uint64
	var commits []uint64
	for _, doubt := range hello.GetDoubts() {
		commits = append(commits, doubt.GetCommit())
	}
	if len(commits) > 0 {
		if revision, err = s.db.Fence(ctx, commits); err != nil {
			return err
		}
	}
	return s.catchUp(ctx, revision)
}
