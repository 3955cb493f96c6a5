package txn_test

import (
	"maps"
	"math"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// A simDatabase is what several servers share. Each use of it is atomic, and takes time to get there and back.
type simDatabase struct {
	log     []*cairnv1.Commit
	fenced  map[uint64]bool
	members map[int]standing
	joined  int
}

type standing struct {
	beat   int
	locked uint64
	claim  uint32
}

type sighting struct {
	beat int
	at   time.Duration
}

// A simMember does for one run of a server what txn.NewSharedServer asks of its owner.
type simMember struct {
	*simServer
	machine                *txn.Server
	id, beat               int
	floor, given, released uint64
	watch                  map[int]sighting
	waiting                []*cairnv1.Commit
	// held has the messages of each connection whose hello is waiting.
	held map[*link][]*cairnv1.SessionRequest
}

func (s *simServer) join() {
	db := s.w.database
	for len(s.log) < len(db.log) {
		s.append(db.log[len(s.log)])
	}
	db.joined++
	revision := uint64(len(s.log))
	s.machine = txn.NewSharedServer(s.catalog(), txn.DefaultLease)
	s.member = &simMember{
		simServer: s, machine: s.machine, id: db.joined, floor: revision, given: revision, released: revision,
		watch: map[int]sighting{}, held: map[*link][]*cairnv1.SessionRequest{},
	}
	s.member.then(s.member.report)
}

// then runs something after a trip to or from the database, unless the server has crashed.
func (m *simMember) then(run func()) {
	m.w.at(max(m.w.now, m.cutOffUntil)+m.w.upTo(10*time.Millisecond), func() {
		if m.machine == m.simServer.machine {
			run()
		}
	})
}

func (m *simMember) report() {
	sent, db := m.clock(), m.w.database
	m.beat++
	own := standing{m.beat, m.machine.Locked(), m.machine.Claim(sent)}
	m.then(func() {
		db.members[m.id] = own
		m.then(func() {
			log, others := db.log, maps.Clone(db.members)
			delete(others, m.id)
			m.then(func() { m.learn(sent, log, others) })
		})
	})
}

func (m *simMember) learn(renewed time.Duration, log []*cairnv1.Commit, others map[int]standing) {
	locked, claim := uint64(math.MaxUint64), uint32(0)
	for _, id := range slices.Sorted(maps.Keys(others)) {
		if seen := m.watch[id]; seen.beat != others[id].beat {
			m.watch[id] = sighting{others[id].beat, m.clock()}
		} else if m.clock()-seen.at >= txn.DefaultLease && m.w.database.members[id].beat == seen.beat {
			m.w.note("reaped", func() string { return "" })
			delete(m.w.database.members, id)
			continue
		}
		locked, claim = min(locked, others[id].locked), max(claim, others[id].claim)
	}
	if m.w.bug == unawaitedServers {
		locked = math.MaxUint64
	}
	for ; m.given < uint64(len(log)); m.given++ {
		m.step(m.machine, func(now time.Duration) { m.machine.Ordered(now, log[m.given]) })
	}
	if locked >= m.floor {
		m.floor = 0
		if m.machine.Trust(renewed + txn.DefaultLease*95/100); m.w.bug == unboundedLeases {
			m.machine.Trust(txn.Never)
		}
	}
	for ; m.released < min(locked, m.machine.Locked()); m.released++ {
		m.write(m.machine, log[m.released])
	}
	m.waiting = slices.DeleteFunc(m.waiting, func(c *cairnv1.Commit) bool { return !m.machine.Unordered(c.GetId()) })
	due := slices.DeleteFunc(slices.Clone(m.waiting), func(c *cairnv1.Commit) bool { return c.GetPriority() < claim })
	if len(due) < len(m.waiting) {
		m.w.note("held back", func() string { return "" })
	}
	m.then(func() { m.appendAll(due) })
}

func (m *simMember) appendAll(commits []*cairnv1.Commit) {
	db := m.w.database
	missed := wire.Each(db.log[m.given:], (*cairnv1.Commit).GetWrites)
	for _, c := range commits {
		switch {
		case txn.Clash(c, missed) && m.w.bug != uncheckedAppend:
		case db.fenced[c.GetId()]:
			m.w.note("fenced", func() string { return "" })
			m.step(m.machine, func(now time.Duration) { m.machine.Written(now, c.GetId(), nil, txn.ErrSessionOver) })
		default:
			db.log = append(db.log, c)
		}
	}
	m.then(m.report)
}

// holds keeps a hello, and what follows it, from the machine until the server has caught up.
func (m *simMember) holds(l *link, request *cairnv1.SessionRequest) bool {
	if m.held[l] == nil && request.GetHello() == nil {
		return false
	}
	if m.held[l] = append(m.held[l], request); request.GetHello() == nil {
		return true
	}
	var needed uint64
	trusted := false
	var await func()
	await = func() {
		if !trusted && m.machine.Trusted(m.clock()) {
			trusted, needed = true, max(needed, m.given)
		}
		if !trusted || m.reported < needed {
			m.then(await)
			return
		}
		held := m.held[l]
		delete(m.held, l)
		for i := 0; i < len(held) && !l.dead; i++ {
			m.deliver(l, held[i])
		}
	}
	m.then(func() {
		for _, doubt := range request.GetHello().GetDoubts() {
			m.w.database.fenced[doubt.GetCommit()], needed = m.w.bug != unfencedDoubt, uint64(len(m.w.database.log))
		}
		await()
	})
	return true
}

// fallBehind has reads wait for a time, which must neither reorder transactions nor leave one stuck.
func (s *simServer) fallBehind(d time.Duration) {
	machine := s.machine
	if machine == nil || s.member == nil {
		return
	}
	s.step(machine, func(time.Duration) { machine.SetBehind([]feature.LayerID{simLayer}) })
	s.w.after(d, func() { s.step(machine, func(time.Duration) { machine.SetBehind(nil) }) })
}
