package wire_test

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// values has one of each type, in the order of the types.
var values = []feature.Value{
	{}, feature.Text("Zürich"), feature.Int(math.MinInt64), feature.Float(0.1), feature.Bool(true), feature.Date(time.Unix(-1e9, 0).UTC()),
	feature.Time(time.UnixMicro(1e15 + 1)), feature.Bytes([]byte{0, 0xff}), feature.JSON(`{"a": 1}`),
}

// fill sets every field of v at random, so that one added to a type but not to its message fails a round trip.
func fill(rng *rand.Rand, v reflect.Value) {
	switch kind := v.Kind(); {
	case v.Type() == reflect.TypeFor[feature.Value]():
		v.Set(reflect.ValueOf(values[rng.IntN(len(values))]))
	case v.Type() == reflect.TypeFor[feature.Choices]():
		v.SetString(string(feature.ChoicesOf([]string{"", "北"}[:rng.IntN(3)]...)))
	case v.Type() == reflect.TypeFor[time.Duration]():
		v.SetInt(int64(rng.Int32()) * int64(time.Millisecond))
	case kind == reflect.Struct:
		for i := range v.NumField() {
			fill(rng, v.Field(i))
		}
		if f, ok := reflect.TypeAssert[*feature.Field](v.Addr()); ok && rng.IntN(2) == 0 {
			f.Type, f.Form = feature.TypeText, feature.FormUUID
		} else if ok {
			f.Form = feature.FormPlain
		}
	case kind == reflect.Pointer:
		if rng.IntN(3) > 0 {
			v.Set(reflect.New(v.Type().Elem()))
			fill(rng, v.Elem())
		}
	case kind == reflect.Slice:
		for i := range rng.IntN(3) {
			v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
			fill(rng, v.Index(i))
		}
	case kind == reflect.String:
		v.SetString(string('北' + rng.Int32N(1000)))
	case kind == reflect.Bool:
		v.SetBool(rng.IntN(2) == 0)
	case kind == reflect.Int: // a count or a size
		v.SetInt(int64(rng.Int32()))
	case v.CanInt():
		v.SetInt(rng.Int64())
	case v.CanUint():
		v.SetUint(rng.Uint64())
	default:
		v.SetFloat(rng.NormFloat64())
	}
}

func marshal(t testing.TB, m proto.Message) []byte {
	t.Helper()
	data, err := proto.Marshal(m)
	testkit.Check(t, err)
	return data
}

// sent returns a message as the other end gets it.
func sent[M proto.Message](t *testing.T, m M) M {
	t.Helper()
	received := m.ProtoReflect().Type().New().Interface()
	testkit.Check(t, proto.Unmarshal(marshal(t, m), received))
	return received.(M)
}

func checkSame[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %+v\nwant %+v", got, want)
	}
}

func checkRoundTrip[T any, M proto.Message](t *testing.T, from func(T) M, to func(M) T) {
	t.Helper()
	var zero T
	checkSame(t, to(sent(t, from(zero))), zero)
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(200, 20_000) {
		var want T
		fill(rng, reflect.ValueOf(&want).Elem())
		checkSame(t, to(sent(t, from(want))), want)
	}
}

func TestACatalogComesBackWithAllItsLayersFieldsAndStyles(t *testing.T) {
	checkRoundTrip(t, wire.FromCatalog, wire.ToCatalog)
}

func TestAPageRequestComesBackWhole(t *testing.T) {
	checkRoundTrip(t, func(r feature.PageRequest) *cairnv1.FetchPagesRequest {
		for i := range r.Bases { // a code can stand only for a page that exists
			key := &r.Bases[i].Key
			key.Cell.Level %= 25
			key.Cell.X, key.Cell.Y, key.Part = key.Cell.X%(1<<key.Cell.Level), key.Cell.Y%(1<<key.Cell.Level), key.Part&feature.PartsExact
		}
		return wire.FromPageRequest(r)
	}, wire.ToPageRequest)
}

func TestARowChangeComesBackWithItsAbsentSides(t *testing.T) {
	type change struct {
		Ref           feature.Ref
		Before, After *record.Row
	}
	checkRoundTrip(t, func(c change) *cairnv1.RowChange {
		for _, row := range []*record.Row{c.Before, c.After} {
			if row != nil {
				row.ID = c.Ref.ID // the message has one id for both
			}
		}
		return wire.FromRowChange(c.Ref, c.Before, c.After)
	}, func(m *cairnv1.RowChange) change {
		ref := feature.Ref{Layer: feature.LayerID(m.GetLayer()), ID: feature.ID(m.GetId())}
		return change{ref, wire.ToOptionalRow(m.GetId(), m.GetBefore()), wire.ToOptionalRow(m.GetId(), m.GetAfter())}
	})
}

// A round trip would not notice both directions being wrong alike.
func TestColoursAndEnumsMeanWhatTheProtocolSays(t *testing.T) {
	var style feature.Style
	testkit.Equal(t, "the zero style is absent", wire.FromStyle(style), nil)
	style.Fill.R, style.Fill.G, style.Fill.B, style.Fill.A = 0x11, 0x22, 0x33, 0x44
	testkit.Equal(t, "fill", wire.FromStyle(style).GetFill(), 0x11223344)
	for kind, want := range map[feature.Type]string{
		feature.TypeNull: "UNSPECIFIED", feature.TypeText: "TEXT", feature.TypeInt: "INT", feature.TypeFloat: "FLOAT", feature.TypeBool: "BOOL",
		feature.TypeDate: "DATE", feature.TypeTime: "TIME", feature.TypeBytes: "BYTES", feature.TypeJSON: "JSON",
	} {
		testkit.Equal(t, "type", wire.FromField(feature.Field{Type: kind}).GetType().String(), "FIELD_TYPE_"+want)
	}
}

func TestNumbersOutOfRangeDoNotWrapRoundToValidOnes(t *testing.T) {
	r := wire.ToPageRequest(&cairnv1.FetchPagesRequest{
		Needed: []*cairnv1.PageRange{{Cell: &cairnv1.Cell{Level: 256 + 3}, Parts: 256 + 1}}, NearbyBytes: math.MaxUint64,
	})
	testkit.Equal(t, "level", r.Needed[0].Cell.Level, 255)
	testkit.Equal(t, "parts", r.Needed[0].Parts, 255)
	for _, kind := range []cairnv1.FieldType{256 + 1, -256 + 1} {
		testkit.Equal(t, "field type", wire.ToField(&cairnv1.Field{Type: kind}).Type, 255)
	}
	testkit.Equal(t, "nearby bytes", r.NearbyBytes, math.MaxInt32)
	testkit.Equal(t, "negative nearby bytes", wire.FromPageRequest(feature.PageRequest{NearbyBytes: -1}).GetNearbyBytes(), 0)
}

func TestASearchCarriesEveryConditionOfAQuery(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range testkit.Rounds(200, 20_000) {
		var want feature.Query
		var wantFields []feature.Field
		fill(rng, reflect.ValueOf(&want.Window).Elem())
		fill(rng, reflect.ValueOf(&want.Within).Elem())
		if rng.IntN(2) == 0 {
			want.Intersects = new(testkit.RandomGeometry(rng, 179, 10, 5))
		}
		if rng.IntN(2) == 0 {
			want.Where, wantFields = "lanes > 2", roads.Fields
		}
		asked := want
		asked.Nearest = &feature.Nearest{Count: 3}
		m := sent(t, wire.FromSearch(roads, asked))
		got, fields, err := wire.ToSearch(m)
		testkit.Check(t, err)
		testkit.Equal(t, "layer", m.GetLayer(), uint64(roads.ID))
		checkSame(t, got, want)
		checkSame(t, fields, wantFields)
	}
}
