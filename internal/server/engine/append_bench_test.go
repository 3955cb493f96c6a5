package engine

import (
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// BenchmarkAppend adds 60,000 points to one layer in each round, all over the same square degree.
func BenchmarkAppend(b *testing.B) {
	path, rng := filepath.Join(b.TempDir(), "test.db"), rand.New(rand.NewPCG(1, 1))
	e, err := OpenFile(path, Options{})
	testkit.Check(b, err)
	defer e.Close()
	for b.Loop() {
		b.StopTimer()
		features := make([]feature.Feature, 60_000)
		for i := range features {
			features[i] = testkit.With(testkit.Point(2+rng.Float64(), 48+rng.Float64()), "n", feature.Int(int64(i)))
		}
		var steps []*cairnv1.ImportRequest
		testkit.Check(b, wire.SendImport(feature.Note{}, []feature.NewLayer{importing(feature.Append, "", features...)}, func(step *cairnv1.ImportRequest) error {
			steps = append(steps, step)
			return nil
		}))
		b.StartTimer()
		_, err := e.Import(b.Context(), func() (step *cairnv1.ImportRequest, err error) {
			if len(steps) == 0 {
				return nil, io.EOF
			}
			step, steps = steps[0], steps[1:]
			return step, nil
		})
		testkit.Check(b, err)
	}
	info, err := os.Stat(path)
	testkit.Check(b, err)
	b.ReportMetric(float64(info.Size())/1e6, "MB")
}
