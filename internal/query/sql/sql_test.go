package sql

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/geo/globe"
	"cairn/internal/geo/quad"
	"cairn/internal/query/expr"
	"cairn/internal/query/predicate"
	cairnv1 "cairn/proto/cairn/v1"
)

var layers = []feature.Layer{
	{ID: 9, Name: "shops", Fields: []feature.Field{{ID: 0, Name: "n", Type: feature.TypeInt}, {ID: 1, Name: "kind", Type: feature.TypeText}}},
	{ID: 4, Name: "old towns", Fields: []feature.Field{{ID: 0, Name: "n", Type: feature.TypeInt}, {ID: 1, Name: "from", Type: feature.TypeText}}},
}

func parse(t *testing.T, text string) *Statement {
	t.Helper()
	s, err := Parse(text, layers, nil)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return s
}

func TestErrorsPointAtTheirColumn(t *testing.T) {
	// The ^ stands before the place of the fault.
	for text, problem := range map[string]string{
		"^DELETE FROM shops":                                         "expected SELECT",
		"SELECT COUNT(*)^":                                           "expected FROM",
		"SELECT ^* FROM shops":                                       "an aggregate",
		"SELECT COUNT(*) FROM ^shop":                                 `the layers are "shops", "old towns"`,
		"SELECT ^kind, COUNT(*) FROM shops":                          "must be in GROUP BY",
		"SELECT SUM(^kind) FROM shops":                               "only numbers",
		"SELECT SUM(^MAX(n)) FROM shops":                             "not inside each other",
		"SELECT ^median(n) FROM shops":                               "no function",
		"SELECT COUNT(^DISTINCT n) FROM shops":                       "not supported",
		"SELECT SUM(n) ^+ 1 FROM shops":                              "a comma or FROM",
		"SELECT SUM(area(^n)) FROM shops":                            "expected geom",
		"SELECT COUNT(*) c FROM shops WHERE ^c > 1":                  "is an aggregate",
		"SELECT COUNT(*) FROM shops GROUP BY ^1":                     "is an aggregate",
		"SELECT COUNT(*) FROM shops ORDER BY ^2":                     "from 1 to 1",
		"SELECT COUNT(*) FROM shops HAVING ^n > 1":                   "must be in GROUP BY",
		"SELECT COUNT(*) FROM shops LIMIT ^-1":                       "0 or more",
		"SELECT COUNT(*) FROM shops; ^DROP":                          "or the end",
		"SELECT COUNT(*) FROM shops WHERE n ^* 2 > 1":                "only compares",
		"SELECT COUNT(*) FROM shops WHERE ^upper(kind) = 'A'":        "no function \"upper\" in SQL",
		"SELECT COUNT(*) FROM shops WHERE n = ^'1'":                  "cannot be compared",
		"SELECT COUNT(*) FROM shops, ^shops":                         "two tables",
		"SELECT COUNT(*) FROM shops ^LEFT JOIN x":                    "not supported",
		`SELECT MIN(^n) FROM shops, "old towns"`:                     "several tables",
		"SELECT MIN(^shops.n) FROM shops s":                          "no table",
		"SELECT COUNT(*) FROM shops WHERE intersects(^geom,0,9,1,1)": "above north",
	} {
		_, err := Parse(strings.Replace(text, "^", "", 1), layers, nil)
		if e, ok := errors.AsType[*expr.Error](err); !ok || e.Column != strings.Index(text, "^")+1 || !strings.Contains(e.Problem, problem) {
			t.Errorf("%s: got %v, want … %s", text, err, problem)
		}
	}
}

func TestWaysOfWritingGiveOnePlan(t *testing.T) {
	a := parse(t, `select t.from, Count( * ), avg(s.n) "Mean ""n""" from SHOPS s join "old towns" t on s.n = t.n where 3 > s.n group by 1;`)
	b := parse(t, `SELECT "from" AS f, COUNT(*), SUM(shops.n) FROM "old towns", shops WHERE shops.n < 3 AND "old towns".n = shops.n GROUP BY f`)
	if !reflect.DeepEqual(a.Plan, b.Plan) {
		t.Errorf("the plans differ:\n%+v\n%+v", a.Plan, b.Plan)
	}
	if want := []string{"from", "Count( * )", `Mean "n"`}; !slices.Equal(a.Columns, want) {
		t.Errorf("the columns are %q", a.Columns)
	}
}

func TestMalformedPlansAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(*cairnv1.Plan){
		"no tables": func(m *cairnv1.Plan) { m.Layers = nil },
		"placed":    func(m *cairnv1.Plan) { m.Placed = 1 },
		"table":     func(m *cairnv1.Plan) { m.Keys[0].Table = 256 },
		"source":    func(m *cairnv1.Plan) { m.Keys[0].Source = 99 },
		"fold":      func(m *cairnv1.Plan) { m.Measures[0].Fold = 0 },
		"operator":  func(m *cairnv1.Plan) { m.Where[0].Op = 256 },
		"constant":  func(m *cairnv1.Plan) { m.Where[0].Right.Constant = []byte{0xff} },
	} {
		m := parse(t, "SELECT MIN(n) FROM shops WHERE n > 1 GROUP BY kind").Plan.Message()
		spoil(m)
		if _, err := ToPlan(m); !errors.Is(err, feature.ErrInvalid) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func answer(t *testing.T, text string, rows ...record.Row) ([][]feature.Value, error) {
	t.Helper()
	s := parse(t, text)
	program, err := Compile(s.Plan, 0)
	runner, groups := program.NewRunner(nil), NewGroups(s.Plan)
	err = errors.Join(err, runner.Aim(groups, Everywhere))
	for _, row := range rows {
		err = errors.Join(err, runner.Add(row, 1))
	}
	sent, problem := ToGroups(s.Plan, groups.Message())
	if err = errors.Join(err, problem); err != nil {
		t.Fatal(err)
	}
	return s.Rows(sent)
}

func TestIntegerSumsAreExact(t *testing.T) {
	row := func(n int64) record.Row { return record.Row{Attributes: record.AppendValue(nil, 0, feature.Int(n))} }
	most := row(math.MaxInt64)
	if rows, err := answer(t, "SELECT SUM(n) FROM shops", most, most, row(-3), row(math.MinInt64)); err != nil || rows[0][0] != feature.Int(math.MaxInt64-4) {
		t.Errorf("a sum that passes the limit on its way: %v, %v", rows, err)
	}
	if _, err := answer(t, "SELECT SUM(n) FROM shops", most, row(1)); !errors.Is(err, errOverflow) {
		t.Errorf("a sum that ends beyond the limit: %v", err)
	}
	if rows, err := answer(t, "SELECT AVG(n) FROM shops", most, most); err != nil || rows[0][0] != feature.Float(1<<63) {
		t.Errorf("its mean: %v, %v", rows, err)
	}
}

func TestFloatSumsForgetWhatIsTakenOut(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		var got, removed exactSum
		want := new(big.Rat)
		for range 20 {
			x, times := math.Ldexp(r.NormFloat64(), r.IntN(200)-100), r.Int64N(1000)+1
			if got.add(feature.Float(x), times); r.IntN(2) == 0 {
				removed.add(feature.Float(x), -times)
			} else {
				want.Add(want, new(big.Rat).Mul(new(big.Rat).SetFloat64(x), big.NewRat(times, 1)))
			}
		}
		got.merge(&removed)
		if nearest, _ := want.Float64(); got.float() != nearest {
			t.Fatalf("got %v, want %v", got.float(), nearest)
		}
	}
}

func TestAreaAndLength(t *testing.T) {
	ring := feature.Geometry{Type: feature.LineString, Coords: []float64{0, 0, 1, 0, 1, 1, 0, 0}}
	field := feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{ring}}
	rows, err := answer(t, "SELECT COUNT(*), COUNT(area(geom)), SUM(area(geom)), MAX(length(geom)) FROM shops WHERE NOT intersects(geom, 0, 0.5, 0.4, 1)",
		record.Row{Geometry: record.AppendGeometry(nil, field)}, record.Row{Geometry: record.AppendGeometry(nil, ring)}, record.Row{})
	if want := []feature.Value{feature.Int(3), feature.Int(2), feature.Float(globe.Area(&field)), feature.Float(globe.Length(&ring))}; err != nil || !slices.Equal(rows[0], want) {
		t.Errorf("got %v, %v, want %v", rows, err, want)
	}
}

func TestACoverHasEachFeatureOnce(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for _, window := range []feature.Box{
		{West: 2, South: 48, East: 3, North: 49}, {West: 170, South: -10, East: -170, North: 10}, {West: -200, South: 60, East: -150, North: 90},
		feature.World(), {West: -300, South: -50, East: 300, North: 50}, {West: 5, South: 5, East: 5, North: 5},
	} {
		t.Run(fmt.Sprint(window), func(t *testing.T) {
			touches, err := predicate.Compile(feature.Query{Window: &window}, nil)
			if err != nil {
				t.Fatal(err)
			}
			cover, b := Cover(window), window.Unwrapped()
			rim := cover[len(cover)-1]
			spans, _ := rim.Spans()
			for range 3000 {
				near := func(from, to, limit float64) float64 {
					return min(max(from+(to-from)*(1.4*r.Float64()-0.2), -limit), limit)
				}
				lon, lat := near(b.West, b.East, 300), near(b.South, b.North, 90)
				g := feature.Geometry{Type: feature.LineString, Coords: []float64{lon, lat, lon + math.Ldexp(1, -r.IntN(16)), lat}}
				home, count := quad.Home(1, g), 0
				for _, ground := range cover[:len(cover)-1] {
					if ground.Admits(home) {
						count++
					}
				}
				scanned := slices.ContainsFunc(spans, func(s Span) bool { return s.From <= quad.Code(home) && quad.Code(home) < s.To })
				inside := touches.MatchesGeometry(&g)
				if inside && scanned {
					count++
				}
				if inside && (count != 1 || scanned != rim.Admits(home)) || !inside && count != 0 {
					t.Fatalf("%v, which touches the window: %v, is counted %d times", g.Coords, inside, count)
				}
			}
		})
	}
}

func TestEveryTypeIsReadAndSteppedOver(t *testing.T) {
	now := time.Now()
	all := []feature.Value{
		{}, feature.Text("é"), feature.Int(-300), feature.Float(0.1), feature.Bool(true), feature.Date(now), feature.Time(now),
		feature.Bytes([]byte{0, 1}), feature.JSON("[1]"), feature.Text("é"),
	}
	var data []byte
	for i, v := range all {
		data = record.AppendValue(data, uint32(100*i), v)
	}
	var d decoder
	got := make([]feature.Value, 1)
	for i, want := range all {
		wanted := []input{{Term: expr.Term{Field: uint32(100 * i), Type: want.Type()}}}
		if err := d.attributes(got, wanted, data); err != nil || got[0] != want {
			t.Errorf("got %v, %v, want %v", got[0], err, want)
		}
	}
	if err := d.attributes(got, []input{{Term: expr.Term{Field: 1}}}, data[:len(data)-1]); err == nil {
		t.Error("a record that is cut short was read")
	}
}
