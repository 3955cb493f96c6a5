package calculator

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/crs"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

type office struct {
	*testing.T
	me, colleague *client.Client
	systems       *crs.Library
}

// newOffice has the layer "lots" in a system, with squares whose sides, and values of n, are 1, 2 and 3.
func newOffice(t *testing.T, system string, x, y float64) office {
	o, s := office{T: t, systems: &crs.Library{}}, testserver.Start(t, server.Options{})
	t.Cleanup(o.systems.Close)
	for _, c := range []**client.Client{&o.me, &o.colleague} {
		var err error
		*c, err = client.Open(t.Context(), client.Options{Server: s.Address})
		testkit.Check(t, err)
		t.Cleanup(func() { testkit.Check(t, (*c).Close()) })
	}
	layer := feature.Layer{Name: "lots", CRS: system, Native: system != "", Fields: []feature.Field{{Name: "n", Type: feature.TypeInt}}}
	frame, err := o.systems.Frame(layer, crs.Source)
	testkit.Check(t, err)
	_, err = o.me.Import(t.Context(), "", feature.NewLayer{
		Name: layer.Name, CRS: layer.CRS, Native: layer.Native, Fields: layer.Fields,
		Features: func(yield func(feature.Feature, error) bool) {
			for n := 1.0; n <= 3; n++ {
				ring := feature.Geometry{Type: feature.LineString, Coords: []float64{x, y, x + n, y, x + n, y + n, x, y + n, x, y}}
				f := feature.Feature{Attributes: []feature.Attribute{{Name: "n", Value: feature.Int(int64(n))}}}
				if err := frame.Write(&f, feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{ring}}); !yield(f, err) {
					return
				}
			}
		},
	})
	testkit.Check(t, err)
	return o
}

// calculate calls meanwhile before the first attempt to commit.
func (o office) calculate(field, expression, where string, meanwhile ...func()) (r Result, err error) {
	_, err = o.me.Update(o.Context(), func(tx *client.Tx) (err error) {
		r, err = Calculation{Layer: "lots", Field: feature.Field{Name: field}, Expression: expression, Where: where}.Run(tx, o.systems)
		for ; len(meanwhile) > 0; meanwhile = meanwhile[1:] {
			meanwhile[0]()
		}
		return err
	})
	return r, err
}

func (o office) values(field string) (all []feature.Value) {
	for f, err := range o.colleague.Query(o.Context(), "lots", feature.Query{}) {
		testkit.Check(o, err)
		all = append(all, f.Get(field))
	}
	return all
}

func (o office) expect(field, expression, where, want string, meanwhile ...func()) {
	o.Helper()
	_, err := o.calculate(field, expression, where, meanwhile...)
	if got := fmt.Sprint(o.values(field)); got != want || err != nil {
		o.Errorf("%s where %s is %s, %v; want %s", expression, where, got, err, want)
	}
}

func TestGeometryIsInTheLayersOwnCoordinates(t *testing.T) {
	o := newOffice(t, "EPSG:2056", 2_600_000, 1_200_000)
	o.expect("area", "$area", "", "[1 4 9]")
	o.expect("east", "x($geometry) + @row_number", "$perimeter > 4", "[NULL 2600002 2600003.5]")
	o.expect("lon", "round(x(transform($geometry, @layer_crs, 'EPSG:4326')), 2)", "$id = 1", "[7.44 NULL NULL]")
	o.expect("far", "distance($geometry, make_point(2600005, 1200000))", "is_valid($geometry)", "[4 3 2]")
	o.expect("on", "intersects($geometry, make_point(2600002, 1200002)) + contains($geometry, make_point(2600002, 1200002))", "", "[0 1 2]")
	o.expect("wkt", "geom_to_wkt(centroid(geom_from_wkt('MULTIPOINT(0 0, 2 ' || n || ')')))", "n = 3", "[NULL NULL Point (1 1.5)]")
}

func TestAreasAreOnTheEllipsoidWhereThePlaneMisleads(t *testing.T) {
	for _, c := range []struct {
		system  string
		y, want float64
	}{{"", 0, 12_308.46e6}, {"EPSG:3857", 8_399_738, 0.2508}} { // on the equator, and at 60° north
		o := newOffice(t, c.system, 0, c.y)
		o.expect("plane", "area($geometry)", "", "[1 4 9]")
		_, err := o.calculate("area", "$area", "")
		if got := o.values("area")[0].Float(); err != nil || math.Abs(got/c.want-1) > 1e-3 {
			t.Errorf("%q: got %v, %v, want %v", c.system, got, err, c.want)
		}
	}
}

func TestANewFieldGetsTheTypeOfItsValues(t *testing.T) {
	o := newOffice(t, "", 0, 0)
	for expression, want := range map[string]feature.Type{
		"nullif(n, 1)": feature.TypeInt, "if(n = 2, 0.5, n)": feature.TypeFloat, "n > 1": feature.TypeBool, "make_date(2024, n, 1)": feature.TypeDate,
	} {
		if r, err := o.calculate(want.String(), expression, ""); err != nil || r.Field.Type != want || o.values(want.String())[2].Type() != want {
			t.Errorf("%s: %+v, %v", expression, r, err)
		}
	}
}

func TestAFailureNamesTheFeatureAndChangesNothing(t *testing.T) {
	o := newOffice(t, "", 0, 0)
	for _, c := range []struct{ field, expression, where, problem string }{
		{"n", "6 / (n + 1)", "", `feature 3: the field "n" is int, and cannot hold the float "1.5"; use round`},
		{"new", "1 + if(n = 2, 'two', n)", "", `feature 2: expression, column 3: +: the text "two" is not a number`},
		{"new", "if(n = 2, 'two', n)", "", "feature 2: its value is text, and earlier ones are int"},
		{"new", "within($geometry, geom_from_wkt('POLYGON((0 0, 1 1, 1 0, 0 1, 0 0))'))", "", "within: the geometry is not valid"},
		{"new", "distance(n, $geometry)", "", "1 is not a geometry"},
		{"new", "NULL", "", "give it a type"},
		{"n", "0", "point_n($geometry, 3 * n) IS NOT NULL", "feature 2: filter, column 1: point_n: there is no vertex 6"},
		{"n", "0", "to_date(n) IS NULL", "filter, column 1: to_date: "},
	} {
		_, err := o.calculate(c.field, c.expression, c.where)
		if !errors.Is(err, feature.ErrInvalid) || !strings.Contains(err.Error(), c.problem) {
			t.Errorf("%s: got %v, want %s", c.expression, err, c.problem)
		}
	}
	layers, err := o.colleague.Layers(t.Context())
	if got := fmt.Sprint(o.values("n")); got != "[1 2 3]" || err != nil || len(layers[0].Fields) != 1 {
		t.Errorf("there are now %s in %+v, %v", got, layers, err)
	}
}

// In each case, the colleague's edit brings a feature that was not calculated into the filter.
func TestAColleaguesEditMeanwhileIsKeptAndCalculatedToo(t *testing.T) {
	for _, where := range []string{"n > 1", "abs(n) * 2 > 2", "n > 1 AND $area > 0"} {
		o := newOffice(t, "", 0, 0)
		o.expect("n", "n * 10", where, "[70 20 30]", func() {
			_, err := o.colleague.Update(t.Context(), func(tx *client.Tx) error {
				f, _, err := tx.Get("lots", 1)
				f.Set("n", feature.Int(7))
				return errors.Join(err, tx.Update("lots", f))
			})
			testkit.Check(t, err)
		})
	}
}

func TestTheRoomOfACommitIsKnownBeforehand(t *testing.T) {
	for size, want := range map[int]int{1: mostPending, 1 << 20: wire.MaxCommitBytes>>20 - 1} {
		room, taken := commitRoom{most: mostPending}, 0
		for value := feature.Text(strings.Repeat("x", size)); room.take(feature.Feature{}, value); {
			taken++
		}
		if taken != want {
			t.Errorf("there was room for %d values of %d bytes, want %d", taken, size, want)
		}
	}
}
