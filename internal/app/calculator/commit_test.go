package calculator

import (
	"errors"
	"fmt"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func (o office) withPoints(count int64) office {
	var points []feature.Feature
	for n := range count {
		points = append(points, testkit.With(testkit.Point(float64(n)/1000, 0), "n", feature.Int(n)))
	}
	layer := testkit.Layer("lots", points...)
	layer.IfExists = feature.Replace
	_, err := o.me.Import(o.Context(), "", layer)
	testkit.Check(o, err)
	return o
}

func TestManyValuesAreOneCommitThatCanBeReverted(t *testing.T) {
	const count = 2 * mostInTransaction
	o := newOffice(t, "", 0, 0).withPoints(count)
	for _, field := range []string{"n", "new"} {
		r, revision, err := Calculation{Layer: "lots", Field: feature.Field{Name: field}, Expression: "if($x < 0.0015, NULL, round($x * 2000))", Where: "n > 0"}.Commit(t.Context(), o.me, o.systems)
		testkit.Check(t, err)
		if got := o.values(field); r.Calculated != count-1 || r.Field.Type != feature.TypeInt || !got[1].IsNull() || got[count-1] != feature.Int(2*(count-1)) {
			t.Errorf("%s: got %+v and %v", field, r, got[:3])
		}
		_, err = o.me.Revert(t.Context(), revision, "")
		testkit.Check(t, err)
		testkit.Equal(t, "after the revert", o.values("n")[1], feature.Int(1))
	}
	_, _, err := Calculation{Layer: "lots", Field: feature.Field{Name: "n"}, Expression: "if(n < 15000, n + 1, 'many')"}.Commit(t.Context(), o.me, o.systems)
	testkit.Fails(t, err, feature.ErrInvalid, "feature 15004")
	testkit.Equal(t, "after the refusal", o.values("n")[1], feature.Int(1))
}

func TestAnAmendmentKeepsWhatAColleagueDidMeanwhile(t *testing.T) {
	o := newOffice(t, "", 0, 0)
	amend := func(meanwhile func(tx *client.Tx, first feature.Feature) error) error {
		read, err := testkit.Collect(o.me.Query(t.Context(), "lots", feature.Query{}))
		testkit.Check(t, err)
		_, err = o.colleague.Update(t.Context(), func(tx *client.Tx) error { return meanwhile(tx, read[0]) })
		testkit.Check(t, err)
		for i, f := range read {
			read[i].Attributes = []feature.Attribute{{Name: "n", Value: feature.Int(10 * f.Get("n").Int())}}
		}
		layer := testkit.Layer("lots", read...)
		layer.IfExists = feature.Amend
		_, err = o.me.Import(t.Context(), "", layer)
		return err
	}
	testkit.Check(t, amend(func(tx *client.Tx, f feature.Feature) error {
		f.Geometry = testkit.Point(5, 5)
		return errors.Join(tx.Update("lots", f), tx.Delete("lots", 2))
	}))
	first, _, err := o.me.Get(t.Context(), "lots", 1)
	if got := fmt.Sprint(o.values("n")); got != "[10 30]" || err != nil || first.Geometry.Type != feature.Point {
		t.Errorf("got %s and %v, %v", got, first, err)
	}
	testkit.Fails(t, amend(func(tx *client.Tx, f feature.Feature) error {
		f.Attributes = []feature.Attribute{{Name: "n", Value: feature.Int(7)}}
		return tx.Update("lots", f)
	}), feature.ErrConflict, "feature 1")
	testkit.Equal(t, "after the conflict", fmt.Sprint(o.values("n")), "[7 30]")
}
