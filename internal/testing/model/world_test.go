package model

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing/synctest"
	"time"

	"cairn/feature"
	"cairn/internal/base/queue"
)

// A world is one run: a server, a surveyor on a bad link, and a colleague on a good one.
type world struct {
	dir       string
	rng       *rand.Rand
	diskBytes int64
	began     time.Time
	// The surveyor is nil between runs of their program.
	surveyor, colleague *program
	online              bool
	far, near           *link

	mu sync.Mutex
	oracle
	server    *server
	lastToken token
	// untilFault counts down the messages of a step, and struck then receives.
	untilFault int
	struck     chan struct{}
	steps      []func() string
	failure    error
	// spoilt means that two commits shared a write, so the oracle has missed the state between them.
	spoilt bool
	counts counts
}

// counts has how often some things have happened, to show that the seeds reach them.
type counts map[string]int

func (w *world) count(what string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.counts[what]++
}

func (w *world) noteLocked(format string, args ...any) {
	at := time.Since(w.began)
	w.steps = append(w.steps, func() string { return fmt.Sprintf("%9.3f ", at.Seconds()) + fmt.Sprintf(format, args...) })
}

func (w *world) note(format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.noteLocked(format, args...)
}

func (w *world) checkLocked(err error) {
	if err != nil && w.failure == nil && !w.spoilt {
		w.failure = err
		w.noteLocked("FAILED: %v", err)
	}
}

func (w *world) check(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.checkLocked(err)
}

// must is for errors after which a world cannot even be taken down.
func (w *world) must(err error) {
	if err != nil {
		panic(err)
	}
}

// judge looks at the oracle once that is up to date.
func (w *world) judge(look func() error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.observe()
	w.checkLocked(look())
}

func (w *world) over() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.failure != nil || w.spoilt
}

func (w *world) newToken() token {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lastToken++
	return w.lastToken
}

func (w *world) countMessage() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.untilFault--; w.untilFault == 0 {
		queue.Signal(w.struck)
	}
}

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

// An action is what one person does in a step. It has a generator of its own, as the two act at once.
type action func(ctx context.Context, rng *rand.Rand) error

// run plays one seed on a copy of a database. It must be called in a bubble of package synctest.
func run(seed uint64, dir string, database []byte) *world {
	w := &world{
		dir: dir, rng: rand.New(rand.NewPCG(seed, 0)), began: time.Now(), lastToken: firstToken, struck: make(chan struct{}, 1), counts: counts{},
		oracle: oracle{
			rules: map[string]rule{}, owed: map[cell][]write{}, passed: map[cell][]write{}, waived: map[cell]bool{}, former: map[cell]token{},
			deleted: map[token]bool{}, revived: map[token]int{}, seen: map[token]bool{},
		},
	}
	w.must(errors.Join(os.WriteFile(filepath.Join(dir, databaseFile), database, 0o600), os.RemoveAll(filepath.Join(dir, editsFile)), os.RemoveAll(filepath.Join(dir, cacheFile))))
	w.diskBytes = pick[int64](w.rng, 0, 0, 1)
	w.far = &link{world: w, delay: pick[time.Duration](w.rng, 3, 3, 20, 20, 20, 150, 350, 1500) * time.Millisecond}
	w.near = &link{world: w, delay: 1009 * time.Microsecond}
	w.note("the link takes %v each way, and the cache's budget is %d", w.far.delay, w.diskBytes)
	w.far.mend()
	w.near.mend()
	w.startServer()
	w.step(w.pin, true)
	for n := 2 + w.rng.IntN(5); n > 0 && !w.over(); n-- {
		if w.rng.IntN(5) < 2 {
			w.step(w.editOffline, false)
		} else {
			w.step(pick[action](w.rng, w.sync, w.sync, w.sync, w.editAndSync, w.editAndSync, w.editAndSync, w.edit, w.look, w.pin), true)
		}
	}
	if !w.over() {
		w.finish()
	}
	w.mu.Lock()
	w.stopFaults()
	w.mu.Unlock()
	w.stopServer()
	for _, p := range []*program{w.surveyor, w.colleague} {
		if p != nil {
			p.kill()
			w.stop(p)
		}
	}
	time.Sleep(time.Minute) // for whatever still waits on a timer
	return w
}

func (w *world) stopFaults() {
	w.untilFault, w.far.stalledUntil = 0, time.Time{}
	select {
	case <-w.struck:
	default:
	}
}

// patience is longer than anything can take.
const patience = 5 * time.Minute

// begin starts an action, and returns a channel that is closed at its end.
func (w *world) begin(ctx context.Context, who string, delay time.Duration, act action) <-chan struct{} {
	done, rng := make(chan struct{}), rand.New(rand.NewPCG(w.rng.Uint64(), 0))
	go func() {
		defer close(done)
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		time.Sleep(delay)
		err := act(ctx, rng)
		if err != nil {
			w.note("the %s is told: %v", who, err)
		}
		excused := func(kinds ...error) bool {
			for _, kind := range kinds {
				if errors.Is(err, kind) {
					return true
				}
			}
			return err == nil
		}
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			w.check(fmt.Errorf("the %s is stuck", who))
		} else if ctx.Err() == nil && !excused(feature.ErrUnavailable, feature.ErrUnknown, feature.ErrConflict, feature.ErrNotFound, feature.ErrExists) {
			w.check(fmt.Errorf("the %s got an error that no fault explains: %w", who, err))
		}
	}()
	return done
}

// restarted has an action start the surveyor's program first, unless that is running in the right mode.
func (w *world) restarted(act action, online bool) action {
	if w.surveyor != nil && (w.online != online || w.rng.IntN(8) == 0) {
		w.note("the surveyor quits")
		w.stop(w.surveyor)
		w.surveyor = nil
	}
	if w.surveyor != nil {
		return act
	}
	w.note("the surveyor starts, online: %v", online)
	w.surveyor, w.online = w.start("surveyor", map[bool]*link{true: w.far}[online], w.dir), online
	p := w.surveyor
	return func(ctx context.Context, rng *rand.Rand) error {
		if p == nil {
			w.judge(func() error {
				return map[bool]error{true: errors.New("the cache has a kept area, and does not open")}[w.pinned]
			})
			return nil
		}
		if err := p.session.Connect(ctx); err != nil {
			return err
		}
		return act(ctx, rng)
	}
}

// step has the surveyor do something, while the colleague may too, and a fault may strike at any message.
func (w *world) step(act action, online bool) {
	act = w.restarted(act, online)
	ctx, interrupt := context.WithCancel(context.Background())
	defer interrupt()
	w.mu.Lock()
	if w.stopFaults(); w.rng.IntN(5) < 3 {
		w.untilFault = 1 + w.rng.IntN(pick(w.rng, 4, 10, 20))
	}
	w.mu.Unlock()
	mine, all := w.begin(ctx, "surveyor", 0, act), make(chan struct{})
	theirs := mine
	if w.rng.IntN(5) < 3 {
		theirs = w.begin(context.Background(), "colleague", time.Duration(w.rng.Int64N(int64(8*w.far.delay))), w.colleagueActs)
	}
	strike := pick(w.rng, w.killSurveyor, w.killSurveyor, w.killSurveyor, w.killServer, w.cut, w.stall, w.interrupt)
	go func() { <-mine; <-theirs; close(all) }()
	select {
	case <-w.struck:
	case <-all:
		if w.rng.IntN(8) > 0 {
			return
		}
	}
	// Once all else waits, no file is half written.
	synctest.Wait()
	strike(func() { interrupt(); <-mine })
	<-all
}

// The faults. Each is given the function that ends the surveyor's action.

func (w *world) killSurveyor(endAction func()) {
	if p := w.surveyor; p != nil {
		w.note("the surveyor's program is killed")
		w.count("kills of the client")
		w.withoutWrites(func() { p.kill(); endAction(); w.stop(p) }, editsFile, cacheFile)
		w.surveyor = nil
	}
}

func (w *world) killServer(func()) {
	w.note("the server is killed")
	w.count("kills of the server")
	w.withoutWrites(w.stopServer, databaseFile)
	w.startServer()
}

func (w *world) cut(func()) {
	w.note("the link is cut")
	w.count("cuts")
	w.mu.Lock()
	defer w.mu.Unlock()
	w.far.cut()
	w.far.mend()
}

func (w *world) stall(func()) {
	length := pick[time.Duration](w.rng, 300, 300, 1000, 2500, 2500, 8000) * time.Millisecond
	w.note("the link stalls for %v", length)
	w.count("stalls")
	w.mu.Lock()
	defer w.mu.Unlock()
	w.far.stalledUntil = time.Now().Add(length)
}

func (w *world) interrupt(endAction func()) {
	w.note("the surveyor cancels")
	endAction()
}

// finish checks the kept area once more, and that all the edits get through on a link that has no faults.
func (w *world) finish() {
	w.mu.Lock()
	w.stopFaults()
	w.mu.Unlock()
	if w.pinned && (w.online || w.surveyor == nil) {
		<-w.begin(context.Background(), "surveyor", 0, w.restarted(w.look, false))
	}
	if len(w.owed) == 0 {
		return
	}
	const attempts = 8
	for i := 0; i < attempts && len(w.owed) > 0 && !w.over(); i++ {
		<-w.begin(context.Background(), "surveyor", 0, w.restarted(w.sync, true))
	}
	if len(w.owed) > 0 {
		w.check(fmt.Errorf("these edits never got through: %v", w.owed))
	}
}
