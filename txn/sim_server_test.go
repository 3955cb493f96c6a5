package txn_test

import (
	"errors"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/data/patch"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	"cairn/internal/testing/historycheck"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

const (
	simLayer     = 7
	simLayerName = "things"
)

type rows map[int64]*cairnv1.Row

func newRow(zone historycheck.Zone, list historycheck.List) *cairnv1.Row {
	return &cairnv1.Row{Version: 1, Geometry: record.AppendGeometry(nil, zone.Geometry()), Attributes: record.AppendValue(nil, 0, feature.Text(list.String()))}
}

func zoneOf(row *cairnv1.Row) historycheck.Zone { return zonesByGeometry[string(row.GetGeometry())] }

func listOf(row *cairnv1.Row) (list historycheck.List) {
	_ = record.EachValue(row.GetAttributes(), func(field uint32, v feature.Value) {
		if field == 0 {
			list, _ = historycheck.ParseList(v.String())
		}
	})
	return list
}

var zonesByGeometry, homes = func() (map[string]historycheck.Zone, map[historycheck.Zone]feature.Cell) {
	zones, homes := map[string]historycheck.Zone{}, map[historycheck.Zone]feature.Cell{}
	for zone := historycheck.Zone(1); zone <= historycheck.Zones; zone++ {
		zones[string(newRow(zone, historycheck.List{}).GetGeometry())], homes[zone] = zone, quad.Home(1, zone.Geometry())
	}
	return zones, homes
}()

// A simPage stands for both exact parts of a cell of level 1 or 2.
type simPage struct {
	cell  feature.Cell
	split bool
	read  *cairnv1.Mark
	rows  rows
}

func (p simPage) copy() txn.Copy {
	return txn.Copy{Page: feature.PageKey{Layer: simLayer, Cell: p.cell, Part: feature.PartGeometry}, Split: p.split}
}

// A link is one connection. It delivers in order until it is cut.
type link struct {
	w        *world
	conn     txn.Conn
	client   *simClient
	server   *simServer
	machine  *txn.Server
	up, down time.Duration // when the last message arrives
	dead     bool
}

func (l *link) carry(last *time.Duration, arrive func()) {
	*last = max(*last, l.w.now+l.client.delay())
	l.w.at(*last, func() {
		if !l.dead {
			arrive()
		}
	})
}

// cut loses what is on its way, and lets each end notice after a time.
func (l *link) cut(client, server time.Duration) {
	if l == nil || l.dead {
		return
	}
	l.dead = true
	l.w.after(client, func() { l.client.lost(l) })
	l.w.after(server, func() {
		l.server.step(l.machine, func(now time.Duration) { l.machine.Disconnected(now, l.conn) })
	})
}

// A simServer is the server's machine, and a database that survives its crashes.
type simServer struct {
	w       *world
	machine *txn.Server // nil while it is down
	started time.Duration
	rate    float64
	timerAt time.Duration
	links   []*link
	fetches map[*txn.Fetch]func()
	writeAt time.Duration

	rows   rows
	splits map[feature.Cell]bool
	log    []*cairnv1.Commit
	// reported is the last revision that the machine has been told is written.
	reported uint64

	member      *simMember // nil unless the database is shared
	cutOffUntil time.Duration
}

func firstLog() []*cairnv1.Commit { return []*cairnv1.Commit{{Id: 1, Writes: &cairnv1.Writes{}}} }

func newSimServer(w *world) *simServer {
	s := &simServer{w: w, rows: rows{}, splits: map[feature.Cell]bool{}, rate: 0.98 + 0.04*w.rng.Float64()}
	for key, zone := range w.history.Initial {
		s.rows[int64(key)] = newRow(zone, historycheck.List{})
	}
	s.log = firstLog()
	s.start(0)
	return s
}

func (s *simServer) catalog() *cairnv1.Catalog {
	revision := uint64(len(s.log))
	return &cairnv1.Catalog{
		Database: "db", Revision: revision, Commit: s.log[revision-1].GetId(), Layers: []*cairnv1.Layer{{Id: simLayer, Name: simLayerName, Revision: revision}},
	}
}

func (s *simServer) CommitAt(revision uint64) (uint64, error) { return s.log[revision-1].GetId(), nil }

// WritesAt keeps a short history, so that some clients come back too late for it.
func (s *simServer) WritesAt(revision uint64) (*cairnv1.Writes, error) {
	if len(s.log)-int(revision) > 20 {
		return nil, nil
	}
	return s.log[revision-1].GetWrites(), nil
}

func (w *world) revisionOf(commit uint64) uint64 {
	log := w.servers[0].log
	if w.database != nil {
		log = w.database.log
	}
	return uint64(slices.IndexFunc(log, func(c *cairnv1.Commit) bool { return c.GetId() == commit }) + 1)
}

func (s *simServer) start(outstanding time.Duration) {
	s.machine, s.started, s.timerAt = txn.NewServer(s.catalog(), txn.DefaultLease, outstanding), s.w.now, txn.Never
	if s.fetches = map[*txn.Fetch]func(){}; s.w.database != nil {
		s.join()
	}
	s.machine.MayTrack = func(txn.Conn) bool {
		full := s.w.chance(0.02)
		if full {
			s.w.note("untracked", func() string { return "" })
		}
		return !full
	}
	s.reported = uint64(len(s.log))
	s.step(s.machine, s.machine.Tick)
}

func (s *simServer) crash(down time.Duration) {
	if s.machine == nil {
		return
	}
	s.machine = nil
	for _, l := range s.links {
		notice := s.w.delay()
		if s.w.chance(0.5) {
			notice = s.w.upTo(2 * txn.DefaultLease)
		}
		l.cut(notice, 0)
	}
	outstanding := txn.DefaultLease
	if s.w.bug == forgottenLeases {
		outstanding = 0
	}
	s.w.after(down, func() { s.start(outstanding) })
}

func (s *simServer) splitAPage() {
	s.splits[quad.Ancestor(homes[historycheck.Zone(1+s.w.rng.IntN(historycheck.Zones))], 1)] = true
}

func (s *simServer) connect(c *simClient) *link {
	if s.machine == nil {
		return nil
	}
	s.links = append(s.links, &link{w: s.w, conn: txn.Conn(len(s.links)), client: c, server: s, machine: s.machine})
	return s.links[len(s.links)-1]
}

func (s *simServer) clock() time.Duration { return time.Duration(float64(s.w.now-s.started) * s.rate) }

// step calls a machine, unless it has crashed, and does what it asks.
func (s *simServer) step(machine *txn.Server, call func(now time.Duration)) {
	if machine != s.machine {
		return
	}
	call(s.clock())
	todo := machine.Take()
	for _, out := range todo.Send {
		s.send(out)
	}
	for _, conn := range todo.Close {
		l := s.links[conn]
		l.carry(&l.down, func() { l.cut(0, 0) })
	}
	for _, f := range todo.Start {
		s.w.after(s.w.upTo(s.w.lag), s.fetches[f])
		delete(s.fetches, f)
	}
	for _, commit := range todo.Write {
		if s.member != nil {
			s.member.waiting = append(s.member.waiting, commit)
		} else {
			s.write(machine, commit)
		}
	}
	if deadline := machine.Deadline(); deadline != txn.Never {
		if at := s.started + time.Duration(float64(deadline)/s.rate) + time.Microsecond; at < s.timerAt {
			s.timerAt = at
			s.w.at(at, func() {
				if s.timerAt == at {
					s.timerAt = txn.Never
					s.step(machine, machine.Tick)
				}
			})
		}
	}
}

func (s *simServer) send(out txn.Outgoing) {
	l := s.links[out.To]
	if out.Hello != nil {
		_ = txn.CatchUp(out.Hello, out.Message.GetWelcome(), s) // this history cannot fail
	}
	if lock := out.Message.GetLock(); lock != nil && s.w.bug == skippedCallback && s.w.chance(0.1) {
		answer := &cairnv1.SessionRequest{Kind: &cairnv1.SessionRequest_Locked{Locked: &cairnv1.Locked{Commit: lock.GetCommit()}}}
		s.w.after(0, func() { s.receive(l, answer) })
		return
	}
	l.carry(&l.down, func() { l.client.receive(l, out.Message) })
}

func (s *simServer) receive(l *link, m *cairnv1.SessionRequest) {
	if s.member == nil || !s.member.holds(l, m) {
		s.deliver(l, m)
	}
}

// deliver fills in what a commit overwrites but, unlike the real server, does
// not compare versions: the locks alone must keep the history right.
func (s *simServer) deliver(l *link, m *cairnv1.SessionRequest) {
	if m.GetCommit() != nil {
		m = proto.CloneOf(m)
		commit := m.GetCommit()
		for i, change := range commit.GetWrites().GetRows() {
			if change.Before = s.rows[change.GetId()]; change.GetPatch() != nil {
				commit.Writes.Rows[i], _ = patch.Complete(change, change.GetBefore()) // a wrong row shows in the history
			}
		}
		if s.w.bug == unsentReads {
			commit.Reads = nil
		}
		if s.w.bug == uncheckedReads {
			commit.Since = nil
		}
		if l.machine == s.machine && l.machine.Unchecked(l.conn, commit) {
			s.w.note("revalidated", func() string { return "" })
			if err := txn.Revalidation(commit)(s.catalog(), s); err != nil {
				s.step(l.machine, func(time.Duration) { l.machine.Refuse(l.conn, commit.GetId(), err) })
				return
			}
		}
	}
	s.step(l.machine, func(now time.Duration) { l.machine.Receive(now, l.conn, m) })
}

// write makes a commit durable some time before the machine hears of it, and a crash may come between.
func (s *simServer) write(machine *txn.Server, commit *cairnv1.Commit) {
	s.writeAt = max(s.writeAt, s.w.now) + s.w.upTo(4*time.Millisecond)
	durableAt := s.writeAt
	s.writeAt += s.w.upTo(4 * time.Millisecond)
	var catalog *cairnv1.Catalog
	var failure error
	s.w.at(durableAt, func() {
		if machine != s.machine {
			return
		}
		if s.member == nil && s.w.chance(0.01) {
			s.w.note("failed write", func() string { return "" })
			failure = errors.New("the disk is full")
			return
		}
		s.append(commit)
		if catalog = s.catalog(); s.w.chance(0.005) {
			s.crash(s.w.upTo(time.Second))
		}
	})
	s.w.at(s.writeAt, func() {
		s.step(machine, func(now time.Duration) {
			s.reported = max(s.reported, catalog.GetRevision())
			machine.Written(now, commit.GetId(), catalog, failure)
		})
	})
}

func (s *simServer) append(commit *cairnv1.Commit) {
	s.log = append(s.log, commit)
	s.rows.apply(commit.GetWrites(), uint64(len(s.log)), func(historycheck.Zone) bool { return true })
}

func (r rows) apply(writes *cairnv1.Writes, revision uint64, holds func(historycheck.Zone) bool) {
	for _, change := range writes.GetRows() {
		delete(r, change.GetId())
		if after := change.GetAfter(); after != nil && holds(zoneOf(after)) {
			r[change.GetId()] = &cairnv1.Row{Version: revision, Geometry: after.GetGeometry(), Attributes: after.GetAttributes()}
		}
	}
}

func (s *simServer) page(cell feature.Cell) simPage {
	p := simPage{cell, s.splits[cell], wire.Head(s.catalog()), maps.Clone(s.rows)}
	maps.DeleteFunc(p.rows, func(_ int64, row *cairnv1.Row) bool { return !quad.Holds(cell, p.split, homes[zoneOf(row)]) })
	return p
}

// pagesTo returns the pages from level 1 down to the one that holds a zone.
func (s *simServer) pagesTo(zone historycheck.Zone) []simPage {
	pages := []simPage{s.page(quad.Ancestor(homes[zone], 1))}
	if pages[0].split {
		pages = append(pages, s.page(quad.Ancestor(homes[zone], 2)))
	}
	return pages
}

// fetch answers for a zone, or else for a feature. Each stage takes its own time.
func (s *simServer) fetch(request feature.PageRequest, zone historycheck.Zone, reply func([]simPage, error)) {
	machine := s.machine
	if machine == nil {
		reply(nil, txn.ErrSessionOver)
		return
	}
	s.step(machine, func(time.Duration) {
		f, err := machine.BeginFetch(request)
		if err != nil {
			reply(nil, err)
			return
		}
		s.fetches[f] = func() {
			pages, copies := s.snapshot(request, zone)
			s.w.after(s.w.upTo(s.w.lag), func() {
				s.step(machine, func(time.Duration) {
					for _, c := range copies {
						err = errors.Join(err, machine.Sending(f, c))
					}
					machine.EndFetch(f)
					reply(pages, err)
				})
			})
		}
	})
}

func (s *simServer) snapshot(request feature.PageRequest, zone historycheck.Zone) (pages []simPage, copies []txn.Copy) {
	if zone != 0 {
		pages = s.pagesTo(zone)
	} else if row := s.rows[int64(request.Features[0].ID)]; row != nil {
		pages = s.pagesTo(zoneOf(row))
		pages = pages[len(pages)-1:]
	} else {
		s.w.note("absent", func() string { return "" })
		copies = append(copies, txn.Copy{Page: feature.PageKey{Layer: simLayer}, Absent: request.Features[0].ID})
	}
	return pages, append(copies, wire.Each(pages, simPage.copy)...)
}
