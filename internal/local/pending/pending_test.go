package pending

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/local/transaction"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
)

// A person has pending edits, in a file that can be opened again.
type person struct {
	*testing.T
	*Edits
	client testsession.Client
	bridge *lossy
	path   string
}

func newPerson(t *testing.T) (p *person, colleague testsession.Client) {
	server, colleague := testsession.Team(t, 3)
	p = &person{T: t, bridge: &lossy{Bridge: testsession.Dial(t, server.Address)}, path: filepath.Join(t.TempDir(), "edits.db")}
	p.client = testsession.Open(t, p.bridge, datacache.Options{}).Start(t)
	p.open()
	t.Cleanup(func() { testkit.Check(t, p.Close()) })
	return p, colleague
}

func (p *person) open() {
	var err error
	p.Edits, err = Open(p.path, p.client.Session, p.client.Manager)
	testkit.Check(p, err)
}

func (p *person) do(works ...func(*transaction.Tx) error) {
	p.Helper()
	testkit.Check(p, p.Change(p.Context(), func(tx *transaction.Tx) (err error) {
		for _, work := range works {
			err = cmp.Or(err, work(tx))
		}
		return err
	}))
}

func (p *person) sees() (features []feature.Feature) {
	testkit.Check(p, p.View(p.Context(), func(tx *transaction.Tx) (err error) {
		features, err = testkit.Collect(tx.Query("grid", feature.Query{}))
		return err
	}))
	return features
}

// values returns the attributes of some features, whatever their ids.
func values(features []feature.Feature) string {
	lines := wire.Each(features, func(f feature.Feature) string { return fmt.Sprint(f.Get("n"), "/", f.Get("name")) })
	return strings.Join(slices.Sorted(slices.Values(lines)), " ")
}

func setN(id feature.ID, n int64) func(*transaction.Tx) error {
	return testsession.Setting(id, "n", feature.Int(n))
}

func TestEditsFollowAModelThroughUndoRestartsAndCommits(t *testing.T) {
	p, colleague := newPerson(t)
	rng := rand.New(rand.NewPCG(1, 1))
	// The states that undo and redo lead to, and the one that the person is at.
	states, at, stored := []string{values(p.sees())}, 0, values(p.sees())
	for step := range int64(testkit.Rounds(150, 5000)) {
		features := p.sees()
		chosen, work := rng.IntN(len(features)), (func(*transaction.Tx) error)(nil)
		switch action := rng.IntN(12); {
		case action < 3:
			work = setN(features[chosen].ID, step+1)
			features[chosen].Set("n", feature.Int(step+1))
		case action < 5:
			features = append(features, testkit.With(testkit.Point(1, 1), "n", feature.Int(step+1)))
			work = func(tx *transaction.Tx) error { _, err := tx.Insert("grid", features[len(features)-1]); return err }
		case action < 7 && len(features) > 1:
			id := features[chosen].ID
			work, features = func(tx *transaction.Tx) error { return tx.Delete("grid", id) }, slices.Delete(features, chosen, chosen+1)
		case action < 9:
			testkit.Check(t, p.Undo())
			at = max(at-1, 0)
		case action == 9:
			testkit.Check(t, p.Redo())
			at = min(at+1, len(states)-1)
		case action == 10:
			outcome, err := p.Commit(t.Context(), "")
			if testkit.Check(t, err); outcome.Committed > 0 {
				states, at, stored = states[at:at+1], 0, states[at]
			}
		default:
			testkit.Check(t, p.Close())
			p.open()
			states, at = states[at:at+1], 0
		}
		if work != nil {
			p.do(work)
			states, at = append(states[:at+1], values(features)), at+1
		}
		testkit.Equal(t, fmt.Sprint("what the person sees after step ", step), values(p.sees()), states[at])
		testkit.Equal(t, fmt.Sprint("what a colleague sees after step ", step), values(colleague.Find(t, feature.Query{})), stored)
	}
}

func TestAClashHoldsBackAllOrOnlyWhatWasMadeWithIt(t *testing.T) {
	p, colleague := newPerson(t)
	p.do(setN(1, 1), setN(2, 2))
	p.do(setN(2, 3), setN(3, 4)) // which feature 2 joins to the first
	p.do(setN(4, 5))
	colleague.Do(t, setN(1, 9))
	colleague.Do(t, testsession.Setting(4, "name", feature.Text("new")))
	firstFour := func() string { return values(colleague.Find(t, feature.Query{})[:4]) }

	outcome, err := p.Commit(t.Context(), "")
	if testkit.Check(t, err); outcome.Committed != 0 || len(outcome.Clashes) != 1 || !slices.Equal(outcome.Clashes[0].Fields, []string{"n"}) {
		t.Fatalf("Commit gave %+v", outcome)
	}
	outcome, err = p.Sync(t.Context(), "")
	if testkit.Check(t, err); outcome.Committed != 1 || outcome.Merged != 1 || len(outcome.Clashes) != 1 {
		t.Fatalf("Sync gave %+v", outcome)
	}
	testkit.Equal(t, "after Sync", firstFour(), "0/old 0/old 5/new 9/old")
	testkit.Check(t, p.Resolve(outcome.Clashes[0], outcome.Clashes[0].Merged))
	_, err = p.Commit(t.Context(), "")
	testkit.Check(t, err)
	testkit.Equal(t, "after resolving", firstFour(), "1/old 3/old 4/old 5/new")
}
