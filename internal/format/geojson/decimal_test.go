package geojson

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestShortDecimalsAreReadExactlyOrNotAtAll(t *testing.T) {
	rng, texts, read := rand.New(rand.NewPCG(1, 1)), []string{"-0", "-0.0", "1e2", "1.5E2", "9007199254740993"}, 0
	for range 50_000 {
		texts = append(texts, strconv.FormatFloat(rng.NormFloat64()*100, 'f', rng.IntN(18), 64))
	}
	for _, text := range texts {
		want, _ := strconv.ParseFloat(text, 64)
		if got, size := shortDecimal([]byte(text + ",1]")); size > 0 {
			if read++; size != len(text) || math.Float64bits(got) != math.Float64bits(want) {
				t.Fatalf("%s is read as %v, of %d bytes", text, got, size)
			}
		}
	}
	if read < len(texts)/2 {
		t.Errorf("only %d were read", read)
	}
}
