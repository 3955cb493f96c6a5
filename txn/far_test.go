package txn_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

const busyLayer, quietLayer = 1, 2

// A field is a client that holds two layers, beside an office whose commits cost nothing else.
type field struct {
	*world
	server  *txn.Server
	client  *txn.Client
	catalog *cairnv1.Catalog
	conn    txn.Conn
	// oneWay is the link's delay, and stalled tells until when it carries nothing.
	oneWay  time.Duration
	stalled func(now time.Duration) (until time.Duration)
	written bool
	waits   int // commits that took over 250 ms
}

func newField(oneWay time.Duration, stalled func(time.Duration) time.Duration) *field {
	f := &field{world: &world{}, client: txn.NewClient(1), oneWay: oneWay, stalled: stalled}
	f.catalog = &cairnv1.Catalog{Database: "db", Layers: []*cairnv1.Layer{{Id: busyLayer, Name: "busy"}, {Id: quietLayer, Name: "quiet"}}}
	f.server, f.client.Protocol = txn.NewServer(f.catalog, txn.DefaultLease, 0), txn.Protocol
	f.connect()
	f.pass(5 * time.Second)
	return f
}

func (f *field) instant() txn.Instant { return txn.Instant{Monotonic: f.now, Wall: f.now} }

func (f *field) connect() {
	f.conn++
	f.client.Connected(f.instant(), []*cairnv1.CacheState{{Database: "db", Whole: []uint64{busyLayer, quietLayer}}})
}

func (f *field) carry(arrive func()) {
	conn := f.conn
	f.at(max(f.now, f.stalled(f.now))+f.oneWay, func() {
		if conn == f.conn {
			arrive()
		}
	})
}

// pass lets time go by in steps of 5 ms.
func (f *field) pass(d time.Duration) {
	for end := f.now + d; f.now < end; {
		next := f.now + 5*time.Millisecond
		f.runUntil(next, func() bool { return false })
		f.now = next
		f.client.Tick(f.instant())
		f.server.Tick(f.now)
		for _, action := range f.client.Take() {
			if action.Send != nil {
				f.carry(func() { f.server.Receive(f.now, f.conn, action.Send) })
			}
		}
		todo := f.server.Take()
		for _, out := range todo.Send {
			if out.To == f.conn {
				f.carry(func() { f.client.Receive(f.instant(), out.Message) })
			}
		}
		for _, commit := range todo.Write {
			f.catalog, f.written = &cairnv1.Catalog{Database: "db", Revision: f.catalog.GetRevision() + 1, Commit: commit.GetId(), Layers: f.catalog.GetLayers()}, true
			f.server.Written(f.now, commit.GetId(), f.catalog, nil)
		}
	}
}

func (f *field) commit(writes *cairnv1.Writes) {
	began := f.now
	f.written = false
	for f.server.Submit(f.now, 0, &cairnv1.Commit{Id: f.catalog.GetRevision() + 1, Writes: writes}); !f.written; {
		f.pass(time.Millisecond)
	}
	if f.now-began > 250*time.Millisecond {
		f.waits++
	}
}

// work has the office add points within a degree of 0°, with a pause after each.
func (f *field) work(length, pause time.Duration) {
	rng := rand.New(rand.NewPCG(1, 1))
	for end := f.now + length; f.now < end; f.pass(pause) {
		f.commit(pointAt(rng.Float64()))
	}
}

func pointAt(lon float64) *cairnv1.Writes {
	return &cairnv1.Writes{Rows: []*cairnv1.RowChange{{Layer: busyLayer, Id: 1, After: &cairnv1.Row{Geometry: record.AppendGeometry(nil, testkit.Point(lon, 0))}}}}
}

func (f *field) readsLocally(reads *cairnv1.Reads) bool {
	t := f.client.Begin(0)
	defer f.client.End(f.instant(), t)
	f.client.Read(f.instant(), t, reads)
	return !t.Waiting()
}

func windowAt(layer uint64, lon float64) *cairnv1.Reads {
	return &cairnv1.Reads{Searches: []*cairnv1.Search{{Layer: layer, Window: wire.FromBox(&feature.Box{West: lon, East: lon + 1, North: 1})}}}
}

func never(time.Duration) time.Duration { return 0 }

// lastOfEvery stalls for the last part of each period.
func lastOfEvery(part, period time.Duration) func(time.Duration) time.Duration {
	return func(now time.Duration) time.Duration {
		if end := now.Truncate(period) + period; end-now <= part {
			return end
		}
		return 0
	}
}

func TestASlowClientDelaysTheOfficeOnceInFiveMinutes(t *testing.T) {
	for name, link := range map[string]func() *field{
		"satellite":     func() *field { return newField(350*time.Millisecond, never) },
		"three seconds": func() *field { return newField(1500*time.Millisecond, never) },
		"stalling":      func() *field { return newField(25*time.Millisecond, lastOfEvery(4*time.Second, 10*time.Second)) },
		"short stalls":  func() *field { return newField(25*time.Millisecond, lastOfEvery(time.Second, 7*time.Second)) },
		"frozen":        func() *field { return newField(0, lastOfEvery(50*time.Second, time.Minute)) },
	} {
		for _, pause := range []time.Duration{50 * time.Millisecond, time.Second, 41 * time.Second} {
			f := link()
			f.work(yieldedFor, pause)
			if f.waits > 1 {
				t.Errorf("%s, with pauses of %v: the office waited %d times", name, pause, f.waits)
			}
		}
	}
}

const yieldedFor = 5 * time.Minute

func TestAClientWhoseLinkIsCutYieldsOnItsReturn(t *testing.T) {
	f := newField(25*time.Millisecond, never)
	for range 5 {
		f.server.Disconnected(f.now, f.conn)
		f.conn++
		f.client.Disconnected()
		f.work(time.Second, 0)
		f.connect()
		f.pass(2 * time.Second)
	}
	testkit.Equal(t, "waits", f.waits, 1)
}

func TestQuietGroundIsReadLocallyAndBusyGroundComesBack(t *testing.T) {
	f := newField(350*time.Millisecond, never)
	f.work(10*time.Second, 200*time.Millisecond)
	f.pass(time.Second)
	testkit.Equal(t, "busy ground", f.readsLocally(windowAt(busyLayer, 0)), false)
	testkit.Equal(t, "a feature that may be there", f.readsLocally(&cairnv1.Reads{Features: []*cairnv1.FeatureRef{{Layer: busyLayer, Id: 5}}}), false)
	testkit.Equal(t, "another layer", f.readsLocally(windowAt(quietLayer, 0)), true)
	testkit.Equal(t, "far away in the same layer", f.readsLocally(windowAt(busyLayer, 40)), true)
	testkit.Equal(t, "the list of layers", f.readsLocally(&cairnv1.Reads{Catalog: true}), true)

	f.commit(pointAt(40))
	testkit.Equal(t, "waits, with one for the ground that it still had", f.waits, 2)
	f.commit(pointAt(-80))
	testkit.Equal(t, "waits, once it has yielded all the layer", f.waits, 2)
	f.pass(yieldedFor + 2*time.Second)
	testkit.Equal(t, "ground that has been quiet", f.readsLocally(windowAt(busyLayer, 0)), true)
}

func TestChangesToLayersWaitOnceToo(t *testing.T) {
	f := newField(350*time.Millisecond, never)
	for id := range uint64(5) {
		f.commit(&cairnv1.Writes{Layers: []*cairnv1.LayerChange{{After: &cairnv1.Layer{Id: 10 + id, Name: "new"}}}})
	}
	testkit.Equal(t, "waits", f.waits, 1)
	f.pass(time.Second)
	testkit.Equal(t, "a name that it knows", f.readsLocally(&cairnv1.Reads{Layers: []string{"quiet"}}), true)
	testkit.Equal(t, "one that it does not", f.readsLocally(&cairnv1.Reads{Layers: []string{"other"}}), false)
}

func TestANearClientKeepsItsLease(t *testing.T) {
	f := newField(10*time.Millisecond, never)
	f.work(time.Minute, 0)
	f.pass(time.Second)
	testkit.Equal(t, "busy ground", f.readsLocally(windowAt(busyLayer, 0)), true)
}
