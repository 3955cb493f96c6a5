package edit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/globe"
	"cairn/internal/geo/planar"
	"cairn/internal/testing/testkit"
)

// editors returns one for a new layer in each system, in a transaction that is never committed.
func editors(t testing.TB, systems ...string) (all []*Editor) {
	c, err := client.Open(t.Context(), client.Options{Database: filepath.Join(t.TempDir(), "map.db")})
	testkit.Check(t, err)
	tx, library := c.Begin(t.Context()), &crs.Library{}
	t.Cleanup(func() { tx.Rollback(); library.Close(); _ = c.Close() })
	for i, system := range systems {
		fields := []feature.Field{{Name: "n", Type: feature.TypeInt}, {Name: fmt.Sprint("only", i), Type: feature.TypeText}}
		testkit.Check(t, tx.CreateLayer(feature.Layer{Name: fmt.Sprint("layer", i), CRS: system, Native: system != "", Fields: fields}))
		e, err := Open(tx, library, fmt.Sprint("layer", i))
		testkit.Check(t, err)
		all = append(all, e)
	}
	return all
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (e *Editor) add(coords ...float64) feature.ID {
	return must(e.Draw(e.inOwn(closed(testkit.Line(coords...))), feature.Attribute{Name: "n", Value: feature.Int(7)}))
}

// A lot on a slanted road is cut from a click on its edge there, as the app does, and put together again.
func TestASplitLeavesNoSliver(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 16))
	for i, e := range editors(t, "EPSG:27700", "") {
		for round := range testkit.Rounds(40, 400) {
			x, y, size := 530_000+1000*float64(round), 180_000.0, 100.0
			if i == 1 {
				x, y, size = 8+float64(round)/50, 47, 0.001
			}
			at := func(dx, dy float64) []float64 {
				return []float64{x + size*(dx+rng.Float64()/5), y + size*(dy+rng.Float64()/5)}
			}
			west, east := at(-1, 0), at(2, 0.5)
			on := func(share float64) []float64 {
				return []float64{west[0] + share*(east[0]-west[0]), west[1] + share*(east[1]-west[1])}
			}
			road := e.add(slices.Concat(west, at(0, -1), east)...)
			lot := must(e.get(e.add(slices.Concat(on(0.3), on(0.7), at(1, 2), at(0, 2))...)))
			edge, share := lot.Geometry.Parts[0].Coords, 0.2+rng.Float64()/2
			cut := testkit.Line(edge[0]+share*(edge[2]-edge[0]), edge[1]+share*(edge[3]-edge[1]), (edge[4]+edge[6])/2, 2*max(edge[5], edge[7])-edge[1])
			ids := must(e.Split([]feature.ID{lot.ID}, Sketch{Geometry: cut}))
			testkit.Equal(t, "pieces", len(ids), 2)
			all := must(e.getAll(append(ids, road)))
			for _, form := range [...]func(shape) feature.Geometry{func(s shape) feature.Geometry { return s.own }, func(s shape) feature.Geometry { return s.Geometry }} {
				shared := slices.DeleteFunc(carve.Vertices(form(all[2]))[1:], func(v []float64) bool {
					return !slices.ContainsFunc(carve.Vertices(form(all[0]), form(all[1])), func(w []float64) bool { return slices.Equal(v, w) })
				})
				testkit.Equal(t, "vertices shared with the road", len(shared), 3)
			}
			testkit.Equal(t, "a piece's value", all[1].Get("n"), feature.Int(7))
			testkit.Check(t, e.Merge(append(ids, road)))
			merged, want := must(e.get(lot.ID)).own, planar.Area(&lot.own)+planar.Area(&all[2].own)
			if merged.Type != feature.Polygon || len(merged.Parts) != 1 || math.Abs(planar.Area(&merged)/want-1) > 1e-8 {
				t.Fatalf("merged into %v", merged)
			}
		}
	}
}

func TestShapesAreTrueOnTheGroundInDegrees(t *testing.T) {
	e, centre := editors(t, "")[0], feature.Position{Lon: 179.9999, Lat: 69.6}
	near := func(what string, got, want float64) {
		t.Helper()
		if math.Abs(got/want-1) > 1e-5 {
			t.Errorf("%s is %v, want %v", what, got, want)
		}
	}
	measure := func(id feature.ID) (length, area float64) {
		g := must(e.get(id)).Geometry
		return globe.Length(&g), globe.Area(&g)
	}
	for _, vertex := range carve.Vertices(must(e.Circle(Sketch{Geometry: pointAt(centre)}, 500)).Geometry) {
		near("the radius", globe.Distance(centre, feature.Position{Lon: vertex[0], Lat: vertex[1]}), 500)
	}
	corners := must(e.Traverse(Sketch{Geometry: pointAt(centre)}, []Leg{LegOf(30, 40), LegOf(20, 130)}, false))
	ids := []feature.ID{must(e.Draw(must(e.Rectangle(corners))))}
	testkit.Check(t, e.Rotate(ids, 70, Sketch{}))
	testkit.Check(t, e.Scale(ids, 2, Sketch{}))
	must(e.Offset(ids, 5, Sketch{}, false))
	length, area := measure(ids[0])
	near("the outline", length, 2*(70+50))
	near("the area", area, 70*50)
}

func TestLengthsAndBearingsFollowAGridsUnitAndAxes(t *testing.T) {
	for system, want := range map[string][4]float64{"EPSG:2263": {1e6, 2e5, 1e6 + 100, 2e5}, "EPSG:2053": {5e4, 2.8e6, 5e4 - 100, 2.8e6}, "EPSG:5513": {1.05e6, 7e5, 1.05e6, 7e5 - 100}} {
		e := editors(t, system)[0]
		line := must(e.Traverse(Sketch{Geometry: testkit.Point(want[0], want[1]), CRS: system, Grid: system}, []Leg{LegOf(100, 90)}, false))
		testkit.Equal(t, system, [4]float64(line.Coords), want)
	}
}

func TestCopiesAreConvertedAndMatchedByName(t *testing.T) {
	all := editors(t, "EPSG:2056", "EPSG:2056", "")
	f := must(all[0].get(all[0].add(2600000.001, 1200000.002, 2600010, 1200000, 2600010, 1200010)))
	f.Set("only0", feature.Text("a\t\"b\""))
	same := must(all[1].get(must(all[1].Copy(all[0].layer, []feature.Feature{f.Feature}))[0]))
	degrees := must(all[2].get(must(all[2].Copy(all[0].layer, []feature.Feature{f.Feature}))[0]))
	testkit.Equal(t, "copied", same.own.Equal(f.own) && degrees.own.Equal(f.Geometry) && len(same.Attributes) == 1 && degrees.Get("n") == feature.Int(7), true)

	for _, text := range [...]string{must(WKT(all[0].frame, all[0].layer.Fields, []feature.Feature{f.Feature})), GeoJSON([]feature.Feature{f.Feature})} {
		pasted := must(all[0].get(must(all[0].Paste(text, "", ""))[0]))
		testkit.Equal(t, text, pasted.Geometry.Equal(f.Geometry) && slices.Equal(pasted.Attributes, f.Attributes), true)
	}
	_, err := all[0].Paste("wkt_geom\tN\nPOINT(7 46)\tmany", "", "")
	testkit.Fails(t, err, feature.ErrInvalid, `feature 1: the field "n"`)
}

func BenchmarkSplitOf100000Vertices(b *testing.B) {
	var ring []float64
	for i := range 100_000 {
		east, north := heading(float64(i) * 0.0036)
		ring = append(ring, 2600000+1000*east, 1200000+1000*north)
	}
	e := editors(b, "EPSG:2056")[0]
	for b.Loop() {
		b.StopTimer()
		e = must(Open(e.tx, e.systems, e.layer.Name))
		id := e.add(ring...)
		b.StartTimer()
		for _, piece := range must(e.Split([]feature.ID{id}, e.inOwn(testkit.Line(2598000, 1200000, 2602000, 1200100)))) {
			testkit.Check(b, e.tx.Delete(e.layer.Name, piece))
		}
	}
}

func TestACutArcIsTheSameInTheNeighbour(t *testing.T) {
	e := editors(t, "EPSG:27700")[0]
	ids := must(e.Paste(`CURVEPOLYGON(COMPOUNDCURVE((530000.1 180000,530030.3 180000),CIRCULARSTRING(530030.3 180000,530037.7 180011,530030.3 180020),(530030.3 180020,530000.1 180000)))
CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(530030.3 180020,530037.7 180011,530030.3 180000),(530030.3 180000,530090 180010,530030.3 180020)))`, "", ""))
	pieces := must(e.Split(ids[:1], e.inOwn(testkit.Line(530000, 180005, 530040, 180007))))
	testkit.Check(t, e.Merge(append(pieces, ids[1])))
	merged := must(e.get(ids[0])).straight
	testkit.Equal(t, "rings and vertices", [2]int{len(carve.Paths(merged)), len(carve.Vertices(merged))}, [2]int{1, 6})
}
