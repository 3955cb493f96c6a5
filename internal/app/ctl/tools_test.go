package ctl

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/testkit"
)

const (
	lot      = "POLYGON((0 0,30 0,30 20,0 20,0 0))"
	holedLot = "POLYGON((0 0,30 0,30 20,0 20,0 0),(5 5,5 9,9 9,9 5,5 5))"
	twoLots  = "MULTIPOLYGON(((0 0,30 0,30 20,0 20,0 0)),((40 0,50 0,50 5,40 0)))"
	northLot = "POLYGON((0 20,30 20,30 40,0 40,0 20))"
	bowTie   = "POLYGON((0 0,10 10,10 0,0 10,0 0))"
)

// Each case has the features before, a request, and the features after or else a part of the refusal. #N stands for a feature's id.
var toolCases = [][3]string{
	{lot + ";" + northLot, `"split","id":#1,"geometry":"LINESTRING(10 -5,10 21)"`,
		"POLYGON((30 0,30 20,10 20,10 0,30 0));POLYGON((0 20,10 20,30 20,30 40,0 40,0 20));POLYGON((0 0,10 0,10 20,0 20,0 0))"},
	{holedLot, `"split","geometry":"LINESTRING(20 0,20 20)"`, "POLYGON((0 0,20 0,20 20,0 20,0 0),(5 5,5 9,9 9,9 5,5 5));POLYGON((30 0,30 20,20 20,20 0,30 0))"},
	{twoLots, `"split","id":#1,"geometry":"LINESTRING(10 -5,10 21)"`,
		"MULTIPOLYGON(((30 0,30 20,10 20,10 0,30 0)));MULTIPOLYGON(((0 0,10 0,10 20,0 20,0 0)));MULTIPOLYGON(((40 0,50 0,50 5,40 0)))"},
	{"LINESTRING ZM(0 0 0 1,10 0 20 2)", `"split","id":#1,"geometry":"LINESTRING(7.5 -1,7.5 1)"`, "LINESTRING ZM(0 0 0 1,7.5 0 15 1.75);LINESTRING ZM(7.5 0 15 1.75,10 0 20 2)"},
	{"LINESTRING(0 0,9 9,9 0,0 9)", `"split","id":#1,"geometry":"POINT(9 3)"`, "LINESTRING(0 0,9 9,9 3);LINESTRING(9 3,9 0,0 9)"},
	{"CURVEPOLYGON(COMPOUNDCURVE((0 0,30 0),CIRCULARSTRING(30 0,40 10,30 20),(30 20,0 20,0 0)))", `"split","id":#1,"geometry":"LINESTRING(5 -1,5 21)"`,
		"CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(30 0,40 10,30 20),(30 20,5 20,5 0,30 0)));CURVEPOLYGON(COMPOUNDCURVE((0 0,5 0,5 20,0 20,0 0)))"},
	{lot, `"split","id":#1,"geometry":"LINESTRING(5 5,9 5,9 9,5 9,5 5)"`, holedLot + ";POLYGON((5 5,9 5,9 9,5 9,5 5))"},
	{"LINESTRING(0 0,4 0,5 0,9 0)", `"split","id":#1,"geometry":"LINESTRING(3 1,3 0,7 0,7 1)"`, "LINESTRING(3 0,4 0,5 0,7 0);LINESTRING(0 0,3 0);LINESTRING(7 0,9 0)"},
	{lot, `"split","id":#1,"geometry":"LINESTRING(-5 0,35 0)"`, "does not cut it"},
	{lot, `"split","id":#1,"geometry":{"type":"LineString","coordinates":[[1,1]]}`, "a line needs two vertices"},
	{lot, `"split","id":#1,"geometry":null`, "needs a geometry"},
	{lot, `"scale","id":#1,"factor":1e300`, "is outside"},
	{lot, `"split","id":#1,"geometry":"LINESTRING(10 -5,10 19)"`, `feature #1 of "#L": the line does not cut it in two`},
	{holedLot, `"split","id":#1,"geometry":"LINESTRING(7 -5,7 7)"`, "does not cut it"},
	{bowTie, `"split","id":#1,"geometry":"LINESTRING(2 -5,2 19)"`, `feature #1 of "#L": it is not valid (self-intersection at 5, 5)`},
	{lot, `"split","geometry":"LINESTRING(90 0,90 9)"`, "meets no feature"},
	{lot + ";" + northLot, `"merge","ids":[#1,#2]`, "POLYGON((0 0,30 0,30 20,30 40,0 40,0 20,0 0))"},
	{lot + ";POLYGON((40 0,50 0,50 5,40 0))", `"merge","ids":[#1,#2]`, twoLots},
	{"LINESTRING Z(5 0 1,0 0 2);LINESTRING Z(5 0 1,9 1 3)", `"merge","ids":[#1,#2]`, "LINESTRING Z(9 1 3,5 0 1,0 0 2)"},
	{"POINT(1 1);POINT(2 2)", `"merge","ids":[#1,#2]`, "MULTIPOINT((1 1),(2 2))"},
	{lot + ";" + bowTie, `"merge","ids":[#1,#2]`, `feature #2 of "#L": it is not valid`},
	{lot + ";POINT(2 2)", `"merge","ids":[#1,#2]`, "a Point cannot be merged with a Polygon"},
	{lot, `"merge","ids":[#1,#1]`, "needs two features"},
	{lot + ";" + northLot, `"reshape","geometry":"LINESTRING(10 19,10 25,20 25,20 19)"`,
		"POLYGON((0 0,30 0,30 20,20 20,20 25,10 25,10 20,0 20,0 0));POLYGON((0 20,10 20,10 25,20 25,20 20,30 20,30 40,0 40,0 20))"},
	{lot, `"reshape","id":#1,"geometry":"LINESTRING(-1 6,6 -1)"`, "POLYGON((5 0,30 0,30 20,0 20,0 5,5 0))"},
	{"LINESTRING(0 0,9 0)", `"reshape","id":#1,"geometry":"LINESTRING(6 -1,6 2,3 2,3 -1)"`, "LINESTRING(0 0,3 0,3 2,6 2,6 0,9 0)"},
	{"LINESTRING(0 0,9 0)", `"reshape","id":#1,"geometry":"LINESTRING(-3 3,0 0)"`, "LINESTRING(-3 3,0 0,9 0)"},
	{holedLot, `"reshape","id":#1,"geometry":"LINESTRING(-1 15,15 -1)"`, "would not be valid"},
	{lot, `"add_ring","geometry":"POLYGON((5 5,9 5,9 9,5 9,5 5))"`, holedLot},
	{lot, `"add_ring","id":#1,"geometry":"POLYGON((5 5,39 5,9 9,5 5))"`, "does not lie inside"},
	{holedLot, `"delete_ring","id":#1,"geometry":"POINT(6 6)"`, lot},
	{holedLot, `"delete_ring","id":#1,"geometry":"POINT(16 6)"`, "no hole there"},
	{lot, `"add_part","id":#1,"geometry":"POLYGON((40 0,50 0,50 5,40 0))"`, twoLots},
	{lot, `"add_part","id":#1,"geometry":"POLYGON((20 0,50 0,50 5,20 0))"`, "would not be valid"},
	{twoLots, `"delete_part","id":#1,"geometry":"POINT(1 1)"`, "MULTIPOLYGON(((40 0,50 0,50 5,40 0)))"},
	{lot, `"delete_part","id":#1,"geometry":"POINT(1 1)"`, "no other part"},
	{lot, `"rotate","id":#1,"angle":90`, "POLYGON((5 25,5 -5,25 -5,25 25,5 25))"},
	{"CIRCULARSTRING Z(0 0 1,1 1 2,2 0 3)", `"scale","id":#1,"factor":2,"geometry":"POINT(0 0)"`, "CIRCULARSTRING Z(0 0 1,2 2 2,4 0 3)"},
	{lot, `"offset","id":#1,"distance":-2`, "POLYGON((2 2,28 2,28 18,2 18,2 2))"},
	{lot, `"offset","id":#1,"distance":-12`, "nothing would be left"},
	{"LINESTRING(0 0,9 0,9 9)", `"offset","id":#1,"geometry":"POINT(4 -2)","keep":true`, "LINESTRING(0 0,9 0,9 9);LINESTRING(0 -2,11 -2,11 9)"},
	{"", `"rectangle","geometry":"MULTIPOINT(0 0,30 20)"`, lot},
	{"", `"rectangle","geometry":"LINESTRING(0 0,3 4,-4 3)"`, "POLYGON((0 0,3 4,-1 7,-4 3,0 0))"},
	{"", `"circle","geometry":"POINT(0 0)"`, "needs its centre, and a radius"},
	{"", `"traverse","geometry":"POINT(0 0)","legs":[[30,90],[20,0],[30,270]],"close":true`, lot},
	{lot, `"trace","geometry":"POLYGON((40 30,10 20,30 5,40 30))"`, "POLYGON((0 0,30 0,30 5,30 20,10 20,0 20,0 0));POLYGON((40 30,10 20,30 20,30 5,40 30))"},
	{lot, `"insert","avoid_overlaps":true,"feature":{"geometry":"POLYGON((20 5,40 5,40 9,20 9,20 5))"}`,
		"POLYGON((0 0,30 0,30 5,30 9,30 20,0 20,0 0));POLYGON((40 5,40 9,30 9,30 5,40 5))"},
	{lot, `"rectangle","avoid_overlaps":true,"geometry":"MULTIPOINT(1 1,2 2)"`, "other features cover all of it"},
	{lot + ";" + northLot, `"move_vertex","id":#1,"vertex":3,"geometry":"POINT(31 21)"`, "POLYGON((0 0,30 0,31 21,0 20,0 0));POLYGON((0 20,31 21,30 40,0 40,0 20))"},
	{"", `"paste","text":"wkt_geom\tname\nPointZ (1 2 3)\twell\nMultiPolygon (((0 0, 1 0, 1 1, 0 0)))\tNULL"`, "POINT Z(1 2 3);MULTIPOLYGON(((0 0,1 0,1 1,0 0)))"},
	{"", `"paste","text":"a shopping list"`, "it must be WKT, GeoJSON"},
}

func TestEditingTools(t *testing.T) {
	c, err := client.Open(t.Context(), client.Options{Database: filepath.Join(t.TempDir(), "map.db")})
	testkit.Check(t, err)
	defer c.Close()
	b := &batch{env: &env{ctx: t.Context(), client: c}}
	defer b.systems.Close()
	for n, test := range toolCases {
		layer := fmt.Sprint("lots", n)
		ask := func(request string) reply {
			return b.answer(fmt.Appendf(nil, `{"layer":%q,"crs":"local","op":%s}`, layer, request))
		}
		ask(`"create_layer"`)
		names := []string{"#L", layer}
		for i, text := range strings.FieldsFunc(test[0], func(r rune) bool { return r == ';' }) {
			names = append(names, fmt.Sprint("#", i+1), fmt.Sprint(ask(`"insert","feature":{"geometry":"`+text+`"}`).ID))
		}
		shapes := func() string {
			var ids []feature.ID
			for f, err := range c.Query(t.Context(), layer, feature.Query{}) {
				testkit.Check(t, err)
				ids = append(ids, f.ID)
			}
			return strings.ReplaceAll(strings.TrimPrefix(ask(`"copy","ids":`+strings.ReplaceAll(fmt.Sprint(ids), " ", ",")).Text, "wkt_geom\n"), "\n", ";")
		}
		before, filled := shapes(), strings.NewReplacer(names...)
		r, want := ask(filled.Replace(test[1])), filled.Replace(test[2])
		tight := strings.NewReplacer(" (", "(", ", ", ",").Replace
		if after := shapes(); r.OK && tight(after) != want || !r.OK && (r.Error != "invalid" || !strings.Contains(r.Message, want) || after != before) {
			t.Errorf("%s on %s\ngave %s %s\nwant %s", test[1], test[0], after, r.Message, want)
		}
	}
}
