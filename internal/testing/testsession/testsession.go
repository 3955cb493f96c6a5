// Package testsession gives the tests of a client's parts a session to build on.
package testsession

import (
	"context"
	"testing"

	"cairn/databridge"
	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

// A Client is a session and its transactions, which are closed when the test ends.
type Client struct {
	*session.Session
	*transaction.Manager
}

type bridge struct{ databridge.DataBridge }

func (b bridge) Session(ctx context.Context) (session.Stream, error) {
	return b.DataBridge.Session(ctx)
}

// Dial returns a bridge to a server.
func Dial(t testing.TB, address string) session.Bridge {
	t.Helper()
	b, err := databridge.Dial(address)
	testkit.Check(t, err)
	return bridge{b}
}

// Open returns a client that has not connected, so that parts can be added. Without a bridge it is offline.
func Open(t testing.TB, b session.Bridge, cache datacache.Options) Client {
	t.Helper()
	s, err := session.Open(b, session.Options{Source: "the test's server", Servers: 1, Cache: cache})
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, s.Close()) })
	return Client{s, transaction.NewManager(s, "tester")}
}

// Start connects.
func (c Client) Start(t testing.TB) Client {
	t.Helper()
	testkit.Check(t, c.Connect(t.Context()))
	return c
}

// Team returns a server that has a [testkit.Grid], and the colleague who imported it.
func Team(t testing.TB, side int) (*testserver.Server, Client) {
	t.Helper()
	s := testserver.Start(t, server.Options{})
	colleague := Open(t, Dial(t, s.Address), datacache.Options{}).Start(t)
	_, err := colleague.Import(t.Context(), "", testkit.Grid(side))
	testkit.Check(t, err)
	return s, colleague
}

// Grid returns the layer of a team.
func (c Client) Grid() feature.Layer {
	l, _ := c.Catalog().Named("grid")
	return l
}

// Changing returns the work of changing one feature of the grid.
func Changing(id feature.ID, change func(*feature.Feature)) func(*transaction.Tx) error {
	return func(tx *transaction.Tx) error {
		f, _, err := tx.Get("grid", id)
		if change(&f); err != nil {
			return err
		}
		return tx.Update("grid", f)
	}
}

// Setting returns the work of setting one attribute.
func Setting(id feature.ID, field string, v feature.Value) func(*transaction.Tx) error {
	return Changing(id, func(f *feature.Feature) { f.Set(field, v) })
}

// Do commits some work, and returns the revision.
func (c Client) Do(t testing.TB, work func(*transaction.Tx) error) uint64 {
	t.Helper()
	revision, err := c.Update(t.Context(), work)
	testkit.Check(t, err)
	return revision
}

// Find returns the features of the grid that a query picks.
func (c Client) Find(t testing.TB, q feature.Query) []feature.Feature {
	t.Helper()
	found, err := testkit.Collect(c.Query(t.Context(), "grid", q))
	testkit.Check(t, err)
	return found
}
