package engine

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func TestAFieldGetsTheNarrowestTypeThatLosesNothing(t *testing.T) {
	b := newBench(t)
	for i, c := range []struct {
		values []feature.Value
		want   feature.Type
	}{
		{[]feature.Value{feature.Int(1), {}}, feature.TypeInt},
		{[]feature.Value{feature.Int(1), feature.Float(0.5)}, feature.TypeFloat},
		{[]feature.Value{feature.Int(1<<53 + 1), feature.Float(0.5)}, feature.TypeJSON},
		{[]feature.Value{feature.Int(1), feature.Text("one")}, feature.TypeJSON},
	} {
		features := wire.Each(c.values, func(v feature.Value) feature.Feature { return testkit.With(feature.Geometry{}, "v", v) })
		testkit.Equal(t, fmt.Sprint("the type of ", c.values), b.mustImport(testkit.Layer(fmt.Sprint("layer ", i), features...)).Fields[0].Type, c.want)
	}
}

func TestAFailedImportLeavesNothing(t *testing.T) {
	b := newBench(t).filled(1)
	good := testkit.Layer("good", b.randomFeature())
	// A client would refuse this one itself.
	offTheGlobe := b.steps(good, testkit.Layer("bad"))
	row := binio.AppendField(binio.AppendField(nil, record.AppendGeometry(nil, testkit.Point(0, 99))), "")
	offTheGlobe[3].GetRows().Rows = binio.CompressOnce(row)
	for text, steps := range map[string][]*cairnv1.ImportRequest{
		`layer "bad", feature 1`: offTheGlobe,
		`named "things"`:         b.steps(good, testkit.Layer("things")),
		`named "good"`:           b.steps(good, good),
		"before it was finished": b.steps(good)[:2],
		"before any layer":       b.steps(good)[1:],
	} {
		_, err := b.runImport(steps)
		testkit.Fails(t, err, nil, text)
		testkit.Check(t, b.Read(t.Context(), func(s store.Snapshot) error {
			testkit.Equal(t, "the revision, and the layers that are left behind", fmt.Sprint(s.Catalog.Revision, s.Unlisted()), "1 []")
			return nil
		}))
	}
}

func TestAnAppendOfAnySizeKeepsTheFeaturesThatWereThere(t *testing.T) {
	for _, size := range []int{1, inlineWeight} {
		b := newBench(t).filled(100)
		b.edit(20)
		added := testkit.With(testkit.Point(5, 5), "note", feature.Text(strings.Repeat("x", size)))
		added.Attributes = append(added.Attributes, feature.Attribute{Name: "n", Value: feature.Float(3)})
		more := testkit.Layer("things", added)
		more.IfExists = feature.Append
		layer := b.mustImport(more)
		got := b.all(layer)
		testkit.Equal(t, "the count", layer.Features, int64(len(b.model)+1))
		for id, f := range b.model {
			testkit.Equal(t, fmt.Sprint("feature ", id, " is as it was"), same(got[id], f), true)
		}
		last := got[slices.Max(slices.Collect(maps.Keys(got)))]
		testkit.Equal(t, "the new feature, in the layer's types", fmt.Sprint(last.Get("n").Type(), len(last.Get("note").String())), fmt.Sprint(feature.TypeInt, size))
	}
}

func TestAReplacementKeepsThePlaceAndTheStyle(t *testing.T) {
	b := newBench(t).filled(10)
	b.mustImport(testkit.Layer("above"))
	successor := testkit.Layer("things", b.randomFeature())
	successor.IfExists = feature.Replace
	b.mustImport(successor)
	catalog, err := b.Catalog(t.Context())
	testkit.Check(t, err)
	if l := catalog.Layers[0]; len(catalog.Layers) != 2 || l.Name != "things" || len(b.all(l)) != 1 || !l.Style.Equal(b.layer.Style) {
		t.Errorf("the layers are %+v", catalog.Layers)
	}
}
