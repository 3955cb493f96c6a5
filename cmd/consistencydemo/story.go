package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/slowlink"
)

// The layer is two groups of tanks, far enough apart to be in different pages.
const (
	layer       = "tanks"
	tanksInEach = 10_000
	// first and second are in the west, and distant in the east.
	first, second, distant feature.ID = 1, 2, tanksInEach + 1
)

var west, east = feature.Box{West: -100, South: 40, East: -99, North: 41}, feature.Box{West: 100, South: 40, East: 101, North: 41}

// A story has three clients: A and B look at the west, and C at the east. B is behind a line that can fail.
type story struct {
	*stage
	a, b, c *client.Client
	line    *slowlink.Link
	// err is the first thing that went wrong, after which the steps do nothing.
	err error
}

func (s *stage) tellStory() error {
	line, err := slowlink.Start(s.server.Address, 0)
	if err != nil {
		return err
	}
	defer line.Close()
	t := &story{stage: s, line: line}
	t.a, t.b, t.c = t.connect("A", s.server.Address), t.connect("B", line.Address()), t.connect("C", s.server.Address)
	for i, scene := range []struct {
		title string
		play  func()
	}{
		{"Shared copies", t.sharedCopies}, {"A commit and its callbacks", t.callbacks}, {"A conflict", t.conflict},
		{"Write skew", t.writeSkew}, {"Catching up", t.catchUp}, {"A frozen client", t.frozen},
	} {
		if t.err == nil {
			t.say("\n%d. %s", i+1, scene.title)
			scene.play()
		}
	}
	if t.b != nil {
		t.check(t.b.Close()) // before its line
	}
	return t.err
}

func (t *story) check(err error) { t.err = cmp.Or(t.err, err) }

func (t *story) expect(holds bool, promise string) {
	if !holds {
		t.check(fmt.Errorf("VIOLATION: %s", promise))
	}
}

func (t *story) connect(name, address string) *client.Client {
	c, err := t.open(client.Options{Server: address, Author: name, CacheDir: filepath.Join(t.dir, name)})
	t.check(err)
	return c
}

func tanks(yield func(feature.Feature, error) bool) {
	for i := range 2 * tanksInEach {
		box, n := [...]feature.Box{west, east}[i/tanksInEach], i%tanksInEach
		f := feature.Feature{Geometry: feature.Geometry{Type: feature.Point, Coords: []float64{box.West + float64(n%100)/100, box.South + float64(n/100)/100}}}
		if f.Set("litres", feature.Int(100)); !yield(f, nil) {
			return
		}
	}
}

// cost returns what a client does while something runs.
func cost(c *client.Client, run func()) client.Stats {
	before := c.Stats()
	run()
	after := c.Stats()
	return client.Stats{RoundTrips: after.RoundTrips - before.RoundTrips, Bytes: after.Bytes - before.Bytes, Messages: after.Messages - before.Messages}
}

func (t *story) look(name string, c *client.Client, box feature.Box) client.Stats {
	count := 0
	spent := cost(c, func() {
		for _, err := range c.Query(t.ctx, layer, feature.Query{Window: &box}) {
			t.check(err)
			count++
		}
	})
	t.say("   %s reads %d tanks: %d round trips, %d bytes.", name, count, spent.RoundTrips, spent.Bytes)
	return spent
}

func (t *story) litres(c *client.Client, id feature.ID) int64 {
	f, _, err := c.Get(t.ctx, layer, id)
	t.check(err)
	return f.Get("litres").Int()
}

func fill(tx *client.Tx, id feature.ID, litres int64) error {
	f, _, err := tx.Get(layer, id)
	f.Set("litres", feature.Int(litres))
	return cmp.Or(err, tx.Update(layer, f))
}

// commit has A set a tank, and returns how long that took.
func (t *story) commit(id feature.ID, litres int64) time.Duration {
	began := time.Now()
	revision, err := t.a.Update(t.ctx, func(tx *client.Tx) error { return fill(tx, id, litres) })
	took := time.Since(began)
	t.check(err)
	t.say("   A sets tank %d to %d litres: revision %d, in %v.", id, litres, revision, took.Round(100*time.Microsecond))
	return took
}

func (t *story) sharedCopies() {
	_, err := t.a.Import(t.ctx, "Import the tanks", feature.NewLayer{Name: layer, Features: tanks})
	t.check(err)
	t.look("A, in the west,", t.a, west)
	t.look("B, in the west,", t.b, west)
	t.look("C, in the east,", t.c, east)
	t.expect(t.look("B, again,", t.b, west).RoundTrips == 0, "a cached read went to the server")
}

func (t *story) callbacks() {
	var b, read client.Stats
	var litres int64
	c := cost(t.c, func() {
		b = cost(t.b, func() {
			t.commit(first, 80)
			read = cost(t.b, func() { litres = t.litres(t.b, first) })
		})
	})
	t.say("   B holds that page, and exchanged %d messages: lock, locked, applied. C does not, and exchanged %d.", b.Messages, c.Messages)
	t.say("   B now reads %d litres, with %d round trips: its copy was updated.", litres, read.RoundTrips)
	t.expect(litres == 80 && c.Messages == 0, "the callbacks did not go to exactly the holders")
}

// race lets A and B each read both tanks and then set one, and says who won.
func (t *story) race(forA, forB feature.ID) {
	names, txs := [...]string{"A", "B"}, [...]*client.Tx{t.a.Begin(t.ctx), t.b.Begin(t.ctx)}
	for i, id := range [...]feature.ID{forA, forB} {
		defer txs[i].Rollback()
		for _, read := range [...]feature.ID{first, second} {
			_, _, err := txs[i].Get(layer, read)
			t.check(err)
		}
		t.check(fill(txs[i], id, int64(10*i)+int64(forB)))
	}
	winners := 0
	for i, tx := range txs {
		revision, err := tx.Commit()
		if errors.Is(err, feature.ErrConflict) {
			t.say("   %s is refused: %v.", names[i], err)
			continue
		}
		t.check(err)
		t.say("   %s commits revision %d.", names[i], revision)
		winners++
	}
	t.expect(winners == 1, "two transactions that had read each other's writes did not end with one winner")
}

func (t *story) conflict() {
	t.say("   A and B both read tank %d, and both change it.", first)
	t.race(first, first)
}

func (t *story) writeSkew() {
	t.say("   One of two tanks must stay full. A and B each see that the other's is, and drain their own.")
	t.race(first, second)
}

func (t *story) frozen() {
	t.litres(t.b, first)
	t.line.Hold(slowlink.Up, slowlink.Down)
	t.say("   B freezes, holding a copy and a lease of %v.", t.lease)
	waited := t.commit(first, 55)
	again := t.commit(first, 60)
	t.expect(again < waited, "a frozen client delayed a second commit")
	t.expect(!t.b.Status().Online, "a client kept its lease after it had been given up")
	t.line.Release()
	litres := t.litres(t.b, first)
	t.say("   B wakes without a lease, will not trust its cache until it has caught up, and reads %d litres.", litres)
	t.expect(litres == 60, "a client read a stale value when it woke")
	t.say("   It has kept a writer waiting, so it yields its lease on the tanks for five minutes.")
	t.expect(t.look("B, in the west,", t.b, west).RoundTrips == 1, "a client read yielded ground without confirming it")
	t.line.Hold(slowlink.Up, slowlink.Down)
	t.say("   B freezes again.")
	t.expect(t.commit(first, 65) < waited, "a frozen client delayed a commit on ground that it had yielded")
	t.line.Release()
}

func (t *story) catchUp() {
	whole := t.look("B, now in the east too,", t.b, east)
	t.look("B, in the west,", t.b, west)
	t.check(t.b.Close())
	t.say("   B quits.")
	t.commit(distant, 25)
	if t.b = t.connect("B", t.line.Address()); t.err != nil {
		return
	}
	t.say("   B starts again on its disk cache, and is told which pages have changed.")
	unchanged, changed := t.look("B, in the west,", t.b, west), t.look("B, in the east,", t.b, east)
	t.expect(unchanged.RoundTrips == 0 && changed.Bytes < whole.Bytes/2 && t.litres(t.b, distant) == 25, "catching up cost more than what changed, or missed it")
}
