package render

import (
	"math/rand/v2"
	"testing"
)

func TestALowBoxCoversWhatABoxDoes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		x, y := (TileSize+8)*rng.Float32()-4, (TileSize+8)*rng.Float32()-4
		right, bottom := x+9*rng.Float32(), y+3*rng.Float32()
		got, want := areaBuffer{top: TileSize}, areaBuffer{top: TileSize}
		got.lowBox(x, y, right, bottom)
		want.box(x, y, right, bottom)
		if got.cells != want.cells || got.top > want.top || got.bottom < want.bottom || got.bottom > TileSize {
			t.Fatalf("the two differ for the box from %v, %v to %v, %v", x, y, right, bottom)
		}
	}
}
