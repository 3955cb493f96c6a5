package rtreeq_test

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/peterstace/simplefeatures/geom"

	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/format/geojson"
	"cairn/internal/geo/globe"
	"cairn/internal/testing/testkit"
	"cairn/rtreeq"
)

// A source keeps what it fetches, and can forget at random.
type source struct {
	bridge  databridge.DataBridge
	blocks  map[feature.PageKey]feature.Block
	fetches int
	offline bool
}

var errOffline = errors.New("offline")

func (s *source) Has(key feature.PageKey) bool          { return s.blocks[key] != nil }
func (s *source) Get(key feature.PageKey) feature.Block { return s.blocks[key] }

func (s *source) Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.PageKey, feature.Block) error) error {
	if s.fetches++; s.offline {
		return errOffline
	}
	return s.bridge.Fetch(ctx, request, func(p feature.Page) (err error) {
		s.blocks[p.Key], err = page.Unpack(p)
		return cmp.Or(err, receive(p.Key, s.blocks[p.Key]))
	})
}

// A world is a layer, and what a brute-force search needs of it.
type world struct {
	source
	layer    feature.Layer
	features []feature.Feature
	oracle   []geom.Geometry
	analyzer rtreeq.Analyzer
}

// Features gather on the antimeridian, at the prime meridian and equator, and near a pole.
var hotSpots = []feature.Position{{Lon: 180, Lat: -17}, {Lon: -180, Lat: -17}, {}, {Lon: 40, Lat: 84}}

func somewhere(rng *rand.Rand) feature.Position {
	p := hotSpots[rng.IntN(len(hotSpots))]
	return feature.Position{Lon: p.Lon + rng.NormFloat64(), Lat: p.Lat + 4*rng.Float64() - 2}
}

func anySize(rng *rand.Rand) float64 { return math.Pow(10, -3+3.4*rng.Float64()) }

func toOracle(t *testing.T, g feature.Geometry) geom.Geometry {
	if g.Type == feature.NoGeometry {
		return geom.Geometry{}
	}
	converted, err := geom.UnmarshalGeoJSON(geojson.AppendGeometry(nil, g))
	testkit.Check(t, err)
	return converted
}

func newWorld(t *testing.T, rng *rand.Rand, count int) *world {
	w := &world{source: source{blocks: map[feature.PageKey]feature.Block{}}}
	for i := range count {
		var f feature.Feature
		if p := somewhere(rng); i%20 != 0 {
			f.Geometry = testkit.RandomGeometry(rng, p.Lon, p.Lat, anySize(rng)*anySize(rng)/3)
		}
		if i%7 != 0 {
			f.Set("n", feature.Int(int64(rng.IntN(10))))
		}
		w.features, w.oracle = append(w.features, f), append(w.oracle, toOracle(t, f.Geometry))
	}
	w.store(t)
	return w
}

func (w *world) store(t *testing.T) {
	var err error
	w.bridge, err = databridge.Open(filepath.Join(t.TempDir(), "test.db"))
	testkit.Check(t, err)
	t.Cleanup(func() { _ = w.bridge.Close() })
	layers, err := w.bridge.Import(t.Context(), feature.Note{}, testkit.Layer("things", w.features...))
	testkit.Check(t, err)
	w.layer = layers[0]
}

var filters = map[string]func(feature.Value) bool{
	"":                           func(feature.Value) bool { return true },
	"n >= 5":                     func(v feature.Value) bool { return v.Int() >= 5 },
	"n IS NULL OR n IN (1, 2)":   func(v feature.Value) bool { return v.IsNull() || v.Int() == 1 || v.Int() == 2 },
	"NOT (n = 3 AND n LIKE '3')": func(v feature.Value) bool { return !v.IsNull() && v.Int() != 3 },
}

func randomQuery(rng *rand.Rand) feature.Query {
	q := feature.Query{Where: slices.Sorted(func(yield func(string) bool) {
		for where := range filters {
			yield(where)
		}
	})[rng.IntN(len(filters))]}
	p, size := somewhere(rng), anySize(rng)
	switch rng.IntN(7) {
	case 0, 1:
		wrap := func(lon float64) float64 { return math.Remainder(lon, 360) }
		q.Window = &feature.Box{West: wrap(p.Lon - size), South: p.Lat - size, East: wrap(p.Lon + size), North: p.Lat + size}
	case 2:
		q.Intersects = new(testkit.Point(p.Lon, p.Lat))
	case 3:
		q.Intersects = new(testkit.RandomGeometry(rng, p.Lon, p.Lat, size))
	case 4:
		q.Within = &feature.Circle{Center: p, Metres: size * 300_000}
	case 5:
		if q.Nearest = (&feature.Nearest{To: p, Count: 1 + rng.IntN(30)}); rng.IntN(4) == 0 {
			q.Nearest.To = feature.Position{Lon: 360*rng.Float64() - 180, Lat: 180*rng.Float64() - 90}
		}
	}
	return q
}

// bruteForce tests every feature, with another library for the planar predicates.
func (w *world) bruteForce(t *testing.T, q feature.Query) (ids []feature.ID) {
	var shapes []geom.Geometry
	if q.Window != nil {
		b := q.Window.Unwrapped()
		q.Intersects = new(testkit.Rectangle(b.West, b.South, b.East, b.North))
	}
	for shift := -360.0; shift <= 360 && q.Intersects != nil; shift += 360 {
		shapes = append(shapes, toOracle(t, *q.Intersects).TransformXY(func(p geom.XY) geom.XY { return geom.XY{X: p.X + shift, Y: p.Y} }))
	}
	metres := map[feature.ID]float64{}
	for i, f := range w.features {
		touches := func(shape geom.Geometry) bool {
			return shape.Envelope().Intersects(w.oracle[i].Envelope()) && geom.Intersects(shape, w.oracle[i])
		}
		if !filters[q.Where](f.Get("n")) || shapes != nil && !slices.ContainsFunc(shapes, touches) ||
			q.Within != nil && globe.DistanceTo(q.Within.Center, &f.Geometry) > q.Within.Metres ||
			q.Nearest != nil && f.Geometry.Type == feature.NoGeometry {
			continue
		}
		if ids = append(ids, feature.ID(i+1)); q.Nearest != nil {
			metres[feature.ID(i+1)] = globe.DistanceTo(q.Nearest.To, &f.Geometry)
		}
	}
	if q.Nearest != nil {
		slices.SortStableFunc(ids, func(a, b feature.ID) int { return cmp.Compare(metres[a], metres[b]) })
		ids = ids[:q.Nearest.Count]
	}
	return ids
}

func TestQueriesMatchBruteForce(t *testing.T) {
	for seed := range uint64(2) {
		rng := rand.New(rand.NewPCG(seed, 7))
		w, answered := newWorld(t, rng, 2500), 0
		for i := range 100 {
			q := randomQuery(rng)
			want := w.bruteForce(t, q)
			answered += min(len(want), 1)
			for key := range w.blocks {
				if (uint64(key.Cell.X)*31+uint64(key.Cell.Y)*7+uint64(key.Part)+uint64(i))%5 == 0 {
					delete(w.blocks, key)
				}
			}
			// With holes in the cache an answer is whole or refused; filling them takes one round trip.
			for _, step := range []struct{ offline, mayFail bool }{{true, true}, {false, false}, {true, false}} {
				w.offline, w.fetches = step.offline, 0
				got, err := w.analyzer.IDs(t.Context(), w, w.layer, q)
				if step.mayFail && errors.Is(err, errOffline) && got == nil {
					continue
				}
				if err != nil || !slices.Equal(got, want) || w.fetches > 1 && q.Nearest == nil {
					t.Fatalf("seed %d, query %d %+v: %d fetches, error %v\ngot  %v\nwant %v", seed, i, q, w.fetches, err, got, want)
				}
			}
		}
		if answered < 50 {
			t.Errorf("only %d queries had any answer", answered)
		}
	}
}

func TestFeaturesComeBackWhole(t *testing.T) {
	w := newWorld(t, rand.New(rand.NewPCG(3, 3)), 1000)
	_, err := w.analyzer.IDs(t.Context(), w, w.layer, feature.Query{})
	testkit.Check(t, err)
	for key := range w.blocks {
		if key.Part != feature.PartGeometry {
			t.Fatal("a query for ids fetched attributes")
		}
	}
	got, err := testkit.Collect(w.analyzer.Features(t.Context(), w, w.layer, feature.Query{}))
	if testkit.Check(t, err); !slices.EqualFunc(got, w.features, func(a, b feature.Feature) bool { return a.Geometry.Equal(b.Geometry) && a.Get("n") == b.Get("n") }) {
		t.Error("the features differ from those imported")
	}
}

func TestBadQueriesNameTheirFault(t *testing.T) {
	w := newWorld(t, rand.New(rand.NewPCG(3, 3)), 10)
	for text, q := range map[string]feature.Query{
		"south (2) is above north (1)": {Window: &feature.Box{South: 2, North: 1}},
		"longitude NaN":                {Intersects: new(testkit.Point(math.NaN(), 0))},
		"-1 is not a distance":         {Within: &feature.Circle{Metres: -1}},
		"at least 1":                   {Nearest: &feature.Nearest{}},
		`column 1: there is no field`:  {Where: "m = 1"},
	} {
		_, err := w.analyzer.IDs(t.Context(), w, w.layer, q)
		testkit.Fails(t, err, feature.ErrInvalid, text)
	}
}

// An answer keeps only so many pages alive, and copies the rows of the rest.
func TestALargeAnswerIsWholeAndInOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	w := &world{source: source{blocks: map[feature.PageKey]feature.Block{}}}
	for i := range 2500 {
		f := feature.Feature{Geometry: testkit.Point(rng.Float64(), rng.Float64())}
		f.Set("text", feature.Text(strings.Repeat(strconv.Itoa(10_000+i), 1600)))
		w.features = append(w.features, f)
	}
	w.store(t)
	got, err := testkit.Collect(w.analyzer.Features(t.Context(), w, w.layer, feature.Query{Window: &feature.Box{East: 1, North: 1}}))
	if testkit.Check(t, err); !slices.EqualFunc(got, w.features, func(a, b feature.Feature) bool { return a.Geometry.Equal(b.Geometry) && a.Get("text") == b.Get("text") }) {
		t.Error("the features differ from those imported")
	}
}

func TestAWindowTouchesWhatItsOutlineDoes(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	w := &world{source: source{blocks: map[feature.PageKey]feature.Block{}}}
	// On a coarse grid, edges often run through a window's corners and along its sides.
	grid := func() float64 { return float64(rng.IntN(9)) }
	for i := range 600 {
		g := feature.Geometry{Type: feature.LineString, Coords: []float64{grid(), grid(), grid(), grid()}}
		if i%2 == 0 {
			g.Coords = append(g.Coords, grid(), grid(), g.Coords[0], g.Coords[1])
			g = feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{g}}
		}
		w.features = append(w.features, feature.Feature{Geometry: g})
	}
	w.store(t)
	for range 200 {
		west, south := grid(), grid()
		box := feature.Box{West: west, South: south, East: west + float64(rng.IntN(3)), North: south + float64(rng.IntN(3))}
		got, err := w.analyzer.IDs(t.Context(), w, w.layer, feature.Query{Window: &box})
		testkit.Check(t, err)
		want, err := w.analyzer.IDs(t.Context(), w, w.layer, feature.Query{Intersects: new(testkit.Rectangle(box.West, box.South, box.East, box.North))})
		if testkit.Check(t, err); !slices.Equal(got, want) {
			t.Fatalf("%+v touches %v, and its outline %v", box, got, want)
		}
	}
}
