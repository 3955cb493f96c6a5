// Package record is the lossless binary form of one feature's geometry and of
// its attributes. The same bytes are stored, sent and cached; docs/protocol.md
// gives the layout.
package record

import (
	"encoding/binary"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/binio"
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
	if g.Type > feature.LineString {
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

// Geometry decodes a record into memory of its own.
func Geometry(data []byte) (feature.Geometry, error) {
	return new(GeometryDecoder).decodeAnother(data)
}

// A GeometryDecoder decodes one record after another into the same memory.
type GeometryDecoder struct {
	coords []float64
	parts  []feature.Geometry
}

// Decode returns a geometry that is good until the next call.
func (d *GeometryDecoder) Decode(data []byte) (feature.Geometry, error) {
	// A number takes a byte at least, so all but a huge geometry will fit.
	d.coords, d.parts = slices.Grow(d.coords[:0], min(len(data), 1<<16)), d.parts[:0]
	return d.decodeAnother(data)
}

// decodeAnother leaves the earlier geometries as they are.
func (d *GeometryDecoder) decodeAnother(data []byte) (g feature.Geometry, err error) {
	if len(data) == 0 {
		return g, nil
	}
	r := binio.NewReader(data)
	// Each part takes two bytes at least, however they nest.
	partsLeft := len(data) / 2
	d.read(&r, &g, 0, &partsLeft)
	return g, r.Done()
}

func (d *GeometryDecoder) read(r *binio.Reader, g *feature.Geometry, depth int, partsLeft *int) {
	tag, count := r.Byte(), r.Count()
	*g = feature.Geometry{Type: feature.GeometryType(tag & 15), Layout: feature.Layout(tag >> 4)}
	switch {
	case g.Type == feature.NoGeometry || g.Type > feature.GeometryCollection || g.Layout > feature.XYZM ||
		depth > feature.MaxNesting:
		r.Fail()
	case count == 0:
	case g.Type <= feature.LineString:
		stride := g.Layout.Stride()
		g.Coords = take(&d.coords, count*stride)
		for axis := range stride {
			readAxis(r, g.Coords[axis:], stride)
		}
	case count > *partsLeft:
		r.Fail()
	default:
		*partsLeft -= count
		g.Parts = take(&d.parts, count)
		for i := range g.Parts {
			d.read(r, &g.Parts[i], depth+1, partsLeft)
		}
	}
}

// take returns n more items from an arena. A full one is left to those who hold
// its items, for one that is larger up to a point, as one item keeps all of it alive.
func take[T float64 | feature.Geometry | feature.Attribute](arena *[]T, n int) []T {
	const largest = 512
	if cap(*arena)-len(*arena) < n {
		*arena = make([]T, 0, max(n, min(4*cap(*arena), largest)))
	}
	start := len(*arena)
	*arena = (*arena)[:start+n]
	return (*arena)[start : start+n : start+n]
}

func readAxis(r *binio.Reader, values []float64, stride int) {
	switch decimals := r.Byte(); {
	case decimals == rawFloats:
		for i := 0; i < len(values); i += stride {
			values[i] = math.Float64frombits(r.Uint64())
		}
	case int(decimals) < len(powersOfTen):
		var whole int64
		for i, power := 0, powersOfTen[decimals]; i < len(values); i += stride {
			whole += r.Varint()
			values[i] = float64(whole) / power
		}
	default:
		r.Fail()
	}
}
