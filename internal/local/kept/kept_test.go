package kept_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/local/kept"
	"cairn/internal/local/session"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
)

var site = kept.Area{Name: "site", Box: feature.Box{West: 0.195, South: 0.195, East: 0.395, North: 0.395}, Layers: []string{"grid"}}

// keeper returns a client whose cache has room for nothing but what is kept.
func keeper(t *testing.T, b session.Bridge, dir string) (testsession.Client, *kept.Areas) {
	c := testsession.Open(t, b, datacache.Options{Dir: dir, MemoryBytes: 1, DiskBytes: 1})
	areas := kept.New(c.Session, c.Manager)
	return c.Start(t), areas
}

func TestAKeptAreaAnswersOfflineWhateverTheBudget(t *testing.T) {
	server, colleague := testsession.Team(t, 100)
	dir := t.TempDir()
	c, areas := keeper(t, testsession.Dial(t, server.Address), dir)
	size, err := areas.Measure(t.Context(), site)
	testkit.Check(t, errors.Join(err, areas.Keep(t.Context(), site)))
	testkit.Equal(t, "bytes fetched", c.Traffic.Bytes.Load(), size)
	trips := c.Traffic.RoundTrips.Load()
	testkit.Check(t, areas.Refill(t.Context()))
	testkit.Equal(t, "round trips to refill a whole area", c.Traffic.RoundTrips.Load(), trips)
	testkit.Check(t, c.Close())

	c, areas = keeper(t, nil, dir)
	testkit.Equal(t, "the list", fmt.Sprint(areas.List()), fmt.Sprint([]kept.Area{site}))
	rng := rand.New(rand.NewPCG(1, 1))
	for range 20 {
		west, south := 0.195+0.15*rng.Float64(), 0.195+0.15*rng.Float64()
		q := feature.Query{Window: &feature.Box{West: west, South: south, East: west + 0.05, North: south + 0.05}}
		if got, want := c.Find(t, q), colleague.Find(t, q); len(want) == 0 || !reflect.DeepEqual(got, want) {
			t.Fatalf("%v has %d features offline, and %d online", q.Window, len(got), len(want))
		}
	}
	_, err = testkit.Collect(c.Query(t.Context(), "grid", feature.Query{}))
	testkit.Fails(t, err, feature.ErrUnavailable, "offline")
	testkit.Fails(t, areas.Keep(t.Context(), site), feature.ErrUnavailable, "needs the server")
	testkit.Check(t, areas.Release("site"))
	testkit.Fails(t, areas.Release("site"), feature.ErrNotFound, "site")
}

func TestAnAreaFollowsItsLayerThroughAReplacement(t *testing.T) {
	server, colleague := testsession.Team(t, 50)
	dir := t.TempDir()
	c, areas := keeper(t, testsession.Dial(t, server.Address), dir)
	testkit.Check(t, areas.Keep(t.Context(), site))
	smaller := testkit.Grid(30)
	smaller.IfExists = feature.Replace
	_, err := colleague.Import(t.Context(), "", smaller)
	testkit.Check(t, errors.Join(err, areas.Refill(t.Context()), c.Close()))
	c, _ = keeper(t, nil, dir)
	testkit.Equal(t, "features of the new layer", len(c.Find(t, feature.Query{Window: &site.Box})), 100)
}

type brokenBridge struct{ session.Bridge }

func (brokenBridge) Fetch(context.Context, feature.PageRequest, func(feature.Page) error) error {
	return errors.New("broken")
}

func TestAnAreaThatCannotBeFetchedIsNotListed(t *testing.T) {
	server, _ := testsession.Team(t, 2)
	_, areas := keeper(t, brokenBridge{testsession.Dial(t, server.Address)}, t.TempDir())
	testkit.Fails(t, areas.Keep(t.Context(), site), nil, "broken")
	testkit.Fails(t, areas.Keep(t.Context(), kept.Area{Name: "site", Box: site.Box, Layers: []string{"roads"}}), feature.ErrNotFound, "roads")
	testkit.Fails(t, areas.Keep(t.Context(), kept.Area{Box: site.Box}), feature.ErrInvalid, "needs a name")
	testkit.Equal(t, "areas", len(areas.List()), 0)
}
