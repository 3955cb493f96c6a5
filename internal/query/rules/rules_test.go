package rules

import (
	"slices"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/geo/truth"
	"cairn/internal/geo/wkb"
	"cairn/internal/testing/testkit"
)

var fields = []feature.Field{{ID: 0, Name: "n", Type: feature.TypeInt}, {ID: 1, Name: "s", Type: feature.TypeText}, {ID: 2, Name: "d", Type: feature.TypeDate}}

const lots, zones = 1, 2

type memory map[feature.LayerID]*Rows

func (m memory) Near(l feature.Layer, box feature.Box) ([]feature.Feature, error) {
	return m[l.ID].Near(box)
}

func (m memory) Having(l feature.Layer, field feature.Field, v feature.Value) ([]feature.ID, error) {
	return m[l.ID].Having(field, v), nil
}

// made reads a feature in a site grid from well-known text or from field=value, or none from "".
func made(t *testing.T, id feature.ID, text string) *feature.Feature {
	t.Helper()
	if text == "" {
		return nil
	}
	f := &feature.Feature{ID: id}
	for part := range strings.SplitSeq(text, ";") {
		if name, value, isValue := strings.Cut(part, "="); isValue {
			field, _ := fieldOf(feature.Layer{Fields: fields}, name)
			v, _ := record.Retyped(feature.Text(value), field)
			f.Set(name, v)
			continue
		}
		g, _, err := wkb.ParseText(part)
		testkit.Check(t, err)
		derived, err := truth.Derive([]feature.Geometry{g}, truth.SiteToDegrees)
		testkit.Check(t, err)
		f.SetSource(feature.SiteGrid, g, derived[0].Geometry, derived[0].Added)
	}
	return f
}

func TestWhatAChangeBreaks(t *testing.T) {
	const square, beside, slanted = "POLYGON((0 0,10 0,10 10,0 10,0 0))", "POLYGON((10 0,20 0,20 10,10 10,10 0))", "POLYGON((0 0,10 0,0 7,0 0))"
	type rule = feature.Rule
	required, unique, apart := rule{Kind: "required", Field: "s"}, rule{Kind: "unique", Field: "n"}, rule{Kind: "no-overlaps"}
	lookup, within, positive := rule{Kind: "lookup", Field: "s", Layer: zones, Key: "n"}, rule{Kind: "within", Layer: zones}, rule{Kind: "condition", Text: "n > 0"}
	for i, c := range []struct {
		rule          rule
		layer         feature.LayerID
		before, after string
		lots, zones   []string
		want          string
	}{
		{rule: required, after: "n=1", want: "required"},
		{rule: required, before: "s=a", after: "s= ", want: "required"},
		{rule: required, before: "n=1", after: "n=2"},
		{rule: unique, after: "n=1", lots: []string{"n=2", "n=1"}, want: "feature 3 has 1 too"},
		{rule: unique, after: "s=a", lots: []string{"s=b"}},
		{rule: unique, before: "n=1", after: "n=1;s=a", lots: []string{"n=1"}},
		{rule: rule{Kind: "range", Field: "n", Min: "-2", Max: "10"}, after: "n=10"},
		{rule: rule{Kind: "range", Field: "n", Max: "9"}, after: "n=10", want: "at most 9"},
		{rule: rule{Kind: "range", Field: "d", Min: "2020-01-01"}, after: "d=2019-12-31", want: "at least 2020-01-01"},
		{rule: rule{Kind: "values", Field: "n", Values: feature.ChoicesOf("01", "2")}, after: "n=1"},
		{rule: rule{Kind: "values", Field: "s", Values: feature.ChoicesOf("a")}, after: "s=A", want: "not one of"},
		{rule: lookup, after: "s=7", zones: []string{"n=7"}},
		{rule: lookup, after: "s=8", zones: []string{"n=7"}, want: "finds no such"},
		{rule: lookup, layer: zones, before: "n=7", lots: []string{"s=7"}, want: `feature 2 of "lots" looks up`},
		{rule: lookup, layer: zones, before: "n=7", lots: []string{"s=7"}, zones: []string{"n=7"}},
		{rule: positive, after: "s=null passes"},
		{rule: positive, before: "n=-1", after: "n=-2", want: "condition"},
		{rule: positive, before: "n=-1", after: "n=-1;s=a"},
		{rule: rule{Kind: "condition", Text: "$area >= 100"}, before: square, after: slanted, want: "condition"},
		{rule: rule{Kind: "condition", Text: "$area >= 100"}, after: square},
		{rule: rule{Kind: "valid"}, after: "POLYGON((0 0,2 2,2 0,0 2,0 0))", want: "crosses itself"},
		{rule: apart, after: square, lots: []string{beside}},
		{rule: apart, after: square, lots: []string{square}, want: "overlaps feature 2"},
		{rule: apart, after: square, lots: []string{"POLYGON((9.999 0,20 0,20 10,9.999 10,9.999 0))"}, want: "overlaps"},
		{rule: apart, after: slanted, lots: []string{"POLYGON((10 0,10 7,0 7,3.3333333333 4.6666666666,10 0))"}},
		{rule: apart, after: "LINESTRING(0 0,4 4)", lots: []string{"LINESTRING(0 4,4 0)"}},
		{rule: apart, after: "LINESTRING(0 0,4 0)", lots: []string{"LINESTRING(2 0,9 0)"}, want: "overlaps"},
		{rule: apart, after: "POINT(1 1)", lots: []string{"POINT(1 1)"}, want: "overlaps"},
		{rule: within, after: "POLYGON((5 0,15 0,15 5,5 0))", zones: []string{square, beside}},
		{rule: within, after: "LINESTRING(5 5,21 5)", zones: []string{square, beside}, want: "does not lie within"},
		{rule: within, after: "POINT(3.3333333333 4.6666666667)", zones: []string{slanted}},
		{rule: within, after: "POINT(9 6)", zones: []string{slanted}, want: "does not lie within"},
		{rule: within, layer: zones, before: square, after: slanted, lots: []string{"POINT(9 6)"}, want: "would no longer lie within"},
		{rule: within, layer: zones, before: square, after: slanted, lots: []string{"POINT(1 1)", "LINESTRING(1 1,-5 1)"}},
	} {
		c.layer = max(c.layer, lots)
		catalog, world := feature.Catalog{Layers: []feature.Layer{
			{ID: lots, Name: "lots", Fields: fields, CRS: feature.SiteGrid, Native: true, Rules: []rule{c.rule}},
			{ID: zones, Name: "zones", Fields: fields, CRS: feature.SiteGrid, Native: true},
		}}, memory{lots: {}, zones: {}}
		testkit.Check(t, Check(c.rule, catalog.Layers[0], catalog))
		for layer, texts := range map[feature.LayerID][]string{lots: c.lots, zones: c.zones} {
			for n, text := range slices.Concat([]string{map[bool]string{true: c.after}[layer == c.layer]}, texts) {
				if f := made(t, feature.ID(n+1), text); f != nil {
					var row record.Row
					testkit.Check(t, record.NewSchema(fields).Encode(&row, *f))
					world[layer].All = append(world[layer].All, row)
				}
			}
		}
		breaches, err := NewJudge(catalog, func(feature.LayerID) bool { return true }).Change(world, feature.Ref{Layer: c.layer, ID: 1}, made(t, 1, c.before), made(t, 1, c.after))
		if err != nil || (len(breaches) > 0) != (c.want != "") || c.want != "" && !strings.Contains(breaches[0].Problem, c.want) {
			t.Errorf("case %d, %s from %q to %q: got %+v, %v; want %q", i, c.rule.Kind, c.before, c.after, breaches, err, c.want)
		}
	}
}

func TestRulesFollowTheirFields(t *testing.T) {
	before := feature.Layer{Fields: fields, Rules: []feature.Rule{{Kind: "unique", Field: "n"}, {Kind: "required", Field: "s"}, {Kind: "required", Field: "d"}, {Kind: "valid"}}}
	after := feature.Layer{Fields: []feature.Field{{ID: 0, Name: "number"}, {ID: 7, Name: "d"}}}
	if got := Follow(before, after); !slices.Equal(got, []feature.Rule{{Kind: "unique", Field: "number"}, {Kind: "required", Field: "d"}, {Kind: "valid"}}) {
		t.Errorf("got %+v", got)
	}
}

func TestDefaultsFillOnlyNullsAndSeeEachOther(t *testing.T) {
	l := feature.Layer{Fields: fields, CRS: feature.SiteGrid, Native: true, Rules: []feature.Rule{
		{Kind: "default", Field: "n", Text: "round($area)"}, {Kind: "default", Field: "s", Text: "@user_account_name || n"}, {Kind: "default", Field: "d", Text: "to_date(now())"},
	}}
	f, err := WithDefaults(l, *made(t, 0, "POLYGON((0 0,4 0,0 4,0 0));d=2001-02-03"), "surveyor")
	if err != nil || f.Get("s") != feature.Text("surveyor8") || f.Get("d").String() != "2001-02-03" {
		t.Errorf("got %v, %v", f.Attributes, err)
	}
}
