package main

import (
	"bufio"
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"cairn/feature"
	"cairn/internal/format/geojson"
	"cairn/internal/format/vector"
)

const (
	blockMetres = 110
	// lotsAcross lots line each side of a block. On average, builtShare of them have a building.
	lotsAcross, builtShare = 6, 0.55
	lots                   = 4 * (lotsAcross - 1)
)

// writeCity writes a square of blocks, with winding streets and quarters that are more and less built up.
func writeCity(ctx context.Context, buildingsPath, roadsPath string, buildings int) error {
	if buildings < 1 || buildings > 100_000_000 {
		return errors.New("--buildings must be from 1 to 100000000")
	}
	side, rng := int(math.Ceil(math.Sqrt(float64(buildings)/lots/builtShare))), rand.New(rand.NewPCG(0, 0))
	write := func(path string, block func(x, y float64, rng *rand.Rand) []feature.Feature) error {
		return vector.WriteFile(path, func(w *bufio.Writer) error {
			for i := 0; i < side*side && ctx.Err() == nil; i++ {
				for _, f := range block(float64(i%side), float64(i/side), rng) {
					_, _ = w.Write(append(geojson.AppendFeature(w.AvailableBuffer(), f), '\n')) // the flush reports it
				}
			}
			return ctx.Err()
		})
	}
	return errors.Join(write(buildingsPath, houses), write(roadsPath, streets))
}

// path bends a line through places given in blocks, and lays it on the globe to the nearest centimetre.
func path(places ...float64) feature.Geometry {
	const lon, lat, degrees = 2, 48.5, blockMetres / 111_200.0
	g := feature.Geometry{Type: feature.LineString}
	for i := 0; i < len(places); i += 2 {
		x, y := places[i], places[i+1]
		x, y = x+2*math.Sin(y/7)+0.2*math.Sin(1.3*y+x/3), y+2*math.Sin(x/9)+0.2*math.Sin(1.1*x-y/4)
		g.Coords = append(g.Coords, math.Round((lon+x*degrees/math.Cos(lat*math.Pi/180))*1e7)/1e7, math.Round((lat+y*degrees)*1e7)/1e7)
	}
	return g
}

func houses(x, y float64, rng *rand.Rand) (features []feature.Feature) {
	const margin, lot = 0.07, 0.86 / lotsAcross
	built := builtShare + (1-builtShare)*math.Sin(x/5+math.Cos(y/3))*math.Sin(y/6)
	for i := range lotsAcross * lotsAcross {
		column, row := i%lotsAcross, i/lotsAcross
		if column%(lotsAcross-1) != 0 && row%(lotsAcross-1) != 0 || rng.Float64() > built {
			continue
		}
		west, south := x+margin+lot*(float64(column)+0.2*rng.Float64()), y+margin+lot*(float64(row)+0.2*rng.Float64())
		east, north := west+lot*(0.45+0.35*rng.Float64()), south+lot*(0.45+0.35*rng.Float64())
		ring := []float64{west, south, east, south, east, north}
		if rng.IntN(2) == 0 { // with a wing
			wingX, wingY := west+(east-west)*(0.3+0.4*rng.Float64()), south+(north-south)*(0.3+0.4*rng.Float64())
			ring, north = append(ring, wingX, north, wingX, wingY), wingY
		}
		features = append(features, feature.Feature{
			Geometry: feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{path(append(ring, west, north, west, south)...)}},
			Attributes: []feature.Attribute{
				{Name: "kind", Value: feature.Text([...]string{"house", "flats", "shop", "garage"}[rng.IntN(4)])},
				{Name: "floors", Value: feature.Int(1 + rng.Int64N(12))}, {Name: "year", Value: feature.Int(1850 + rng.Int64N(175))},
			},
		})
	}
	return features
}

func streets(x, y float64, _ *rand.Rand) []feature.Feature {
	var eastwards, northwards []float64
	for step := 0.0; step <= 1; step += 0.25 {
		eastwards, northwards = append(eastwards, x+step, y), append(northwards, x, y+step)
	}
	return []feature.Feature{
		{Geometry: path(eastwards...), Attributes: []feature.Attribute{{Name: "kind", Value: feature.Text("street")}}},
		{Geometry: path(northwards...), Attributes: []feature.Attribute{{Name: "kind", Value: feature.Text("avenue")}}},
	}
}
