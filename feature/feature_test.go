package feature_test

import (
	"testing"

	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func TestSetReplacesOrAddsAndGetFindsIt(t *testing.T) {
	var f feature.Feature
	f.Set("a", feature.Int(1))
	f.Set("b", feature.Int(2))
	f.Set("a", feature.Int(3))
	testkit.Equal(t, "attributes", len(f.Attributes), 2)
	testkit.Equal(t, "a", f.Get("a"), feature.Int(3))
	testkit.Equal(t, "b", f.Get("b"), feature.Int(2))
	testkit.Equal(t, "a name in another case", f.Get("A"), feature.Value{})
}

func TestSetLeavesCopiesAlone(t *testing.T) {
	// With room to spare, an append would land in memory that the copies share.
	original := feature.Feature{Attributes: append(make([]feature.Attribute, 0, 8), feature.Attribute{Name: "a", Value: feature.Int(1)})}
	changed, first, second := original, original, original
	changed.Set("a", feature.Int(2))
	first.Set("b", feature.Text("first"))
	second.Set("b", feature.Text("second"))
	testkit.Equal(t, "the original", original.Get("a"), feature.Int(1))
	testkit.Equal(t, "the first copy", first.Get("b"), feature.Text("first"))
}
