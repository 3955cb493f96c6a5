package render

import (
	"encoding/binary"
	"image/color"
)

// opaque is full coverage, and the alpha of an ink that hides what is under it.
const opaque = 256

// An ink is a colour ready for blending.
type ink struct {
	// channels has the colour and full alpha, 16 bits apart, so that one multiplication scales all four.
	channels uint64
	alpha    uint32
	// pixel is the colour with full alpha.
	pixel uint32
}

const lanes = 0x00ff00ff00ff00ff

func spread(pixel uint32) uint64 { return (uint64(pixel) | uint64(pixel)<<24) & lanes }

func inkOf(c color.NRGBA) ink {
	pixel := binary.NativeEndian.Uint32([]byte{c.R, c.G, c.B, 0xff})
	return ink{spread(pixel), uint32(c.A) + uint32(c.A)>>7, pixel}
}

// over returns a pixel with the ink laid over a share of it, from 0 to opaque.
func (k ink) over(pixel, coverage uint32) uint32 {
	alpha := uint64(coverage * k.alpha >> 8)
	const half = 0x0080008000800080
	mixed := (k.channels*alpha + spread(pixel)*(opaque-alpha) + half) >> 8 & lanes
	return uint32(mixed | mixed>>24)
}
