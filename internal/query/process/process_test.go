package process

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/twpayne/go-geos"

	"cairn/feature"
	"cairn/internal/geo/globe"
	"cairn/internal/testing/testkit"
)

const bowTie = "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))"

func TestEachToolOnSmallLayers(t *testing.T) {
	for _, system := range []string{"", feature.SiteGrid} {
		in := func(texts ...string) Input { return layerOf(t, "l", system, texts...) }
		lots, zone := in(box(0, 0, 2, 2)+";a", box(2, 0, 4, 2)+";a", box(6, 0, 7, 1), ""), in(box(1, 0, 6, 3)+";z")
		points := in("POINT (1 1);a", "POINT (2 1)", "POINT (3 1);b", "MULTIPOINT ((0.5 1), (0.5 9))", "POINT (1.5 1);a")
		for _, c := range []struct {
			command string
			inputs  []Input
			want    []string
		}{
			{"clip", []Input{lots, zone}, []string{box(1, 0, 2, 2) + " | n=1 v=a", box(2, 0, 4, 2) + " | n=2 v=a"}},
			{"clip", []Input{in("LINESTRING Z (0 1 0, 8 1 8)", "POINT (4 1)", "POINT (5 1)"), in(box(1, 0, 4, 2))}, []string{"LINESTRING Z (1 1 1,4 1 4) | n=1", "POINT (4 1) | n=2"}},
			{"erase", []Input{lots, zone}, []string{box(0, 0, 1, 2) + " | n=1 v=a", box(6, 0, 7, 1) + " | n=3", " | n=4"}},
			{"intersection fields=v", []Input{lots, zone}, []string{box(1, 0, 2, 2) + " | n=1 v=a v_2=z", box(2, 0, 4, 2) + " | n=2 v=a v_2=z"}},
			{"intersection", []Input{in("LINESTRING (0 0, 2 2)"), in("LINESTRING (1 1, 3 3)")}, []string{"LINESTRING (1 1, 2 2) | n=1 n_2=1"}},
			{"union prefix=z", []Input{in(box(0, 0, 2, 1)), in(box(1, 0, 3, 1))}, []string{box(1, 0, 2, 1) + " | n=1 zn=1", box(0, 0, 1, 1) + " | n=1", box(2, 0, 3, 1) + " | zn=1"}},
			{"dissolve by=v sum=n", []Input{lots}, []string{box(0, 0, 4, 2) + " | v=a n=3", box(6, 0, 7, 1) + " | n=7"}},
			{"dissolve sum=v", []Input{in("LINESTRING (0 0, 1 0);0.5", "LINESTRING (1 0, 1 1); 2")}, []string{"LINESTRING (0 0, 1 0, 1 1) | v=2.5"}},
			{"dissolve sum=v", []Input{in("POINT (1 1)", "POINT (1 1)")}, []string{"POINT (1 1) | "}},
			{"dissolve repair=true", []Input{in(bowTie)}, []string{"MULTIPOLYGON (((0 0, 1 1, 0 2, 0 0)), ((2 0, 2 2, 1 1, 2 0))) | "}},
			{"centroid", []Input{in(box(0, 0, 2, 4), "")}, []string{"POINT (1 2) | n=1", " | n=2"}},
			{"convex_hull", []Input{in(bowTie)}, []string{box(0, 0, 2, 2) + " | n=1"}},
			{"simplify tolerance=0.5", []Input{in("LINESTRING (0.1 0.3, 1 0.3000001, 2.7 0.3, 3.3 9.1)")}, []string{"LINESTRING (0.1 0.3,2.7 0.3,3.3 9.1) | n=1"}},
			{"make-valid", []Input{in("POLYGON ((0 0, 1 0, 1 1, 0 1))", "POLYGON ((0 0, 1 0, 3 0, 1 0, 1 1, 0 1, 0 0))", "")}, []string{box(0, 0, 1, 1) + " | n=1", box(0, 0, 1, 1) + " | n=2", " | n=3"}},
			{"explode", []Input{in("GEOMETRYCOLLECTION (POINT (1 2), MULTILINESTRING ((0 0, 1 1)))", "")}, []string{"POINT (1 2) | n=1", "LINESTRING (0 0, 1 1) | n=1", " | n=2"}},
			{"explode", []Input{in("MULTICURVE (CIRCULARSTRING (0 0, 1 1, 2 0))")}, []string{"CIRCULARSTRING (0 0,1 1,2 0) | n=1"}},
			{"count", []Input{lots, points}, []string{"* | n=1 v=a count=2", "* | n=2 v=a count=1", "* | n=3 count=0", " | n=4 count=0"}},
			{"spatial-join fields=n", []Input{in("POINT (2 1)", "POINT (9 9)"), lots}, []string{"* | n=1 n_2=1", "* | n=1 n_2=2", "* | n=2"}},
			{"spatial-join fields=n first=true matching=true", []Input{in("POINT (2 1)", "POINT (9 9)"), lots}, []string{"* | n=1 n_2=1"}},
			{"join by=v fields=n", []Input{lots, points}, []string{"* | n=1 v=a n_2=1", "* | n=2 v=a n_2=1", "* | n=3", " | n=4"}},
			{"join by=n other-by=v all=true matching=true fields=n", []Input{lots, in(";3", ";3", ";9")}, []string{"* | n=3 n_2=1", "* | n=3 n_2=2"}},
			{"select predicate=touches", []Input{lots, zone}, []string{"* | n=3"}},
			{"select predicate=disjoint", []Input{points, zone}, []string{"* | n=4"}},
			{"select predicate=contains", []Input{lots, in("POINT (3 1)")}, []string{"* | n=2 v=a"}},
			{"buffer distance=-1000000", []Input{in(box(0, 0, 0.01, 0.01), "POINT (0 0)")}, []string{" | n=1", " | n=2"}},
		} {
			expect(t, c.command+" in "+system, do(t, c.command, c.inputs...), c.want...)
		}
	}
}

func TestBadInputNamesTheFeatureAndTheCause(t *testing.T) {
	good, bad := layerOf(t, "good", "", box(0, 0, 1, 1)+";12", box(0, 0, 1, 1)+";many"), layerOf(t, "bad", "", box(0, 0, 1, 1), bowTie)
	const crossing = `feature 2 of "bad": its polygon is not valid (self-intersection at 1, 1)`
	for _, c := range []struct {
		command, problem string
		inputs           []Input
	}{
		{"buffer distance=1", crossing, []Input{bad}},
		{"dissolve", crossing, []Input{bad}},
		{"clip", crossing, []Input{good, bad}},
		{"difference", crossing, []Input{bad, good}},
		{"count", crossing, []Input{bad, good}},
		{"dissolve sum=v", `feature 2 of "good": "v" cannot be summed, as its text value "many" is not a number`, []Input{good}},
		{"dissolve by=w", `no field "w"`, []Input{good}},
		{"buffer", "needs a value for --distance", []Input{good}},
		{"buffer distance=NaN", "a number of metres", []Input{good}},
		{"centroids distance=1", "takes no --distance", []Input{good}},
		{"clip", "needs a second layer", []Input{good}},
		{"clip", "needs polygons", []Input{good, layerOf(t, "points", "", "POINT (0 0)")}},
		{"clip", "site grid", []Input{good, layerOf(t, "site", feature.SiteGrid, box(0, 0, 1, 1))}},
	} {
		_, err := try(t, c.command, c.inputs...)
		testkit.Fails(t, err, feature.ErrInvalid, c.problem)
	}
}

func TestTheLayersMeetAcross180(t *testing.T) {
	east, west := layerOf(t, "east", "", box(178, 0, 182, 2)), layerOf(t, "west", "", box(-179, 1, -170, 5))
	expect(t, "clip", do(t, "clip", east, west), box(181, 1, 182, 2)+" | n=1")
	expect(t, "clip", do(t, "clip", west, east), box(-179, 1, -178, 2)+" | n=1")
	expect(t, "count", do(t, "count", east, layerOf(t, "points", "", "POINT (-179 1)", "POINT (179 1)", "POINT (-177 1)")), "* | n=1 count=2")
	expect(t, "dissolve", do(t, "dissolve", layerOf(t, "both", "", box(178, 0, 182, 2), box(-179, 0, -170, 2))), box(178, 0, 190, 2)+" | ")
	for _, texts := range [][]string{{"POINT (179.999 0)", "POINT (179.9 0)", "POINT (-179.999 0)"}, {"LINESTRING (179 0, 179.999 0)", "LINESTRING (179 1, 179 2)", "LINESTRING (-179.999 0, -179 0)"}} {
		got := do(t, "nearest", layerOf(t, "a", "", texts[0]), layerOf(t, "b", "", texts[1:]...))[0]
		if got.Get("n_2").Int() != 2 || math.Abs(got.Get("distance").Float()-222.64) > 0.01 {
			t.Errorf("the nearest of %s is %v", texts[0], got.Attributes)
		}
	}
}

func TestTheOtherLayerIsConverted(t *testing.T) {
	lots, east := layerOf(t, "lots", "EPSG:32632", box(499_900, 5_000_000, 500_100, 5_000_100)), layerOf(t, "east", "", box(9, 45.1, 9.1, 45.2), box(-100, 0, -99, 1))
	if area := oracle.In(do(t, "clip", lots, east)[0].Geometry).Area(); math.Abs(area-10_000) > 0.01 {
		t.Errorf("the half east of the central meridian has an area of %v", area)
	}
	testkit.Equal(t, "the pieces of the union", len(do(t, "union", lots, layerOf(t, "east", "", box(9, 45.1, 9.1, 45.2)))), 3)
}

func blob(rng *rand.Rand, x, y, radius float64, corners int) string {
	var ring []string
	for i := range corners {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(corners))
		r := radius * (0.5 + rng.Float64()/2)
		ring = append(ring, fmt.Sprint(x+r*cos, y+r*sin))
	}
	return "POLYGON ((" + strings.Join(append(ring, ring[0]), ", ") + "))"
}

func TestTheShortCutsAgreeWithBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var lots, points, zones []string
	for i := range 3000 {
		lots = append(lots, blob(rng, 1000*rng.Float64(), 1000*rng.Float64(), float64(3+i%2*12), 3+rng.IntN(5)))
		points = append(points, fmt.Sprintf("POINT (%v %v)", 1000*rng.Float64(), 1000*rng.Float64()))
	}
	for range 3 {
		zones = append(zones, blob(rng, 200+600*rng.Float64(), 200+600*rng.Float64(), 400, 12))
	}
	in := func(texts []string) Input { return layerOf(t, "l", feature.SiteGrid, texts...) }
	whole := func(texts []string) *geos.Geom {
		return shape(t, "GEOMETRYCOLLECTION ("+strings.Join(texts, ", ")+")").UnaryUnion()
	}
	areaOf := func(all []feature.Feature) (area float64) {
		for _, f := range all {
			area += oracle.In(f.Geometry).Area()
		}
		return area
	}
	mask, inside, total := whole(zones), 0.0, 0.0
	for _, lot := range lots {
		inside, total = inside+shape(t, lot).Intersection(mask).Area(), total+shape(t, lot).Area()
	}
	dissolved := do(t, "dissolve", in(lots))
	for what, pair := range map[string][2]float64{
		"clip": {areaOf(do(t, "clip", in(lots), in(zones))), inside}, "difference": {areaOf(do(t, "difference", in(lots), in(zones))), total - inside},
		"dissolve": {areaOf(dissolved), whole(lots).Area()},
	} {
		if math.Abs(pair[0]/pair[1]-1) > 1e-12 {
			t.Errorf("%s leaves an area of %v, want %v", what, pair[0], pair[1])
		}
	}
	testkit.Equal(t, "the flaw of the dissolved", oracle.Flaw(dissolved[0].Geometry), "")
	for i, f := range do(t, "count", in(zones), in(points)) {
		want, zone := int64(0), shape(t, zones[i])
		for _, point := range points {
			if zone.Contains(shape(t, point)) {
				want++
			}
		}
		testkit.Equal(t, "the count", f.Get("count").Int(), want)
	}
	near := 0
	others := shape(t, "GEOMETRYCOLLECTION ("+strings.Join(lots[:100], ", ")+")")
	for i, f := range do(t, "nearest", in(points[:300]), in(lots[:100])) {
		want := others.Distance(shape(t, points[i]))
		if testkit.Equal(t, "the distance", f.Get("distance").Float(), want); want <= 30 {
			near++
		}
	}
	testkit.Equal(t, "those within 30", len(do(t, "select distance=30", in(points[:300]), in(lots[:100]))), near)
}

func TestDistancesInDegreesAreThoseOfTheEllipsoid(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for _, spread := range []float64{0.01, 40} {
		var points, lots []string
		for range 40 {
			points = append(points, fmt.Sprintf("POINT (%v %v)", spread*rng.Float64(), 40+spread*rng.Float64()))
			lots = append(lots, blob(rng, spread*rng.Float64(), 40+spread*rng.Float64(), spread/20, 5))
		}
		others := layerOf(t, "lots", "", lots...)
		for _, f := range do(t, "nearest", layerOf(t, "points", "", points...), others) {
			want := math.Inf(1)
			for lot, err := range others.Read(t.Context(), Need{}) {
				testkit.Check(t, err)
				want = min(want, globe.DistanceTo(position(f.Geometry.Coords), &lot.Geometry))
			}
			if got := f.Get("distance").Float(); math.Abs(got-want) > 0.002+1e-3*want {
				t.Errorf("%v is %v m from the nearest, want %v", f.Geometry.Coords, got, want)
			}
		}
	}
}

func TestAFeatureIsNotItsOwnNearest(t *testing.T) {
	wells := layerOf(t, "wells", feature.SiteGrid, "POINT (0 0)", "POINT (3 4)", "POINT (30 4)")
	expect(t, "nearest", do(t, "nearest distance=10 fields=n", wells, wells), "* | n=1 n_2=2 distance=5", "* | n=2 n_2=1 distance=5", "* | n=3")
}

func TestDecimalsAreSummedExactly(t *testing.T) {
	var s sum
	field := feature.Field{Type: feature.TypeFloat, Form: feature.FormDecimal}
	for _, text := range []string{"12345678901234567890.10", "0.20"} {
		v, _ := feature.Decimal(text)
		s.add(v, field)
	}
	testkit.Equal(t, "the sum", s.value(field).String(), "12345678901234567890.30")
}

func TestEndlessInputIsStreamedAndCanBeCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	endless := Input{Read: func(context.Context, Need) features {
		return func(yield func(feature.Feature, error) bool) {
			for id := feature.ID(1); yield(feature.Feature{ID: id, Geometry: testkit.Point(0, 0)}, nil); {
				id++
			}
		}
	}}
	result, err := Job{Tool: &explode, Input: endless}.Plan(ctx)
	testkit.Check(t, err)
	last := feature.ID(0)
	for f, problem := range result.Features {
		if err = problem; err == nil {
			last++
			testkit.Equal(t, "the id", f.ID, last)
		}
		if last == 20_000 {
			cancel()
		}
	}
	testkit.Fails(t, err, context.Canceled, "")
}

func TestToolsAgreeOnTheKindOfAParameter(t *testing.T) {
	kinds := map[string]Kind{}
	for _, tool := range Tools {
		for _, p := range tool.Parameters {
			if kind, known := kinds[p.Name]; known && kind != p.Kind {
				t.Errorf("%s has another kind of %s", tool.Name, p.Name)
			}
			kinds[p.Name] = p.Kind
		}
	}
}
