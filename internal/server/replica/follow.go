package replica

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/server/postgis"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// pollEvery is how soon a write by another program is seen. Servers wake each other sooner.
const pollEvery = 100 * time.Millisecond

// A follower is the state of the goroutine that talks to PostgreSQL for a replica.
type follower struct {
	*Replica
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

func (r *Replica) follow(ctx context.Context) {
	f := &follower{Replica: r, floor: r.given.Load().GetRevision(), doubts: map[uint64]bool{}}
	ticker := time.NewTicker(min(pollEvery, r.options.Lease/postgis.RenewalsPerLease))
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
			r.hub.Trust(time.Time{})
			if diverged := r.options.Diverged; diverged != nil {
				diverged()
			}
			return
		}
		if !again || err != nil {
			select {
			case <-r.hub.Stirred():
			case <-ticker.C:
			case <-ctx.Done():
			}
		}
	}
}

// round exchanges news, and appends what there is to. It reports whether there is more to do at once.
func (f *follower) round(ctx context.Context) (again bool, err error) {
	h := f.hub
	renewed, _, err := f.report(ctx)
	if err != nil {
		return false, err
	}
	news, err := f.member.Poll(ctx, f.given.Load())
	if err != nil {
		return false, err
	}
	for _, entry := range news.Entries {
		h.Step(func(m *txn.Server, now time.Duration) {
			m.Ordered(now, &cairnv1.Commit{Id: entry.GetMark().GetCommit(), Writes: entry.GetWrites()})
		})
		f.given.Store(entry.GetMark())
	}
	f.unreleased = append(f.unreleased, news.Entries...)
	if changed := f.options.AccountsChanged; changed != nil && news.Accounts != f.accounts {
		if err := changed(ctx, f.Replica); err != nil {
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
	var heldUp bool
	f.refused, heldUp, err = f.member.Append(ctx, f.given.Load(), due)
	stop()
	// Even after a success, only the next reading of the log tells which of them are in it.
	if f.lastAppend = time.Now(); err == nil || errors.Is(err, postgis.ErrInDoubt) {
		for _, c := range due {
			f.doubts[c.GetId()] = true
		}
	}
	return !heldUp, err
}

func (f *follower) trust(renewed time.Time) {
	const trustedShare = 0.95 // the others' clocks may run that much faster
	f.hub.Trust(renewed.Add(time.Duration(float64(f.options.Lease) * trustedShare)))
}

// renewMeanwhile keeps the lease through a long append. The log need not be read
// for that, as long as the others have never stopped waiting for this server.
func (f *follower) renewMeanwhile(ctx context.Context) (stop func()) {
	appending, cancel := context.WithCancel(ctx)
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for unbroken := f.floor == 0; ; {
			if queue.Sleep(appending, f.options.Lease/postgis.RenewalsPerLease); appending.Err() != nil {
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
	r := postgis.Report{Accounts: f.accounts, Loaded: f.ready()}
	f.hub.Step(func(m *txn.Server, now time.Duration) { r.Locked, r.Claim = m.Locked(), m.Claim(now) })
	return f.member.Report(ctx, r)
}

func (f *follower) release(othersLocked uint64) {
	h, locked := f.hub, uint64(0)
	h.Step(func(m *txn.Server, _ time.Duration) { locked = min(m.Locked(), othersLocked) })
	for len(f.unreleased) > 0 && f.unreleased[0].GetMark().GetRevision() <= locked {
		f.released.Put(f.unreleased[0])
		f.unreleased[0], f.unreleased = nil, f.unreleased[1:]
	}
}

// settle fails the commits that were refused, and leaves waiting those that are still to be appended.
func (f *follower) settle() {
	h := f.hub
	f.waiting = append(f.waiting, h.Commits.Drain()...)
	h.Step(func(m *txn.Server, now time.Duration) {
		f.waiting = slices.DeleteFunc(f.waiting, func(c *cairnv1.Commit) bool {
			if failure := f.refused[c.GetId()]; failure != nil && m.Unordered(c.GetId()) {
				m.Written(now, c.GetId(), nil, failure)
			}
			if m.Unordered(c.GetId()) {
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

func (r *Replica) noteProblem(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil && r.problem == nil {
		r.options.Log.Error("out of touch with the database", "error", err)
	} else if err == nil && r.problem != nil {
		r.options.Log.Info("in touch with the database again")
	}
	r.problem = err
}

// applyReleased writes entries to the replica. While it cannot, the server lets its lease lapse, so that the others go on.
func (r *Replica) applyReleased(ctx context.Context) {
	for entries, ok := r.released.Take(ctx); ok; entries, ok = r.released.Take(ctx) {
		for groups := inGroups(entries); len(groups) > 0 && ctx.Err() == nil; {
			err := r.loadCreated(ctx, groups[0])
			if err == nil {
				err = r.write(groups[0])
			}
			r.mu.Lock()
			r.sickness = err
			r.mu.Unlock()
			if err == nil {
				groups = groups[1:]
			} else {
				queue.Sleep(ctx, time.Second)
			}
		}
	}
}

// write applies entries of the shared log. They cannot be refused, so after an error they must be written again.
func (r *Replica) write(entries []*cairnv1.LogEntry) error {
	r.pages.Invalidate(entries, r.hub.Revision()+1)
	results := r.store.Write(entries)
	err := firstFailure(results)
	if err == nil {
		r.hub.Written(entries, results)
	}
	return err
}
