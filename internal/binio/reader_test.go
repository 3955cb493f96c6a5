package binio

import (
	"encoding/binary"
	"math/rand/v2"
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
