package record

import (
	"math"
	"math/rand/v2"
	"testing"

	"cairn/feature"
)

func TestEveryNumberComesBackExactly(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	odd := []float64{0, math.Copysign(0, -1), math.NaN(), math.Inf(1), math.MaxFloat64, math.SmallestNonzeroFloat64, 1 << 53, 0.1 + 0.2}
	for range 5000 {
		g := feature.Geometry{Type: feature.LineString, Layout: feature.Layout(rng.IntN(4))}
		scale := math.Pow10(rng.IntN(16))
		for range rng.IntN(6) * g.Layout.Stride() {
			if g.Coords = append(g.Coords, math.Round((rng.Float64()*720-360)*scale)/scale); rng.IntN(50) == 0 {
				g.Coords[len(g.Coords)-1] = odd[rng.IntN(len(odd))]
			}
		}
		g = feature.Geometry{Type: feature.GeometryCollection, Parts: []feature.Geometry{g, {Type: feature.Polygon, Parts: []feature.Geometry{g, g}}}}
		if got, err := Geometry(AppendGeometry(nil, g)); err != nil || !got.Equal(g) {
			t.Fatalf("got %v, %v; want %v", got, err, g)
		}
	}
}

func TestDecimalsAreCompact(t *testing.T) {
	house := feature.Geometry{Type: feature.LineString, Coords: []float64{2.1234567, 48.7654321, 2.1235567, 48.7654321, 2.1235567, 48.7655321, 2.1234567, 48.7654321}}
	if size := len(AppendGeometry(nil, house)); size > 24 {
		t.Errorf("64 bytes of coordinates take %d", size)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(AppendGeometry(nil, feature.Geometry{Type: feature.MultiPoint, Parts: []feature.Geometry{{Type: feature.Point, Coords: []float64{1.5, math.Pi}}}}))
	f.Add(AppendValue(AppendValue(nil, 0, feature.Text("a")), 1, feature.Int(-5)))
	f.Fuzz(func(t *testing.T, data []byte) {
		_ = EachValue(data, func(uint32, feature.Value) {})
		if g, err := Geometry(data); err == nil && g.Validate() == nil {
			if again, err := Geometry(AppendGeometry(nil, g)); err != nil || !again.Equal(g) {
				t.Errorf("%v came back as %v, %v", g, again, err)
			}
		}
	})
}
