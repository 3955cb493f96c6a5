package globe

import (
	"math"
	"math/rand/v2"
	"testing"

	"cairn/feature"
)

func at(lon, lat float64) feature.Position { return feature.Position{Lon: lon, Lat: lat} }

func TestDistance(t *testing.T) {
	for _, c := range []struct {
		p, q         feature.Position
		want, within float64
	}{
		{at(0, 0), at(0, 0), 0, 0},
		{at(0, 0), at(1, 0), 111319.491, 0.001},          // a degree of the equator
		{at(179.5, 0), at(-179.5, 0), 111319.491, 0.001}, // the same across the antimeridian
		{at(10, 0), at(10, 90), 10001965.729, 0.001},     // a quarter of a meridian
		{at(0, 0), at(180, 0), 20003931.459, 0.01},       // antipodes, by way of a pole
		// Flinders Peak to Buninyong, the usual worked example of Vincenty's method.
		{at(144.42486789, -37.95103342), at(143.92649553, -37.65282114), 54972.271, 0.002},
	} {
		if got := Distance(c.p, c.q); math.Abs(got-c.want) > c.within {
			t.Errorf("from %v to %v is %.4f m, want %.3f", c.p, c.q, got, c.want)
		}
	}
}

func TestDistanceToAnEdgeMatchesSampling(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		size := math.Pow(10, -3+4*rng.Float64())
		a := at(360*rng.Float64()-180, 140*rng.Float64()-70)
		near := func() feature.Position { return at(a.Lon+size*(2*rng.Float64()-1), a.Lat+size*(2*rng.Float64()-1)) }
		b, p := near(), near()
		const samples = 1000
		sampled := math.Inf(1)
		for i := range samples + 1 {
			sampled = min(sampled, Distance(p, at(a.Lon+(b.Lon-a.Lon)*float64(i)/samples, a.Lat+(b.Lat-a.Lat)*float64(i)/samples)))
		}
		line := feature.Geometry{Type: feature.LineString, Coords: []float64{a.Lon, a.Lat, b.Lon, b.Lat}}
		got := DistanceTo(p, &line)
		if got > sampled+0.002 || got < sampled-size*160_000/samples {
			t.Fatalf("from %v to %v is %.3f m, and by sampling %.3f", p, line.Coords, got, sampled)
		}
		bounds, _ := line.Bounds()
		if least := AtLeast(p, bounds); least > got {
			t.Fatalf("from %v to %v is %.3f m, yet at least %.3f", p, line.Coords, got, least)
		}
		if box := Around(p, Distance(p, a)); a.Lat < box.South || a.Lat > box.North || math.Abs(math.Remainder(a.Lon-(box.West+box.East)/2, 360)) > (box.East-box.West)/2 {
			t.Fatalf("%v is outside %v", a, box)
		}
	}
}
