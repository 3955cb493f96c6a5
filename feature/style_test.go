package feature_test

import (
	"fmt"
	"math"
	"testing"

	"cairn/feature"
	"cairn/internal/testing/testkit"
)

// fullStyle shares no memory between calls.
func fullStyle() feature.Style {
	return feature.Style{
		ColorBy: &feature.Classification{Classes: []feature.Class{{Value: feature.Int(1)}}},
		Label:   &feature.Labelling{Size: 12},
	}
}

func TestACategoryTakesWhatEqualsItsValue(t *testing.T) {
	by := feature.Classification{Classes: []feature.Class{
		{Value: feature.Text("1")}, {Value: feature.Int(1)}, {Value: feature.Float(2)}, {Value: feature.Int(1 << 53)}, {}, {Value: feature.Int(0)},
	}}
	for v, want := range map[feature.Value]int{
		feature.Text("1"): 0, feature.Int(1): 1, feature.Float(1): 1, feature.Int(2): 2, {}: 4,
		feature.Float(1.5): -1, feature.Text(""): -1, feature.Bool(true): -1,
		feature.Int(1<<53 + 1): -1, // the same as a float, but another identifier
	} {
		testkit.Equal(t, fmt.Sprint("class of the ", v.Type(), " ", v), by.ClassOf(v), want)
	}
}

func TestAGraduatedClassTakesNumbersUpToItsValue(t *testing.T) {
	by := feature.Classification{Graduated: true, Classes: []feature.Class{{Value: feature.Int(0)}, {Value: feature.Float(2.5)}, {Value: feature.Int(10)}}}
	for v, want := range map[feature.Value]int{
		feature.Float(math.Inf(-1)): 0, feature.Int(0): 0, feature.Float(1e-9): 1, feature.Float(2.5): 1, feature.Int(3): 2, feature.Int(11): 2,
		{}: -1, feature.Text("1"): -1,
	} {
		testkit.Equal(t, fmt.Sprint("class of the ", v.Type(), " ", v), by.ClassOf(v), want)
	}
}

func TestEachNumberOfAStyleHasItsRange(t *testing.T) {
	s := fullStyle()
	for what, c := range map[string]struct {
		number      *float64
		least, most float64
	}{
		"stroke width": {&s.StrokeWidth, 0, 64}, "marker radius": {&s.MarkerRadius, 0, 64}, "transparency": {&s.Transparency, 0, 1},
		"least zoom": {&s.MinZoom, 0, 32}, "greatest zoom": {&s.MaxZoom, 0, 32}, "label size": {&s.Label.Size, 4, 72},
	} {
		for _, *c.number = range []float64{c.least - 0.01, c.most + 0.01, math.NaN()} {
			testkit.Fails(t, s.Validate(), nil, what)
		}
		for _, *c.number = range []float64{c.least, c.most} {
			testkit.Check(t, s.Validate())
		}
	}
	s.ColorBy.Classes = make([]feature.Class, feature.MaxClasses)
	testkit.Check(t, s.Validate())
	s.ColorBy.Classes = make([]feature.Class, feature.MaxClasses+1)
	testkit.Fails(t, s.Validate(), nil, "number of classes")
}

func TestAZoomRangeIncludesItsEndsAndZeroIsNoLimit(t *testing.T) {
	for zoom, want := range map[float64]bool{-1: false, 4.9: false, 5: true, 10: true, 10.1: false} {
		testkit.Equal(t, fmt.Sprint("shows at ", zoom), feature.Style{MinZoom: 5, MaxZoom: 10}.ShowsAt(zoom), want)
		testkit.Equal(t, fmt.Sprint("shows without limits at ", zoom), feature.Style{}.ShowsAt(zoom), true)
	}
}

// Drawing pages are rebuilt when SameClassesAndLabels is false, so it must be neither too strict nor too lax.
func TestEveryChangeOfStyleCountsButOnlySomeChangeClassesAndLabels(t *testing.T) {
	testkit.Equal(t, "a twin is equal", fullStyle().Equal(fullStyle()), true)
	for what, c := range map[string]struct {
		change func(*feature.Style)
		same   bool
	}{
		"fill":         {func(s *feature.Style) { s.Fill.R++ }, true},
		"zoom":         {func(s *feature.Style) { s.MaxZoom++ }, true},
		"class colour": {func(s *feature.Style) { s.ColorBy.Classes[0].Color.A++ }, true},
		"label size":   {func(s *feature.Style) { s.Label.Size++ }, true},
		"class value":  {func(s *feature.Style) { s.ColorBy.Classes[0].Value = feature.Int(2) }, false},
		"class count":  {func(s *feature.Style) { s.ColorBy.Classes = nil }, false},
		"class field":  {func(s *feature.Style) { s.ColorBy.Field++ }, false},
		"graduated":    {func(s *feature.Style) { s.ColorBy.Graduated = true }, false},
		"no classes":   {func(s *feature.Style) { s.ColorBy = nil }, false},
		"label field":  {func(s *feature.Style) { s.Label.Field++ }, false},
		"no label":     {func(s *feature.Style) { s.Label = nil }, false},
	} {
		a, b := fullStyle(), fullStyle()
		c.change(&b)
		testkit.Equal(t, what+": equal", a.Equal(b) || b.Equal(a), false)
		testkit.Equal(t, what+": same classes and labels", [...]bool{a.SameClassesAndLabels(b), b.SameClassesAndLabels(a)}, [...]bool{c.same, c.same})
	}
}
