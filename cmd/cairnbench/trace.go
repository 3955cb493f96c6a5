package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"

	"cairn/feature"
	"cairn/internal/geo/mercator"
)

const viewWidth, viewHeight = 1280, 800

// wander returns the views of someone who starts on the whole of some layers, and
// then pans, zooms and now and then jumps. The closest views have a few hundred features.
func wander(layers []feature.Layer, views int, seed uint64) []feature.Box {
	const aspect, closest = float64(viewHeight) / viewWidth, 300
	rng, all := rand.New(rand.NewPCG(seed, 0)), mercator.Extent(layers)
	widest := max(all.X1-all.X0, (all.Y1-all.Y0)/aspect)
	narrowest := widest * min(math.Sqrt(closest/float64(layers[0].Features)), 0.5)
	x, y, width, heading := (all.X0+all.X1)/2, (all.Y0+all.Y1)/2, widest, 0.0
	boxes := make([]feature.Box, views)
	for i := range boxes {
		boxes[i] = mercator.Rect{X0: x - width/2, Y0: y - width*aspect/2, X1: x + width/2, Y1: y + width*aspect/2}.Box()
		switch move, factor := rng.Float64(), 1.6+0.8*rng.Float64(); {
		case move < 0.45:
			heading += rng.NormFloat64()
			step := width * (0.15 + 0.45*rng.Float64())
			x, y = min(max(x+step*math.Cos(heading), all.X0), all.X1), min(max(y+step*aspect*math.Sin(heading), all.Y0), all.Y1)
		case move < 0.72:
			width = max(width/factor, narrowest)
		case move < 0.92:
			width = min(width*factor, widest)
		default:
			x, y = all.X0+rng.Float64()*(all.X1-all.X0), all.Y0+rng.Float64()*(all.Y1-all.Y0)
			width = narrowest * math.Pow(widest/narrowest, rng.Float64())
		}
	}
	return boxes
}

func writeTrace(path string, views []feature.Box) error {
	var text []byte
	for _, box := range views {
		text = fmt.Appendf(text, "{\"bbox\": [%v, %v, %v, %v]}\n", box.West, box.South, box.East, box.North)
	}
	return os.WriteFile(path, text, 0o666)
}
