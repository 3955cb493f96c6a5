package feature_test

import (
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func TestLayersAndFieldsAreFoundByIDNotByPlace(t *testing.T) {
	roads := feature.Layer{ID: 1, Name: "roads", Fields: []feature.Field{{ID: 7, Name: "lanes"}, {ID: 0, Name: "name"}}}
	catalog := feature.Catalog{Layers: []feature.Layer{roads, {ID: 0, Name: "Roads"}}}
	if l, ok := catalog.Named("Roads"); !ok || l.ID != 0 {
		t.Errorf("Roads is %v, %v", l, ok)
	}
	if l, ok := catalog.Layer(1); !ok || l.Name != "roads" {
		t.Errorf("layer 1 is %v, %v", l, ok)
	}
	if f, ok := roads.Field(0); !ok || f.Name != "name" {
		t.Errorf("field 0 is %v, %v", f, ok)
	}
	_, name := catalog.Named("road")
	_, layer := catalog.Layer(2)
	_, field := roads.Field(1)
	testkit.Equal(t, "found what is not there", [...]bool{name, layer, field}, [3]bool{})
}

func TestADefinitionIsTheNameFieldsAndStyle(t *testing.T) {
	for what, c := range map[string]struct {
		change func(*feature.Layer)
		same   bool
	}{
		"features": {func(l *feature.Layer) { l.Revision, l.Features, l.Bounds = 9, 9, new(feature.World()) }, true},
		"name":     {func(l *feature.Layer) { l.Name = "other" }, false},
		"field":    {func(l *feature.Layer) { l.Fields[0].Type = feature.TypeInt }, false},
		"style":    {func(l *feature.Layer) { l.Style.Label.Size++ }, false},
	} {
		layer := func() feature.Layer { return feature.Layer{Fields: []feature.Field{{Name: "a"}}, Style: fullStyle()} }
		changed := layer()
		c.change(&changed)
		testkit.Equal(t, "same after a change of "+what, layer().SameDefinition(changed), c.same)
	}
}

func TestALayerNameIsUpTo200CharactersOfPlainText(t *testing.T) {
	testkit.Check(t, feature.ValidateLayerName(strings.Repeat("北", 200)))
	testkit.Check(t, feature.ValidateLayerName(`a/b "c"`))
	for name, want := range map[string]string{
		"": "needs a name", "  ": "needs a name", "a\nb": "not plain", "a\xff": "not plain", strings.Repeat("a", 201): "at most 200",
	} {
		testkit.Fails(t, feature.ValidateLayerName(name), nil, want)
	}
}
