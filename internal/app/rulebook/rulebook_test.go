package rulebook

import (
	"errors"
	"math/rand/v2"
	"sync"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

type person struct {
	*testing.T
	*client.Client
}

func connect(t *testing.T, s *testserver.Server) person {
	c, err := client.Open(t.Context(), client.Options{Server: s.Address})
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, c.Close()) })
	return person{t, c}
}

func (p person) change(change func(*client.Tx) error) error {
	_, err := p.Update(p.Context(), change)
	return err
}

func lot(n int64, x float64) feature.Feature {
	return testkit.With(testkit.Rectangle(x/1000, 0, (x+1)/1000, 0.001), "n", feature.Int(n))
}

// ruled makes "lots", which have a unique n that they look up in "keys", and do not overlap.
func (p person) ruled(lots, keys []feature.Feature) person {
	field := []feature.Field{{Name: "n", Type: feature.TypeInt}}
	both := []feature.NewLayer{testkit.Layer("lots", lots...), testkit.Layer("keys", keys...)}
	both[0].Fields, both[1].Fields = field, field
	layers, err := p.Import(p.Context(), "", both...)
	testkit.Check(p.T, err)
	testkit.Check(p.T, p.change(func(tx *client.Tx) (err error) {
		for _, r := range []feature.Rule{{Kind: "unique", Field: "n"}, {Kind: "no-overlaps"}, {Kind: "lookup", Field: "n", Layer: layers[1].ID, Key: "n"}} {
			_, problem := Add(tx, "lots", r)
			err = errors.Join(err, problem)
		}
		return err
	}))
	return p
}

func (p person) validate() (report Report) {
	testkit.Check(p.T, p.View(p.Context(), func(tx *client.Tx) (err error) {
		report, err = Validate(tx, "lots", func(_, _ int64) error { return nil })
		return err
	}))
	return report
}

// race has people try at the same moment what each could do alone, and just one of them may.
func race(t *testing.T, servers ...*testserver.Server) {
	const rounds = 24
	var keys []feature.Feature
	for n := range int64(10 * rounds) {
		keys = append(keys, testkit.With(feature.Geometry{}, "n", feature.Int(n+1)))
	}
	people := []person{connect(t, servers[0]).ruled(nil, keys), connect(t, servers[len(servers)-1])}
	rng := rand.New(rand.NewPCG(1, 1))
	for round := range int64(rounds) {
		n, x := 10*round+1, float64(10*round)
		insert := func(f feature.Feature) func(*client.Tx) error {
			return func(tx *client.Tx) error { _, err := tx.Insert("lots", f); return err }
		}
		rival := [...]func(*client.Tx) error{insert(lot(n, x+5)), insert(lot(n+1, x+0.5)), func(tx *client.Tx) error { return tx.Delete("keys", feature.ID(n)) }}[round%3]
		var outcomes [2]error
		var both sync.WaitGroup
		for i, change := range [...]func(*client.Tx) error{insert(lot(n, x)), rival} {
			merges := rng.IntN(2) == 0
			both.Go(func() {
				outcomes[i] = people[i].change(func(tx *client.Tx) error {
					if merges {
						tx.Overwrite(false)
					}
					return change(tx)
				})
			})
		}
		if both.Wait(); (outcomes[0] == nil) == (outcomes[1] == nil) || !errors.Is(errors.Join(outcomes[:]...), feature.ErrInvalid) {
			t.Fatalf("round %d: %v", round, outcomes)
		}
	}
	if report := people[0].validate(); len(report.Breaches) > 0 || report.Checked < rounds*2/3 {
		t.Errorf("got %+v", report)
	}
}

func TestOfTwoEditsThatAreFineAloneOneIsRefused(t *testing.T) {
	race(t, testserver.Start(t, server.Options{}))
}

func TestALargeImportIsJudgedAmongItsOwnRows(t *testing.T) {
	const count = 12_000 // too many for an ordinary commit
	var lots, keys []feature.Feature
	for n := range int64(count + 2) {
		lots, keys = append(lots, lot(n, float64(2*n))), append(keys, testkit.With(feature.Geometry{}, "n", feature.Int(n)))
	}
	p := connect(t, testserver.Start(t, server.Options{})).ruled(lots[:1], keys)
	add := func(last feature.Feature) error {
		more := testkit.Layer("lots", append(lots[1:count:count], last)...)
		more.IfExists = feature.Append
		_, err := p.Import(t.Context(), "", more)
		return err
	}
	testkit.Fails(t, add(lot(5, -9)), feature.ErrInvalid, "must be unique")
	testkit.Fails(t, add(lot(count, 10.5)), feature.ErrInvalid, "overlaps")
	testkit.Check(t, add(lots[count]))
	testkit.Fails(t, p.change(func(tx *client.Tx) error { _, err := tx.Insert("lots", lot(count, -9)); return err }), feature.ErrInvalid, "must be unique")
	testkit.Equal(t, "features", p.validate().Checked, count+1)
}

func TestAChangeToALayerKeepsItsRulesWhole(t *testing.T) {
	p := connect(t, testserver.Start(t, server.Options{})).ruled([]feature.Feature{lot(1, 0), lot(1, 0.5)}, nil)
	testkit.Fails(t, p.change(func(tx *client.Tx) error { return tx.DropLayer("keys") }), feature.ErrInvalid, "drop that rule first")
	testkit.Fails(t, p.change(func(tx *client.Tx) error { return tx.RenameField("keys", "n", "key") }), feature.ErrInvalid, "drop that rule first")
	testkit.Check(t, p.change(func(tx *client.Tx) error { return tx.RenameField("lots", "n", "number") }))
	_, err := p.Retype(t.Context(), client.Retyping{Layer: "lots", Field: feature.Field{Name: "number", Type: feature.TypeText}})
	testkit.Check(t, err)
	testkit.Equal(t, "breaches", len(p.validate().Breaches), 6)
	dropped, err := p.Update(t.Context(), func(tx *client.Tx) error { return tx.DropField("lots", "number") })
	testkit.Check(t, err)
	testkit.Equal(t, "breaches without the field", len(p.validate().Breaches), 2)
	_, err = p.Revert(t.Context(), dropped, "")
	testkit.Check(t, err)
	testkit.Equal(t, "breaches with it back", len(p.validate().Breaches), 6)
}

func TestAListIsReadAsItIsWritten(t *testing.T) {
	var r feature.Rule
	r.Values, r.Labels = ParseList(" a = First\n\nb\nx=y = A = B\n")
	testkit.Equal(t, "the text", FormatList(r), "a = First\nb\nx=y = A = B")
}

func TestNeitherARetypeNorAReplacementGetsPastARule(t *testing.T) {
	p := connect(t, testserver.Start(t, server.Options{})).ruled([]feature.Feature{lot(7, 0)}, []feature.Feature{lot(7, 0)})
	_, err := p.Retype(t.Context(), client.Retyping{Layer: "keys", Field: feature.Field{Name: "n", Type: feature.TypeDate}, Force: true})
	testkit.Fails(t, err, feature.ErrInvalid, "looks up")
	other := testkit.Layer("lots", testkit.With(feature.Geometry{}, "N", feature.Int(1)))
	other.IfExists = feature.Replace
	_, err = p.Import(t.Context(), "", other)
	testkit.Fails(t, err, feature.ErrInvalid, "drop that rule first")
}
