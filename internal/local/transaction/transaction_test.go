package transaction_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/local/transaction"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
)

// A model is the value of n in each feature of the grid.
type model map[feature.ID]feature.Value

func read(t *testing.T, tx *transaction.Tx) model {
	t.Helper()
	features, err := testkit.Collect(tx.Query("grid", feature.Query{}))
	testkit.Check(t, err)
	testkit.Equal(t, "in the order of their ids", slices.IsSortedFunc(features, func(a, b feature.Feature) int { return cmp.Compare(a.ID, b.ID) }), true)
	m := model{}
	for _, f := range features {
		m[f.ID] = f.Get("n")
	}
	return m
}

func TestATransactionSeesItsOwnWritesAndLeavesAllOrNone(t *testing.T) {
	_, c := testsession.Team(t, 3)
	rng := rand.New(rand.NewPCG(1, 1))
	var committed model
	for round := range testkit.Rounds(40, 2000) {
		tx := c.Manager.Begin(t.Context())
		m := read(t, tx)
		if round > 0 && !maps.Equal(m, committed) {
			t.Fatalf("round %d began with %v, and %v was committed", round, m, committed)
		}
		committed = maps.Clone(m)
		for range 1 + rng.IntN(5) {
			ids, n := slices.Sorted(maps.Keys(m)), feature.Int(rng.Int64N(3))
			switch id := ids[rng.IntN(len(ids))]; {
			case rng.IntN(3) == 0:
				id, err := tx.Insert("grid", testkit.With(testkit.Point(1, 1), "n", n))
				testkit.Check(t, err)
				m[id] = n
			case rng.IntN(2) == 0 && len(ids) > 1:
				testkit.Check(t, tx.Delete("grid", id))
				delete(m, id)
			default:
				testkit.Check(t, testsession.Setting(id, "n", n)(tx))
				m[id] = n
			}
			if got := read(t, tx); !maps.Equal(got, m) {
				t.Fatalf("round %d: the transaction sees %v, and wrote %v", round, got, m)
			}
		}
		if rng.IntN(3) > 0 {
			revision, err := tx.Commit()
			testkit.Check(t, err)
			testkit.Equal(t, "nothing was sent", revision == 0, maps.Equal(m, committed))
			committed = m
		}
		tx.Rollback()
	}
}

func TestUpdateRunsAgainAfterLosingToAWriter(t *testing.T) {
	server, colleague := testsession.Team(t, 1)
	c := testsession.Open(t, testsession.Dial(t, server.Address), datacache.Options{}).Start(t)
	var seen []feature.Value
	c.Do(t, testsession.Changing(1, func(f *feature.Feature) {
		if seen = append(seen, f.Get("n")); len(seen) == 1 {
			colleague.Do(t, testsession.Setting(1, "n", feature.Int(7)))
		}
		f.Set("name", feature.Text("mine"))
	}))
	f := colleague.Find(t, feature.Query{})[0]
	testkit.Equal(t, "what the attempts saw, and the result", fmt.Sprint(seen, f.Get("n"), f.Get("name")), "[0 7] 7 mine")
}

func TestIDsAreReservedInGrowingBlocks(t *testing.T) {
	_, c := testsession.Team(t, 1)
	before, ids := c.Traffic.RoundTrips.Load(), map[feature.ID]bool{1: true}
	c.Do(t, func(tx *transaction.Tx) (err error) {
		for range 1 + 4 + 16 + 64 {
			id, problem := tx.Insert("grid", feature.Feature{})
			ids[id], err = true, cmp.Or(err, problem)
		}
		return err
	})
	testkit.Equal(t, "distinct ids", len(ids), 86)
	testkit.Equal(t, "round trips, the commit's included", c.Traffic.RoundTrips.Load()-before, 5)
}

func TestATransactionRefusesWhatItMayNotDo(t *testing.T) {
	_, c := testsession.Team(t, 1)
	deleting := func(tx *transaction.Tx) error { return tx.Delete("grid", 1) }
	testkit.Fails(t, c.View(t.Context(), deleting), feature.ErrInvalid, "read-only")
	tx, ends := c.Manager.Begin(t.Context()), 0
	tx.OnEnd(func() { ends++ })
	tx.Rollback()
	tx.Rollback()
	testkit.Fails(t, deleting(tx), feature.ErrInvalid, "has ended")
	testkit.Equal(t, "calls of OnEnd", ends, 1)
}
