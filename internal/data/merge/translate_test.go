package merge_test

import (
	"fmt"
	"testing"

	"cairn/feature"
	"cairn/internal/data/merge"
	"cairn/internal/testing/testkit"
)

func TestFieldsAreMatchedByIDWithinALayerAndByNameInItsReplacement(t *testing.T) {
	then := feature.Layer{ID: 1, Fields: []feature.Field{{ID: 4, Name: "a"}, {ID: 5, Name: "b"}}}
	f := &feature.Feature{ID: 7, Version: 3, Geometry: testkit.Point(1, 2)}
	for _, name := range []string{"a", "b", "new"} { // the last is in no field of the layer as it was
		f.Set(name, feature.Text("of "+name))
	}
	for name, c := range map[string]struct {
		layer      feature.LayerID
		fields     []feature.Field
		want, gone string
	}{
		"unchanged":         {1, then.Fields, "[{a of a} {b of b}]", "[new]"},
		"renamed":           {1, []feature.Field{{ID: 4, Name: "c"}, {ID: 5, Name: "b"}}, "[{c of a} {b of b}]", "[new]"},
		"swapped":           {1, []feature.Field{{ID: 5, Name: "a"}, {ID: 4, Name: "b"}}, "[{b of a} {a of b}]", "[new]"},
		"dropped and added": {1, []feature.Field{{ID: 6, Name: "a"}, {ID: 7, Name: "new"}}, "[{new of new}]", "[a b]"},
		"replaced":          {2, []feature.Field{{ID: 4, Name: "b"}, {ID: 5, Name: "c"}}, "[{b of b}]", "[a new]"},
	} {
		got, gone := merge.Translate(f, then, feature.Layer{ID: c.layer, Fields: c.fields})
		testkit.Equal(t, name+": attributes", fmt.Sprint(got.Attributes), c.want)
		testkit.Equal(t, name+": gone", fmt.Sprint(gone), c.gone)
		testkit.Equal(t, name+": keeps the rest", got.ID == f.ID && got.Version == f.Version && got.Geometry.Equal(f.Geometry), true)
	}
	testkit.Equal(t, "the original", fmt.Sprint(f.Attributes), "[{a of a} {b of b} {new of new}]")
}

func TestNoFeatureTranslatesToNone(t *testing.T) {
	if got, gone := merge.Translate(nil, feature.Layer{ID: 1}, feature.Layer{ID: 2}); got != nil || gone != nil {
		t.Errorf("got %v, %v", got, gone)
	}
}
