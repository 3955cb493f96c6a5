package history_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"cairn/feature"
	"cairn/internal/local/history"
	"cairn/internal/local/transaction"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
)

func TestRevertingEveryCommitInTurnLeadsBackThroughEachState(t *testing.T) {
	_, c := testsession.Team(t, 3)
	h, rng := history.New(c.Session, c.Manager), rand.New(rand.NewPCG(1, 1))
	state := func() (text string) {
		for _, f := range c.Find(t, feature.Query{}) {
			text += fmt.Sprintln(f.ID, f.Geometry, f.Attributes)
		}
		return text
	}
	before := map[uint64]string{}
	for step := range int64(testkit.Rounds(20, 500)) {
		features, was := c.Find(t, feature.Query{}), state()
		id := features[rng.IntN(len(features))].ID
		works := []func(*transaction.Tx) error{
			testsession.Setting(id, "n", feature.Int(step+1)),
			func(tx *transaction.Tx) error { _, err := tx.Insert("grid", features[0]); return err },
			func(tx *transaction.Tx) error { return tx.Delete("grid", id) },
		}
		before[c.Do(t, works[rng.IntN(min(len(features)+1, 3))])] = was
	}
	commits, err := testkit.Collect(h.Log(t.Context(), history.Scope{After: 1}))
	testkit.Check(t, err)
	testkit.Equal(t, "commits in the log", len(commits), len(before))
	for _, commit := range commits {
		revert := (*history.History).Revert
		if commit.Revision%2 == 0 {
			revert = history.RevertHere
		}
		_, err := revert(h, t.Context(), commit.Revision, "")
		testkit.Check(t, err)
		testkit.Equal(t, fmt.Sprint("after reverting ", commit.Revision), state(), before[commit.Revision])
	}
}

func TestARevertForAReleasedServerRefusesToDoAPart(t *testing.T) {
	_, c := testsession.Team(t, 3)
	h := history.New(c.Session, c.Manager)
	refused := func(revision uint64, text string) {
		t.Helper()
		_, err := history.RevertHere(h, t.Context(), revision, "")
		testkit.Fails(t, err, feature.ErrConflict, text)
	}
	added := c.Do(t, func(tx *transaction.Tx) error {
		return tx.AddField("grid", feature.Field{Name: "depth", Type: feature.TypeInt})
	})
	filled := c.Do(t, testsession.Setting(1, "depth", feature.Int(5)))
	refused(added, `the field "depth" has since been given values`)
	dropped := c.Do(t, func(tx *transaction.Tx) error { return tx.DropField("grid", "depth") })
	refused(filled, `the field "depth" of "grid" has changed since`)
	c.Do(t, testsession.Setting(1, "n", feature.Int(7)))
	refused(dropped, `edited without the field "depth"`)
	refused(1, "has been edited since")
}
