package kept_test

import (
	"context"
	"errors"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"

	"cairn/feature"
	"cairn/internal/local/kept"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
)

// A meddler calls a function before each page that it passes on.
type meddler struct {
	session.Bridge
	meddle func() error
}

func (m meddler) Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.Page) error) error {
	return m.Bridge.Fetch(ctx, request, func(p feature.Page) error {
		if err := m.meddle(); err != nil {
			return err
		}
		return receive(p)
	})
}

var errBroken = errors.New("no more pages get through")

func breakingAfter(pages int32, b session.Bridge) meddler {
	var count atomic.Int32
	return meddler{b, func() error {
		if count.Add(1) > pages {
			return errBroken
		}
		return nil
	}}
}

// bulkEdit is too large for a callback. It also drops a field, which the area must not lose ahead of the rest.
func bulkEdit(tx *transaction.Tx) error {
	all, err := testkit.Collect(tx.Query("grid", feature.Query{}))
	for _, f := range all {
		f.Set("n", feature.Int(1))
		f.Geometry.Coords[0] += 0.001
		err = errors.Join(err, tx.Update("grid", f))
	}
	return errors.Join(err, tx.DropField("grid", "name"))
}

func wantOffline(t *testing.T, dir string, want []feature.Feature, revision uint64, behind bool) {
	t.Helper()
	c, areas := keeper(t, nil, dir)
	if got := c.Find(t, feature.Query{Window: &site.Box}); len(want) == 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("the area has %d features, and they are not the %d of revision %d", len(got), len(want), revision)
	}
	fresh := areas.Freshness(site.Name)
	testkit.Equal(t, "freshness", fresh, kept.Freshness{Revision: revision, Checked: fresh.Checked, Behind: behind})
	testkit.Equal(t, "it says when it was current", fresh.Checked.IsZero(), false)
	testkit.Check(t, c.Close())
}

func TestAnAreaMovesOnOnlyWhenAllOfTheNextRevisionIsThere(t *testing.T) {
	for _, connected := range []bool{true, false} {
		server, colleague := testsession.Team(t, 50)
		dir, query := t.TempDir(), feature.Query{Window: &site.Box}
		c, areas := keeper(t, testsession.Dial(t, server.Address), dir)
		testkit.Check(t, errors.Join(areas.Keep(t.Context(), site), c.Close()))
		before := colleague.Find(t, query)
		if !connected {
			colleague.Do(t, bulkEdit)
		}
		c, areas = keeper(t, breakingAfter(3, testsession.Dial(t, server.Address)), dir)
		if connected {
			colleague.Do(t, bulkEdit)
		}
		revision := colleague.Do(t, testsession.Setting(before[0].ID, "n", feature.Int(2)))
		testkit.Fails(t, areas.Refill(t.Context()), errBroken, "pages")
		testkit.Check(t, c.Close())
		wantOffline(t, dir, before, 1, true)

		c, areas = keeper(t, testsession.Dial(t, server.Address), dir)
		testkit.Eventually(t, "it follows by itself", func() bool { return !areas.Freshness(site.Name).Behind })
		testkit.Check(t, c.Close())
		wantOffline(t, dir, colleague.Find(t, query), revision, false)
	}
}

func TestKeepingFinishesThoughCommitsOvertakeEveryPage(t *testing.T) {
	server, colleague := testsession.Team(t, 50)
	dir, query := t.TempDir(), feature.Query{Window: &site.Box}
	inside := colleague.Find(t, query)
	var edits atomic.Int64
	var revision atomic.Uint64
	var stop atomic.Bool
	c, areas := keeper(t, meddler{testsession.Dial(t, server.Address), func() error {
		if stop.Load() {
			return nil
		}
		id := inside[int(edits.Add(37))%len(inside)].ID
		last, err := colleague.Update(t.Context(), testsession.Changing(id, func(f *feature.Feature) { f.Geometry.Coords[1] += 0.0001 }))
		revision.Store(last)
		return err
	}}, dir)
	testkit.Check(t, areas.Keep(t.Context(), site))
	stop.Store(true)
	testkit.Equal(t, "round trips", c.Traffic.RoundTrips.Load(), 1)
	testkit.Check(t, c.Close())
	wantOffline(t, dir, colleague.Find(t, query), revision.Load(), false)
}

func TestAnAreaStaysUntilItsSuccessorIsWhole(t *testing.T) {
	server, colleague := testsession.Team(t, 50)
	dir := t.TempDir()
	c, areas := keeper(t, testsession.Dial(t, server.Address), dir)
	testkit.Check(t, errors.Join(areas.Keep(t.Context(), site), c.Close()))
	c, areas = keeper(t, breakingAfter(3, testsession.Dial(t, server.Address)), dir)
	everything := kept.Area{Name: site.Name, Box: feature.World(), Layers: site.Layers}
	testkit.Fails(t, areas.Keep(t.Context(), everything), errBroken, "pages")
	testkit.Equal(t, "the list", reflect.DeepEqual(areas.List(), []kept.Area{site}), true)
	testkit.Check(t, c.Close())
	wantOffline(t, dir, colleague.Find(t, feature.Query{Window: &site.Box}), 1, false)

	colleague.Do(t, func(tx *transaction.Tx) error { _, err := tx.Insert("grid", feature.Feature{}); return err })
	c, areas = keeper(t, testsession.Dial(t, server.Address), dir)
	testkit.Check(t, errors.Join(areas.Keep(t.Context(), everything), c.Close()))
	c, _ = keeper(t, nil, dir)
	testkit.Equal(t, "features of a whole layer, one of them nowhere", len(c.Find(t, feature.Query{})), 2501)
}

func TestKeepingFinishesThoughALargeCommitOvertakesEveryFetch(t *testing.T) {
	server, colleague := testsession.Team(t, 50)
	dir, query := t.TempDir(), feature.Query{Window: &site.Box}
	var mu sync.Mutex
	states := map[uint64][]feature.Feature{}
	c, areas := keeper(t, overtaker{testsession.Dial(t, server.Address), func() {
		mu.Lock()
		defer mu.Unlock()
		revision, err := colleague.Update(t.Context(), func(tx *transaction.Tx) error {
			all, err := testkit.Collect(tx.Query("grid", feature.Query{}))
			for _, f := range all {
				f.Set("n", feature.Int(int64(len(states)+1)))
				err = errors.Join(err, tx.Update("grid", f))
			}
			return err
		})
		if err == nil {
			states[revision], _ = testkit.Collect(colleague.Query(t.Context(), "grid", query)) // a gap fails the comparison
		}
	}}, dir)
	testkit.Check(t, errors.Join(areas.Keep(t.Context(), site), c.Close()))
	c, areas = keeper(t, nil, dir)
	revision := areas.Freshness(site.Name).Revision
	testkit.Check(t, c.Close())
	mu.Lock()
	defer mu.Unlock()
	wantOffline(t, dir, states[revision], revision, true)
}

// An overtaker calls a function between the snapshot of each fetch and its first page.
type overtaker struct {
	session.Bridge
	overtake func()
}

func (o overtaker) Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.Page) error) error {
	var once sync.Once
	return meddler{o.Bridge, func() error {
		once.Do(o.overtake)
		return nil
	}}.Fetch(ctx, request, receive)
}
