package txn_test

import (
	"container/heap"
	"flag"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"cairn/internal/testing/historycheck"
	"cairn/internal/testing/testkit"
	"cairn/txn"
)

var (
	oneSeed = flag.Uint64("seed", 0, "replay this seed of the simulation, and print what happens")
	seeds   = flag.Uint64("seeds", uint64(testkit.Rounds(400, 20_000)), "how many seeds to simulate")
)

// A bug is a way to break the protocol from outside, which the checker must notice.
type bug string

const (
	skippedCallback bug = "a skipped callback"
	ignoredLease    bug = "an ignored lease"
	forgottenLeases bug = "a restart that forgets its leases"
	skippedCatchUp  bug = "a skipped catch-up"
	unlockedSearch  bug = "a search that takes no lock"
	keptStalePage   bug = "a kept page that a commit had overtaken"
	unsentReads     bug = "a commit without its read set"
	forgottenDoubt  bug = "a lost reply taken for a failure"
	uncheckedReads  bug = "a slow client's commit that is not checked against the log"
	earlyPage       bug = "a page used before the session has reached it"
	ignoredOutline  bug = "an ignored outline"

	unawaitedServers bug = "a commit that does not wait for the other servers"
	unboundedLeases  bug = "a lease that outlasts its server's"
	uncheckedAppend  bug = "a commit appended without a look at the log"
	unfencedDoubt    bug = "a verdict that another server can overturn"
)

const (
	// sharedEvery says which seeds have several servers on one database.
	sharedEvery = 4
	stormLength = 12 * time.Second
	// calmLength is ample for every client to finish what it is doing, if nobody starves.
	calmLength = 60 * time.Second
)

// A world runs the real state machines against a simulated network, disk and clocks.
type world struct {
	rng    *rand.Rand
	bug    bug
	now    time.Duration
	events events
	ticks  int64 // orders events, and is the history's clock
	trace  func(string)

	slowLinks, stormy bool
	lag               time.Duration // the usual delay of a message
	respite           time.Duration // the longest time between faults
	servers           []*simServer
	// database is nil unless several servers share one.
	database *simDatabase
	clients  []*simClient
	history  historycheck.History
	// unsettled has the commits whose clients never learnt their fate.
	unsettled map[uint64]*historycheck.Txn
	lastValue int64
	seen      map[string]int
}

type event struct {
	at    time.Duration
	order int64
	run   func()
}

type events []event

func (e events) Len() int      { return len(e) }
func (e events) Swap(i, j int) { e[i], e[j] = e[j], e[i] }
func (e events) Less(i, j int) bool {
	return e[i].at < e[j].at || e[i].at == e[j].at && e[i].order < e[j].order
}
func (e *events) Push(x any) { *e = append(*e, x.(event)) }

func (e *events) Pop() any {
	last := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return last
}

func (w *world) tick() int64 { w.ticks++; return w.ticks }

func (w *world) at(when time.Duration, run func()) {
	heap.Push(&w.events, event{max(when, w.now), w.tick(), run})
}

func (w *world) after(d time.Duration, run func()) { w.at(w.now+d, run) }

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.rng.Int64N(int64(d))) }

func (w *world) chance(p float64) bool { return w.stormy && w.rng.Float64() < p }

func (w *world) delay() time.Duration {
	if w.chance(0.01) {
		return w.upTo(time.Second)
	}
	return w.lag/2 + w.upTo(w.lag)
}

func (w *world) note(what string, detail func() string) {
	if w.seen[what]++; w.trace != nil {
		w.trace(fmt.Sprintf("%12v %s %s", w.now, what, detail()))
	}
}

func simulate(seed uint64, planted bug, trace func(string)) (*world, error) {
	w := &world{
		rng: rand.New(rand.NewPCG(seed, 0)), bug: planted, trace: trace, stormy: true, slowLinks: seed%3 == 0,
		history: historycheck.History{Initial: historycheck.InitialZones()}, unsettled: map[uint64]*historycheck.Txn{}, seen: map[string]int{},
	}
	w.lag = time.Millisecond + w.upTo(60*time.Millisecond)
	w.respite = time.Second + w.upTo(6*time.Second)
	if seed%sharedEvery == 0 {
		w.database = &simDatabase{log: firstLog(), fenced: map[uint64]bool{}, members: map[int]standing{}}
		for range 1 + w.rng.IntN(2) {
			w.servers = append(w.servers, newSimServer(w))
		}
	}
	w.servers = append(w.servers, newSimServer(w))
	for i := range 2 + w.rng.IntN(3) {
		w.clients = append(w.clients, newSimClient(w, i))
	}
	w.after(w.upTo(time.Second), w.misfortune)
	w.runUntil(stormLength, func() bool { return false })
	w.stormy = false
	if !w.runUntil(w.now+calmLength, w.idle) {
		return w, fmt.Errorf("a transaction was still not done %v after the last fault", calmLength)
	}
	for _, c := range w.clients {
		c.work(historycheck.FinalPlan(), nil)
	}
	if !w.runUntil(w.now+calmLength, w.idle) {
		return w, fmt.Errorf("the final reads did not finish")
	}
	for id, t := range w.unsettled {
		t.Revision = w.revisionOf(id)
		t.Failed, t.End = t.Revision == 0, historycheck.Pending
	}
	return w, w.history.Check()
}

func (w *world) anyServer() *simServer { return w.servers[w.rng.IntN(len(w.servers))] }

func (w *world) idle() bool {
	for _, c := range w.clients {
		if c.busy > 0 {
			return false
		}
	}
	return true
}

func (w *world) runUntil(end time.Duration, done func() bool) bool {
	for len(w.events) > 0 && w.events[0].at <= end && !done() {
		e := heap.Pop(&w.events).(event)
		w.now = e.at
		e.run()
	}
	return done()
}

func (w *world) misfortune() {
	if !w.stormy {
		return
	}
	defer w.after(w.upTo(w.respite), w.misfortune)
	c, long := w.clients[w.rng.IntN(len(w.clients))], w.upTo(2*txn.DefaultLease)
	faults := []struct {
		name   string
		strike func()
	}{
		{"reset", func() { c.link.cut(w.delay(), w.delay()) }},
		{"silent cut", func() { c.link.cut(long, w.upTo(2*txn.DefaultLease)) }},
		{"stall", func() { c.stalledUntil = w.now + long }},
		{"pause", func() { c.freeze(long, false) }},
		{"sleep", func() { c.freeze(long, true) }},
		{"wall clock step", func() { c.stepWallClock(w.upTo(20*time.Second) - 10*time.Second) }},
		{"client crash", func() { c.restart(false) }},
		{"client restart", func() { c.restart(true) }},
		{"server crash", func() { w.anyServer().crash(w.upTo(time.Second)) }},
		{"split", w.anyServer().splitAPage},
		{"layer behind", func() { w.anyServer().fallBehind(long) }},
		{"database cut", func() { w.anyServer().cutOffUntil = w.now + long }},
	}
	fault := faults[w.rng.IntN(len(faults))]
	w.note(fault.name, func() string { return fmt.Sprint("client ", c.index) })
	fault.strike()
}

func TestSimulation(t *testing.T) {
	if *oneSeed != 0 {
		if _, err := simulate(*oneSeed, "", func(line string) { t.Log(line) }); err != nil {
			t.Fatal(err)
		}
		return
	}
	seen := map[string]int{}
	for seed := uint64(1); seed <= *seeds; seed++ {
		w, err := simulate(seed, "", nil)
		if err != nil {
			t.Fatalf("%v\nreplay it with: go test ./txn -run 'TestSimulation$' -v -seed %d", err, seed)
		}
		for what, n := range w.seen {
			seen[what] += n
		}
	}
	t.Log(seen)
	for _, what := range []string{
		"committed", "read", "conflict", "verdict", "overtaken", "dropped", "inventory", "absent", "failed write", "reaped", "fenced", "held back", "untracked",
		"yielded", "page ahead", "revalidated", "detached", "patched", "outlined",
	} {
		if seen[what] == 0 {
			t.Errorf("no seed came to %q, so that part of the protocol went untried", what)
		}
	}
}

func TestSimulationIsDeterministic(t *testing.T) {
	digest := func(seed uint64) uint64 {
		h := fnv.New64()
		if _, err := simulate(seed, "", func(line string) { h.Write([]byte(line)) }); err != nil {
			t.Fatal(err)
		}
		return h.Sum64()
	}
	for seed := uint64(1); seed <= 10; seed++ {
		if first := digest(seed); first != digest(seed) || first == digest(seed+100) {
			t.Fatalf("seed %d does not decide what happens", seed)
		}
	}
}

func TestCheckerCatchesPlantedBugs(t *testing.T) {
	for planted, step := range map[bug]uint64{
		skippedCallback: 1, ignoredLease: 1, forgottenLeases: 1, skippedCatchUp: 1, unlockedSearch: 1, keptStalePage: 1, unsentReads: 1, forgottenDoubt: 1,
		uncheckedReads: 1, earlyPage: 1, ignoredOutline: 1,
		unawaitedServers: sharedEvery, unboundedLeases: sharedEvery, uncheckedAppend: sharedEvery, unfencedDoubt: sharedEvery,
	} {
		t.Run(string(planted), func(t *testing.T) {
			for seed := step; seed <= 2000*step; seed += step {
				if _, err := simulate(seed, planted, nil); err != nil && !strings.Contains(err.Error(), "done") && !strings.Contains(err.Error(), "finish") {
					t.Logf("seed %d: %.200v", seed, err)
					return
				}
			}
			t.Error("2000 seeds passed")
		})
	}
}
