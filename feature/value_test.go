package feature_test

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/testing/testkit"
)

var noon = time.Date(2024, 2, 29, 12, 0, 0, 0, time.UTC)

// values are all different, though many share their number or their text.
var values = []struct {
	value          feature.Value
	typeName, text string
}{
	{feature.Value{}, "null", "NULL"},
	{feature.Text(""), "text", ""},
	{feature.Text("1"), "text", "1"},
	{feature.Int(0), "int", "0"},
	{feature.Int(1), "int", "1"},
	{feature.Int(math.MinInt64), "int", "-9223372036854775808"},
	{feature.Float(0), "float", "0"},
	{feature.Float(math.Copysign(0, -1)), "float", "-0"},
	{feature.Float(1), "float", "1"},
	{feature.Float(1e-6), "float", "0.000001"},
	{feature.Float(-1e-7), "float", "-1e-07"},
	{feature.Float(1e20), "float", "100000000000000000000"},
	{feature.Float(1e21), "float", "1e+21"},
	{feature.Float(math.NaN()), "float", "NaN"},
	{feature.Bool(false), "bool", "false"},
	{feature.Bool(true), "bool", "true"},
	{feature.Date(noon), "date", "2024-02-29"},
	{feature.Time(noon), "time", "2024-02-29T12:00:00Z"},
	{feature.Time(noon.Add(1500 * time.Nanosecond)), "time", "2024-02-29T12:00:00.000001Z"},
	{feature.Bytes([]byte("1")), "bytes", "31"},
	{feature.JSON("1"), "json", "1"},
	{feature.JSON(`{ "a": 1.0 }`), "json", `{ "a": 1.0 }`},
}

func TestValuesReadAsAPersonWouldWriteThem(t *testing.T) {
	for _, c := range values {
		testkit.Equal(t, "text", c.value.String(), c.text)
		testkit.Equal(t, "type of "+c.text, c.value.Type().String(), c.typeName)
		testkit.Equal(t, "null", c.value.IsNull(), c.typeName == "null")
	}
	testkit.Equal(t, "an unknown type", (feature.TypeJSON + 1).String(), "Type(9)")
}

// NaN has to equal itself, or a feature that holds one would always seem edited.
func TestAValueEqualsOnlyItself(t *testing.T) {
	for i, a := range values {
		for j, b := range values {
			testkit.Equal(t, a.typeName+" "+a.text+" == "+b.typeName+" "+b.text, a.value == b.value, i == j)
		}
	}
}

func TestAnAccessorOfAnotherTypeReturnsZero(t *testing.T) {
	for _, c := range values {
		v, kind := c.value, c.value.Type()
		if kind != feature.TypeInt && v.Int() != 0 ||
			kind != feature.TypeInt && kind != feature.TypeFloat && v.Float() != 0 ||
			kind != feature.TypeBool && v.Bool() ||
			kind != feature.TypeDate && kind != feature.TypeTime && !v.Time().IsZero() ||
			kind != feature.TypeBytes && v.Bytes() != nil {
			t.Errorf("the %v %v passes for another type", kind, v)
		}
	}
}

func TestNumbersComeBackExactlyAlsoFromTheirText(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(2000, 200_000) {
		n := int64(rng.Uint64()) >> rng.IntN(64)
		testkit.Equal(t, "int", feature.Int(n).Int(), n)
		testkit.Equal(t, "int as a float", feature.Int(n).Float(), float64(n))

		x := rng.NormFloat64() * math.Pow10(rng.IntN(80)-40)
		parsed, err := strconv.ParseFloat(feature.Float(x).String(), 64)
		testkit.Check(t, err)
		testkit.Equal(t, "float", feature.Float(x).Float(), x)
		testkit.Equal(t, "float from its text", parsed, x)
	}
}

func TestADateIsTheLocalDayAndATimeTheInstant(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range testkit.Rounds(2000, 200_000) {
		zone := time.FixedZone("", (rng.IntN(27)-12)*3600)
		at := time.Unix(rng.Int64N(2e10)-1e10, rng.Int64N(1e9)).In(zone) // on both sides of 1970
		testkit.Equal(t, "date", feature.Date(at).Time().Format(time.RFC3339), at.Format(time.DateOnly)+"T00:00:00Z")
		testkit.Equal(t, "time", feature.Time(at).Time(), at.Truncate(time.Microsecond).UTC())
	}
}

func TestBytesShareNoMemoryWithTheCaller(t *testing.T) {
	given := []byte{1, 2}
	v := feature.Bytes(given)
	given[0], v.Bytes()[1] = 9, 9
	testkit.Equal(t, "bytes", v.String(), "0102")
}
