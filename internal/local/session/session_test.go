package session_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/page"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

func pageOf(c testsession.Client) (feature.PageKey, feature.PageRequest) {
	key := page.DrawingKey(c.Grid().ID, feature.Cell{})
	return key, feature.PageRequest{Needed: []feature.PageRange{{Layer: key.Layer, Parts: key.Part}}}
}

// settle returns once the client has applied every commit that it has been called back about.
func settle(t *testing.T, c testsession.Client) {
	t.Helper()
	locks := c.Session.Begin(0)
	defer c.End(locks)
	testkit.Check(t, c.Lock(t.Context(), locks, &cairnv1.Reads{Catalog: true, Searches: []*cairnv1.Search{{Layer: uint64(c.Grid().ID)}}}, false))
}

func moving(lon float64) func(*transaction.Tx) error {
	return testsession.Changing(1, func(f *feature.Feature) { f.Geometry = testkit.Point(lon, 0) })
}

func TestListenersHearOfAChangeOnceTheCacheHasIt(t *testing.T) {
	server, colleague := testsession.Team(t, 10)
	c := testsession.Open(t, testsession.Dial(t, server.Address), datacache.Options{})
	key, request := pageOf(colleague)
	var heard []string
	c.OnHello(func([]*cairnv1.CacheState) { heard = append(heard, "hello") })
	c.OnWelcome(func(*txn.Client, feature.Catalog, bool) { heard = append(heard, "welcome") })
	c.OnRelist(func(r session.Relisting) {
		heard = append(heard, fmt.Sprintf("%d layers, %d restyled", len(r.Current.Layers), len(r.Restyled())))
	})
	c.OnCommit(func(_ *txn.Client, _ *txn.Update, rows affected.Set) {
		heard = append(heard, fmt.Sprintf("touched %v, cached %v", rows.Touches(key, false), c.Cache.Where(key) != datacache.Nowhere))
	})
	c.OnClose(func() { heard = append(heard, "close") })
	c.Start(t)
	restyling := func(tx *transaction.Tx) error {
		style := colleague.Grid().Style
		style.Label = &feature.Labelling{Size: 10}
		return tx.SetStyle("grid", style)
	}
	for _, work := range []func(*transaction.Tx) error{moving(5), restyling} {
		testkit.Check(t, c.Fetch(t.Context(), request, nil, nil))
		colleague.Do(t, work)
		settle(t, c)
	}
	testkit.Check(t, c.Close())
	testkit.Equal(t, "what was heard", strings.Join(heard, "; "),
		"hello; 1 layers, 0 restyled; welcome; touched true, cached false; 1 layers, 1 restyled; touched false, cached false; close")
}

func TestAPageThatIsReliedOnIsCalledBackWithoutBeingCached(t *testing.T) {
	server, colleague := testsession.Team(t, 10)
	c := testsession.Open(t, testsession.Dial(t, server.Address), datacache.Options{MemoryBytes: 1}).Start(t)
	calledBack := func(lon float64) bool {
		before := c.Traffic.Messages.Load()
		colleague.Do(t, func(tx *transaction.Tx) error {
			_, err := tx.Insert("grid", feature.Feature{Geometry: testkit.Point(lon, 40)})
			return err
		})
		return c.Traffic.Messages.Load() > before
	}
	const inWest, inEast = -90, 90
	west, east := feature.Cell{Level: 1}, feature.Cell{Level: 1, X: 1}
	keys := []feature.PageKey{page.DrawingKey(c.Grid().ID, east)}
	c.Rely(keys, nil)
	c.Rely(keys, nil)
	for _, cell := range []feature.Cell{east, west} {
		testkit.Check(t, c.Fetch(t.Context(), feature.PageRequest{Needed: []feature.PageRange{{Layer: c.Grid().ID, Cell: cell, Parts: feature.PartDrawing}}}, nil, nil))
		if cell == east {
			c.Rely(nil, keys)
		}
	}
	// The west came last, so by then the server would have been told of both.
	testkit.Eventually(t, "the callbacks end in the west", func() bool { return !calledBack(inWest) })
	testkit.Equal(t, "called back while one still relies on the east", calledBack(inEast), true)
	c.Rely(nil, keys)
	testkit.Eventually(t, "they end in the east", func() bool { return !calledBack(inEast) })
}

// A slowBridge runs some work between reading a page and passing it on.
type slowBridge struct {
	session.Bridge
	meanwhile func()
}

func (b slowBridge) Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.Page) error) error {
	return b.Bridge.Fetch(ctx, request, func(p feature.Page) error {
		b.meanwhile()
		return receive(p)
	})
}

func TestAPageThatACommitHasOvertakenIsNotCached(t *testing.T) {
	server, colleague := testsession.Team(t, 10)
	var c testsession.Client
	c = testsession.Open(t, slowBridge{testsession.Dial(t, server.Address), func() {
		colleague.Do(t, moving(5))
		settle(t, c)
	}}, datacache.Options{}).Start(t)
	key, request := pageOf(c)
	var current []bool
	testkit.Check(t, c.Fetch(t.Context(), request, func(_ feature.PageKey, _ feature.Block, is bool) { current = append(current, is) }, nil))
	if !slices.Equal(current, []bool{false}) || c.Cache.Where(key) != datacache.Nowhere {
		t.Errorf("current: %v, cached in tier %v", current, c.Cache.Where(key))
	}
}

func TestTheNextRunKeepsItsPagesUnlessTheyHaveChanged(t *testing.T) {
	server, colleague := testsession.Team(t, 10)
	cache := datacache.Options{Dir: t.TempDir()}
	key, request := pageOf(colleague)
	run := func(b session.Bridge) (tier datacache.Tier) {
		c := testsession.Open(t, b, cache).Start(t)
		if tier = c.Cache.Where(key); b != nil {
			testkit.Check(t, c.Fetch(t.Context(), request, nil, nil))
		}
		testkit.Equal(t, "reads are unverified", c.Unverified(), b == nil)
		testkit.Equal(t, "the layer", c.Grid().ID, key.Layer)
		testkit.Check(t, c.Close())
		return tier
	}
	_, err := session.Open(nil, session.Options{Cache: cache})
	testkit.Fails(t, err, feature.ErrUnavailable, "connect once first")
	testkit.Equal(t, "at first", run(testsession.Dial(t, server.Address)), datacache.Nowhere)
	testkit.Equal(t, "after a restart", run(testsession.Dial(t, server.Address)), datacache.Disk)
	colleague.Do(t, moving(5))
	testkit.Equal(t, "offline", run(nil), datacache.Disk)
	testkit.Equal(t, "after a commit", run(testsession.Dial(t, server.Address)), datacache.Nowhere)
}

func TestStatusFollowsTheConnection(t *testing.T) {
	server, _ := testsession.Team(t, 1)
	link := server.SlowLink(t, 0)
	c := testsession.Open(t, testsession.Dial(t, link.Address()), datacache.Options{}).Start(t)
	link.Cut()
	testkit.Eventually(t, "it is offline", func() bool { return !c.Status().Online })
	testkit.Fails(t, c.Status().Problem, feature.ErrUnavailable, "")
	link.Release()
	testkit.Eventually(t, "it is back", func() bool { s := c.Status(); return s.Online && s.Problem == nil })
}

func TestCloseWaitsForWorkAndStartsNoMore(t *testing.T) {
	_, c := testsession.Team(t, 1)
	ended := false
	testkit.Equal(t, "started", c.Go(func() { <-c.Context().Done(); ended = true }), true)
	testkit.Check(t, c.Close())
	testkit.Equal(t, "ended", ended, true)
	testkit.Equal(t, "started after Close", c.Go(func() {}), false)
}
