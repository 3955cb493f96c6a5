// Package record is the lossless binary form of one feature's geometry and of
// its attributes. The same bytes are stored, sent and cached; docs/internals/protocol.md
// gives the layout.
package record

import (
	"encoding/binary"
	"math"

	"cairn/feature"
)

// Most coordinates were written with a few decimals. They are kept as
// differences of whole numbers, a quarter of the size, where that gives back
// the very same float64.
var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12}

const rawFloats = 0xff

// AppendGeometry appends the record of a valid geometry. No geometry takes no bytes.
func AppendGeometry(dst []byte, g feature.Geometry) []byte {
	if g.Type == feature.NoGeometry {
		return dst
	}
	dst = append(dst, byte(g.Type)|byte(g.Layout)<<4)
	if !g.Type.IsPath() {
		dst = binary.AppendUvarint(dst, uint64(len(g.Parts)))
		for _, part := range g.Parts {
			dst = AppendGeometry(dst, part)
		}
		return dst
	}
	stride := g.Layout.Stride()
	dst = binary.AppendUvarint(dst, uint64(len(g.Coords)/stride))
	for axis := 0; axis < stride && len(g.Coords) > 0; axis++ {
		dst = appendAxis(dst, g.Coords[axis:], stride)
	}
	return dst
}

// appendAxis appends every stride-th number, with the fewest decimals that lose nothing.
func appendAxis(dst []byte, values []float64, stride int) []byte {
	start := len(dst)
nextPower:
	for decimals, power := range powersOfTen {
		dst = append(dst[:start], byte(decimals))
		var previous int64
		for i := 0; i < len(values); i += stride {
			scaled := math.RoundToEven(values[i] * power)
			whole := int64(scaled)
			if !(math.Abs(scaled) < 1<<53) || math.Float64bits(float64(whole)/power) != math.Float64bits(values[i]) {
				continue nextPower
			}
			dst = binary.AppendVarint(dst, whole-previous)
			previous = whole
		}
		return dst
	}
	dst = append(dst[:start], rawFloats)
	for i := 0; i < len(values); i += stride {
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(values[i]))
	}
	return dst
}
