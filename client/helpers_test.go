package client_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const shortLease = 400 * time.Millisecond

func open(t testing.TB, options client.Options) *client.Client {
	t.Helper()
	c, err := client.Open(t.Context(), options)
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, c.Close()) })
	return c
}

// notices records what a client has to say.
type notices struct {
	mu    sync.Mutex
	texts []string
}

func (n *notices) add(text string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.texts = append(n.texts, text)
}

func (n *notices) all() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.texts)
}

var (
	southWest = feature.Box{West: 0, South: 0, East: 0.095, North: 0.095}
	northEast = feature.Box{West: 0.895, South: 0.895, East: 1, North: 1}
)

// team returns a server with a grid of 100 by 100, and a client of it.
func team(t testing.TB, lease time.Duration) (*testserver.Server, *client.Client) {
	s := testserver.Start(t, server.Options{Lease: lease})
	c := open(t, client.Options{Server: s.Address, Author: "first"})
	_, err := c.Import(t.Context(), "", testkit.Grid(100))
	testkit.Check(t, err)
	return s, c
}

func get(t testing.TB, c *client.Client, id feature.ID) feature.Feature {
	t.Helper()
	f, _, err := c.Get(t.Context(), "grid", id)
	testkit.Check(t, err)
	return f
}

func setting(id feature.ID, field string, v feature.Value) func(*client.Tx) error {
	return func(tx *client.Tx) error {
		f, _, err := tx.Get("grid", id)
		if f.Set(field, v); err != nil {
			return err
		}
		return tx.Update("grid", f)
	}
}

func commit(t testing.TB, c *client.Client, change func(*client.Tx) error) uint64 {
	t.Helper()
	revision, err := c.Update(t.Context(), change)
	testkit.Check(t, err)
	return revision
}

func setN(t testing.TB, c *client.Client, id feature.ID, n int64) uint64 {
	t.Helper()
	return commit(t, c, setting(id, "n", feature.Int(n)))
}

func window(t testing.TB, c *client.Client, box feature.Box) []feature.Feature {
	t.Helper()
	features, err := testkit.Collect(c.Query(t.Context(), "grid", feature.Query{Window: &box}))
	testkit.Check(t, err)
	return features
}

func idsOf(features []feature.Feature) (ids []feature.ID) {
	for _, f := range features {
		ids = append(ids, f.ID)
	}
	return ids
}
