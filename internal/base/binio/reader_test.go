package binio

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestVarintsOfEveryLength(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var numbers []uint64
	var data []byte
	for range 10_000 {
		n := rng.Uint64() >> rng.IntN(65)
		numbers, data = append(numbers, n), binary.AppendUvarint(data, n)
	}
	r := NewReader(data)
	for _, want := range numbers {
		if got := r.Uvarint(); got != want {
			t.Fatalf("got %#x, want %#x", got, want)
		}
	}
	if err := r.Done(); err != nil {
		t.Fatal(err)
	}
	if r.Uvarint(); r.Err() == nil {
		t.Error("a read past the end succeeds")
	}
}

// The quick paths look at eight bytes at once, so are tried at every distance from the end, and on cut data.
func TestQuickPathsAgreeWithTheStandardLibrary(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range 20_000 {
		var data []byte
		for range 1 + rng.IntN(6) {
			data = binary.AppendVarint(data, rng.Int64()>>rng.IntN(64)-rng.Int64N(9))
		}
		data = data[:len(data)-rng.IntN(2)]
		got, want := make([]float64, 1+rng.IntN(6)), []float64{}
		var sum int64
		rest := data
		for range got {
			if v, n := binary.Varint(rest); n > 0 {
				sum, rest = sum+v, rest[n:]
				want = append(want, float64(sum)/10)
			}
		}
		r := NewReader(data)
		r.Sums(got, 1, 10)
		if whole := len(want) == len(got); whole != (r.Err() == nil) || whole && (!slices.Equal(got, want) || r.Len() != len(rest)) {
			t.Fatalf("%x gives %v, %v; want %v", data, got, r.Err(), want)
		}
	}
}
