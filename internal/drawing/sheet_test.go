package drawing_test

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"cairn/feature"
	"cairn/internal/drawing"
	"cairn/internal/mercator"
	"cairn/internal/record"
	"cairn/internal/testkit"
)

func TestMergedSheetsEqualOne(t *testing.T) {
	legend := drawing.NewLegend(feature.Style{Label: &feature.Labelling{}, ColorBy: &feature.Classification{Classes: []feature.Class{{Value: feature.Int(1)}}}})
	ground := mercator.Project(feature.Box{West: -2, South: -2, East: 2, North: 2})
	blank := func() *drawing.Sheet {
		return drawing.NewSheet(legend, drawing.Under(ground, 3), drawing.Under(ground, 8))
	}
	rng, whole, parts := rand.New(rand.NewPCG(1, 1)), blank(), []*drawing.Sheet{blank(), blank(), blank()}
	for i := range 900 {
		row := record.Row{
			ID: feature.ID(1 + rng.IntN(1e6)), Attributes: record.AppendValue(nil, 0, feature.Int(rng.Int64N(2))),
			Geometry: record.AppendGeometry(nil, testkit.RandomGeometry(rng, rng.NormFloat64(), rng.NormFloat64(), rng.Float64()/10)),
		}
		testkit.Check(t, whole.Add(row))
		testkit.Check(t, parts[i/300].Add(row))
	}
	parts[0].Merge(parts[1])
	parts[0].Merge(parts[2])
	merged := map[feature.Cell]*drawing.Tile{}
	for cell, tile := range parts[0].Tiles() {
		merged[cell] = tile
	}
	for cell, want := range whole.Tiles() {
		if got := merged[cell]; want.Work == 0 || got.Work != want.Work || got.Detail != want.Detail || !bytes.Equal(got.Pack(), want.Pack()) {
			t.Errorf("cell %v is empty, or differs", cell)
		}
	}
}
