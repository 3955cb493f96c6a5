package planar

import (
	"math/rand/v2"
	"testing"

	"github.com/peterstace/simplefeatures/geom"

	"cairn/feature"
	"cairn/internal/geo/wkb"
)

func TestTheQuickTestsNeverErr(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	random := func() (feature.Geometry, geom.Geometry, bool) {
		var ring []float64
		for range 2 * (3 + rng.IntN(3)) {
			ring = append(ring, float64(rng.IntN(6)))
		}
		g := feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{{Type: feature.LineString, Coords: append(ring, ring[:2]...)}}}
		theirs, err := geom.UnmarshalWKB(wkb.Append(nil, g))
		return g, theirs, err == nil
	}
	plain, apart := 0, 0
	for range 5000 {
		a, theirA, validA := random()
		b, theirB, validB := random()
		if IsPlain(&a) {
			if plain++; !validA {
				t.Fatalf("%v is not valid", a)
			}
		}
		if validA && validB && PlainlyApart(&a, &b) {
			if apart++; geom.Intersects(theirA, theirB) {
				t.Fatalf("%v and %v touch", a, b)
			}
		}
	}
	if plain < 1000 || apart < 20 {
		t.Errorf("only %d were found plain, and %d apart", plain, apart)
	}
}
