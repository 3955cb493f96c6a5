package shapefile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

// The types of shape. Those with Z, which may have M too, are 10 more, and those with only M are 20 more.
const (
	nullShape  = 0
	point      = 1
	polyLine   = 3
	polygon    = 5
	multiPoint = 8
	withZ      = 10
	withM      = 20
	multiPatch = 31
)

// noMeasure is the value below which a measure means "none".
const noMeasure = -1e38

var errDamaged = errors.New("the shape is damaged; export the file again")

type shapeReader struct{ binio.Reader }

func (r *shapeReader) int() int {
	if b := r.Bytes(4); b != nil {
		return int(int32(binary.LittleEndian.Uint32(b)))
	}
	return 0
}

func (r *shapeReader) ints(n int) (list []int) {
	for ; n > 0 && r.Err() == nil; n-- {
		list = append(list, r.int())
	}
	return list
}

func parseShape(content []byte, notes *vector.Notes) (feature.Geometry, error) {
	r := shapeReader{binio.NewReader(content)}
	code := r.int()
	kind, parts, count := code%10, 0, 1
	switch {
	case code == nullShape:
		return feature.Geometry{}, nil
	case code == multiPatch:
		kind = multiPatch
	case code > multiPatch-1 || !slices.Contains([]int{point, polyLine, polygon, multiPoint}, kind):
		return feature.Geometry{}, fmt.Errorf("%d is not a type of shape; export the file again", code)
	}
	if kind != point {
		if r.Bytes(32); kind != multiPoint { // the box is not needed
			parts = r.int()
		}
		count = r.int()
	}
	if count > r.Len()/16 || count < 0 {
		return feature.Geometry{}, errDamaged
	} else if max(count, parts) > wkb.MaxVertices {
		return feature.Geometry{}, wkb.ErrTooManyVertices
	}
	starts := r.ints(parts)
	var patches []int
	if kind == multiPatch {
		patches = r.ints(parts)
	}
	all := r.vertices(count, code/10 == 1 || kind == multiPatch, code > withZ, kind != point)
	if r.Err() != nil || !slices.IsSorted(append(starts, count)) || len(starts) > 0 && starts[0] != 0 {
		return feature.Geometry{}, errDamaged
	}
	switch paths := split(all, starts); kind {
	case point:
		all.Type = feature.Point
		return all, nil
	case multiPoint:
		points := feature.Geometry{Type: feature.MultiPoint, Layout: all.Layout}
		for vertex := range slices.Chunk(all.Coords, all.Layout.Stride()) {
			points.Parts = append(points.Parts, feature.Geometry{Type: feature.Point, Layout: all.Layout, Coords: vertex})
		}
		return points, nil
	case polyLine:
		return oneOrMany(slices.DeleteFunc(paths, isEmpty)), nil
	case polygon:
		polygons, err := nest(slices.DeleteFunc(paths, isEmpty))
		return oneOrMany(polygons), err
	default:
		notes.Tally("a MultiPatch is read as polygons, one for each face")
		return vector.Gather(faces(paths, patches)), nil
	}
}

func isEmpty(path feature.Geometry) bool { return len(path.Coords) == 0 }

func oneOrMany(parts []feature.Geometry) feature.Geometry {
	if len(parts) == 1 {
		return parts[0]
	}
	return vector.Gather(parts)
}

// vertices reads the arrays of positions, heights and measures into one line.
func (r *shapeReader) vertices(count int, hasZ, mayHaveM, hasRanges bool) feature.Geometry {
	rangeBytes := 0
	if hasRanges {
		rangeBytes = 16
	}
	number := func(array []byte, i int) float64 {
		return math.Float64frombits(binary.LittleEndian.Uint64(array[8*i:]))
	}
	g := feature.Geometry{Type: feature.LineString}
	var heights, measures []byte
	positions := r.Bytes(16 * count)
	if hasZ {
		r.Bytes(rangeBytes)
		heights, g.Layout = r.Bytes(8*count), feature.XYZ
	}
	if mayHaveM && r.Len() >= rangeBytes+8*count {
		r.Bytes(rangeBytes)
		measures = r.Bytes(8 * count)
	}
	for i := range len(measures) / 8 {
		if number(measures, i) > noMeasure {
			g.Layout |= feature.XYM
		}
	}
	g.Coords = make([]float64, 0, count*g.Layout.Stride())
	for i := 0; i < count && r.Err() == nil; i++ {
		if g.Coords = append(g.Coords, number(positions, 2*i), number(positions, 2*i+1)); hasZ {
			g.Coords = append(g.Coords, number(heights, i))
		}
		if vector.HasM(g.Layout) && number(measures, i) > noMeasure {
			g.Coords = append(g.Coords, number(measures, i))
		} else if vector.HasM(g.Layout) {
			g.Coords = append(g.Coords, math.NaN())
		}
	}
	return g
}

func split(line feature.Geometry, starts []int) []feature.Geometry {
	paths := make([]feature.Geometry, max(len(starts), 1))
	for i := len(starts) - 1; i > 0; i-- {
		start := starts[i] * line.Layout.Stride()
		paths[i] = feature.Geometry{Type: feature.LineString, Layout: line.Layout, Coords: slices.Clip(line.Coords[start:])}
		line.Coords = line.Coords[:start:start]
	}
	paths[0] = line
	return paths
}

// faces turns the strips, fans and rings of a MultiPatch into polygons.
func faces(paths []feature.Geometry, patches []int) (polygons []feature.Geometry) {
	const strip, fan, innerRing, laterRing = 0, 1, 3, 5
	for i, patch := range patches {
		path := paths[i]
		switch vertices := slices.Collect(slices.Chunk(path.Coords, path.Layout.Stride())); {
		case patch == strip || patch == fan:
			for j := 2; j < len(vertices); j++ {
				first := vertices[0]
				if patch == strip {
					first = vertices[j-2]
				}
				path.Coords = slices.Concat(first, vertices[j-1], vertices[j], first)
				polygons = append(polygons, polygonOf(path))
			}
		case (patch == innerRing || patch == laterRing) && len(polygons) > 0:
			polygons[len(polygons)-1].Parts = append(polygons[len(polygons)-1].Parts, path)
		default:
			polygons = append(polygons, polygonOf(path))
		}
	}
	return polygons
}
