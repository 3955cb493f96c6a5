package calculator

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func BenchmarkCalculateAMillionPoints(b *testing.B) {
	c, err := client.Open(b.Context(), client.Options{Server: testserver.Start(b, server.Options{}).Address})
	testkit.Check(b, err)
	defer c.Close()
	r := rand.New(rand.NewPCG(1, 1))
	_, err = c.Import(b.Context(), "", feature.NewLayer{Name: "points", Features: func(yield func(feature.Feature, error) bool) {
		for n := range int64(1_000_000) {
			point := feature.Geometry{Type: feature.Point, Coords: []float64{r.Float64(), r.Float64()}}
			if !yield(feature.Feature{Geometry: point, Attributes: []feature.Attribute{{Name: "n", Value: feature.Int(n)}}}, nil) {
				return
			}
		}
	}})
	testkit.Check(b, err)
	for round := 0; b.Loop(); round++ {
		_, _, err := Calculation{Layer: "points", Field: feature.Field{Name: "r"}, Expression: fmt.Sprint("n * 2 + ", round)}.Commit(b.Context(), c, nil)
		testkit.Check(b, err)
	}
}
