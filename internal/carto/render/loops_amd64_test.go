//go:build !purego

package render

import (
	"image/color"
	"math"
	"math/rand/v2"
	"testing"
)

// scribble draws random triangles, from specks to ones far larger than the tile.
func scribble(seed uint64) *Pixels {
	rng, c, pixels := rand.New(rand.NewPCG(seed, 0)), NewCanvas(), new(Pixels)
	anyInk := func() ink {
		n := rng.Uint32()
		return inkOf(color.NRGBA{R: uint8(n), G: uint8(n >> 8), B: uint8(n >> 16), A: uint8(min(n>>23, 255))})
	}
	pixels.Fill(color.NRGBA{R: 200, G: 220, B: 240, A: uint8(seed * 85)})
	outer := newProfile(0.2 + 6*rng.Float64()*rng.Float64())
	inner := newProfile((outer.reach - 0.5) * rng.Float64())
	c.field.use(&outer)
	for range 1 + rng.IntN(30) {
		x, y, size := 160*rng.Float64()-16, 160*rng.Float64()-16, math.Pow(1000, rng.Float64())
		var corners [3]point
		for i := range corners {
			corners[i] = point{float32(x + size*float64(rng.IntN(9)-4)/8), float32(y + size*float64(rng.IntN(9)-4)/8)}
		}
		for i, p := range corners {
			c.area.edge(p, corners[(i+1)%3])
			c.field.segment(p, corners[(i+1)%3])
		}
	}
	c.area.paint(pixels, anyInk())
	c.field.paint(pixels, &outer, anyInk())
	c.field.paint(pixels, &inner, anyInk())
	return pixels
}

func TestVectorLoopsDrawWhatThePortableOnesDo(t *testing.T) {
	available := hasAVX2
	defer func() { hasAVX2 = available }()
	for seed := range uint64(500) {
		hasAVX2 = available
		vector := scribble(seed)
		hasAVX2 = false
		portable, unequal := scribble(seed), 0
		for i := range vector {
			unequal += oneIf(vector[i] != portable[i])
			for shift := 0; shift < 32; shift += 8 {
				// Rounding may move a distance to the next step, and near zero the steps are the coarsest.
				if a, b := int(vector[i]>>shift&0xff), int(portable[i]>>shift&0xff); max(a-b, b-a) > 8 {
					t.Fatalf("seed %d: pixel %d is %08x, but %08x by the portable loops", seed, i, vector[i], portable[i])
				}
			}
		}
		if unequal > len(vector)/100 {
			t.Fatalf("seed %d: %d pixels differ", seed, unequal)
		}
	}
}
