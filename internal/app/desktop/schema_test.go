package desktop

import (
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func TestAChangeOfTypeListsWhatWouldBeLost(t *testing.T) {
	s, _ := squares(t)
	u := sit(t, s.Address, t.TempDir())
	var refusal client.Retyped
	u.Retype(u.Layers[0], feature.Field{Name: "n", Type: feature.TypeBool}, false, func(r client.Retyped) { refusal = r })
	u.settle()
	testkit.Equal(t, "misfits", refusal.MisfitCount, 3)
	testkit.Equal(t, "the first", refusal.Misfits[0], client.Misfit{ID: 2, Value: "2"})
	testkit.Equal(t, "the type", u.Layers[0].Fields[0].Type, feature.TypeInt)
	u.Retype(u.Layers[0], feature.Field{Name: "n", Type: feature.TypeBool}, true, nil)
	u.settle()
	testkit.Equal(t, "the type when forced", u.Layers[0].Fields[0].Type, feature.TypeBool)
}

func TestTypedValuesKeepTheirDigitsAndMeetTheRules(t *testing.T) {
	v, err := ParseValue("19.90", feature.Field{Type: feature.TypeFloat, Form: feature.FormDecimal})
	testkit.Check(t, err)
	testkit.Equal(t, "a decimal", v.String(), "19.90")
	_, err = ParseValue("long", feature.Field{Name: "code", Type: feature.TypeText, Rules: feature.Rules{MaxLength: 3}})
	testkit.Fails(t, err, nil, "at most 3 characters")
}

func TestANewLayerIsInTheSystemOfTheDataOnTheMap(t *testing.T) {
	for _, system := range []string{"EPSG:27700", feature.SiteGrid} {
		s, _ := serveNative(t, system, square(100_000, 900_000, 1000))
		u := sit(t, s.Address, t.TempDir())
		u.CreateLayer("pipes", 1, nil)
		u.settle()
		active, _ := u.Active()
		testkit.Equal(t, "the layer", active.Name+" "+active.SourceCRS(), "pipes "+system)
	}
}
