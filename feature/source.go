package feature

import (
	"hash/crc32"
	"math"
)

// A Source is a feature's geometry as it was surveyed: in the layer's own coordinate system, arcs included.
// The feature's Geometry is derived from it. It is shared between copies, so replace it instead of changing it.
//
// A program may ignore it. If an update changes only Geometry, each vertex that stays keeps its own coordinates.
type Source struct {
	// Geometry is the zero value if the numbers are the same in both systems. The x and y of
	// a vertex are NaN if it was written in WGS 84 by a program that could not convert it.
	Geometry Geometry
	// Added lists the vertices of the derived geometry that only follow an arc or a long edge, counting from 0.
	Added []int
	// Bends has the course of each edge that is long enough to bend in WGS 84, as pairs of degrees from one of its ends to the other.
	// Maps and searches follow them. One whose ends are no edge of the derived geometry is ignored.
	Bends [][]float64
	// Seal is a digest of the coordinate system and the derived geometry. If either changes, the Source is void.
	Seal uint32
}

// SetSource gives a feature a geometry in a coordinate system, and the one that was derived from it.
func (f *Feature) SetSource(crs string, source, derived Geometry, added []int) {
	var bends [][]float64
	if f.Source != nil {
		bends = f.Source.Bends
	}
	f.Geometry, f.Source = derived, nil
	if source.Equal(derived) {
		if source = (Geometry{}); crs == "" || derived.Type == NoGeometry {
			return
		}
	}
	f.Source = &Source{Geometry: source, Added: added, Bends: bends, Seal: seal(crs, derived)}
}

// SourceIn returns the geometry in the coordinate system of a [Layer], and false if the feature has it only in WGS 84.
func (f Feature) SourceIn(crs string) (Geometry, bool) {
	switch {
	case f.Source == nil || f.Source.Seal != seal(crs, f.Geometry):
		return Geometry{}, false
	case f.Source.Geometry.Type == NoGeometry:
		return f.Geometry, true
	}
	return f.Source.Geometry, true
}

// seal is stored, so must never change.
func seal(crs string, derived Geometry) uint32 {
	return uint32(derived.digest(uint64(crc32.ChecksumIEEE([]byte(crs)))))
}

func (g *Geometry) digest(sum uint64) uint64 {
	mix := func(word uint64) {
		sum = (sum ^ word) * 0x9e3779b97f4a7c15
		sum ^= sum >> 32
	}
	mix(uint64(g.Type)<<56 | uint64(g.Layout)<<48 | uint64(len(g.Coords)+len(g.Parts)))
	for _, c := range g.Coords {
		mix(math.Float64bits(c))
	}
	for i := range g.Parts {
		sum = g.Parts[i].digest(sum)
	}
	return sum
}
