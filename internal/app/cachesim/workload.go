package cachesim

import (
	"context"
	"math"
	"math/rand/v2"
	"strings"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// Workloads returns the names of the traces that Generate makes.
func Workloads() []string { return []string{"random", "browsing", "hotspot", "shifting", "scan"} }

const (
	// A window's sides are drawn from this range, in units of a typical page's.
	leastSide, greatestSide = 0.25, 2
	// hotRequests of the windows fall on hotFeatures of the features.
	hotRequests, hotFeatures = 0.8, 0.03
	shifts                   = 10
)

// Generate makes the trace of a workload. The same seed gives the same trace.
func (d *Data) Generate(ctx context.Context, workload string, requests int, seed uint64) (Trace, error) {
	random := rand.New(rand.NewPCG(seed, 0))
	// A run of features in the quadtree's order is a patch of ground, or a few.
	var spots [shifts]float64
	for i := range spots {
		spots[i] = random.Float64() * (1 - hotFeatures)
	}
	hotOr := func(spot int, chance, elsewhere float64) float64 {
		if random.Float64() < chance {
			return spots[spot] + random.Float64()*hotFeatures
		}
		return elsewhere
	}
	var centre func(i int) float64 // as a share of the way through the features
	switch workload {
	case "browsing":
		return d.Draw(ctx, d.Browse(requests, seed))
	case "random":
		centre = func(int) float64 { return random.Float64() }
	case "hotspot":
		centre = func(int) float64 { return hotOr(0, hotRequests, random.Float64()) }
	case "shifting":
		centre = func(i int) float64 { return hotOr(i*shifts/requests, hotRequests, random.Float64()) }
	case "scan":
		centre = func(i int) float64 { return hotOr(0, 0.5, float64(i)/float64(requests)) }
	default:
		return nil, fault.New(feature.ErrInvalid, "there is no workload %q; use one of %s", workload, strings.Join(Workloads(), ", "))
	}
	windows := make([]mercator.Rect, requests)
	for i := range windows {
		x, y := d.pointAt(centre(i), random)
		windows[i] = around(x, y, d.unit*between(leastSide, greatestSide, random), d.unit*between(leastSide, greatestSide, random))
	}
	return d.query(windows), nil
}

func between(least, greatest float64, random *rand.Rand) float64 {
	return least + random.Float64()*(greatest-least)
}

func around(x, y, width, height float64) mercator.Rect {
	return mercator.Rect{X0: x - width/2, Y0: y - height/2, X1: x + width/2, Y1: y + height/2}
}

func (d *Data) pointAt(share float64, random *rand.Rand) (x, y float64) {
	r := quad.Rect(d.placeAt(share))
	return between(r.X0, r.X1, random), between(r.Y0, r.Y1, random)
}

// Browse returns the views of someone who pans, tending to keep their direction,
// zooms by about two, and now and then jumps to where there are features.
func (d *Data) Browse(views int, seed uint64) []feature.Box {
	const jumps, zooms, aspect = 0.08, 0.32, float64(viewHeight) / viewWidth
	random := rand.New(rand.NewPCG(seed, 1))
	narrowest, widest := min(d.unit, 1.0/32), min(32*d.unit, 1)
	var x, y, width, heading float64
	boxes := make([]feature.Box, views)
	for i := range boxes {
		switch move := random.Float64(); {
		case i == 0 || move < jumps:
			x, y = d.pointAt(random.Float64(), random)
			width, heading = narrowest*math.Pow(widest/narrowest, random.Float64()), between(0, 2*math.Pi, random)
		case move < jumps+zooms:
			factor := between(1.6, 2.4, random)
			if width*factor > widest || width/factor >= narrowest && random.IntN(2) == 0 {
				factor = 1 / factor
			}
			width *= factor
		default:
			heading += random.NormFloat64()
			step := width * between(0.1, 0.5, random)
			x, y = x+step*math.Cos(heading), min(max(y+step*aspect*math.Sin(heading), 0), 1)
		}
		boxes[i] = around(x, y, width, width*aspect).Box()
	}
	return boxes
}
