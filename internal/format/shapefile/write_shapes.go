package shapefile

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"math"
	"os"
	"slices"

	"cairn/feature"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

// A shapeWriter encodes the records of one file.
type shapeWriter struct {
	*group
	heights, measures span
}

// A span is the least and greatest of some numbers.
type span struct {
	least, greatest float64
	found           bool
}

func (s *span) add(v float64) {
	if !s.found {
		*s = span{v, v, true}
	}
	s.least, s.greatest = min(s.least, v), max(s.greatest, v)
}

func writeShapes(path string, g *group, out vector.Output) error {
	w, indexPath := shapeWriter{group: g}, vector.WithExtension(path, ".shx")
	size, count := headerBytes, 0
	err := vector.WriteFile(path, func(shapes *bufio.Writer) error {
		return vector.WriteFile(indexPath, func(index *bufio.Writer) error {
			_, _ = shapes.Write(make([]byte, headerBytes))
			_, _ = index.Write(make([]byte, headerBytes))
			var content []byte
			for f, err := range out.Features {
				if err != nil {
					return err
				}
				content, count = w.appendShape(content[:0], vector.Uniform(f.Geometry, g.layout, out.Notes)), count+1
				_, _ = index.Write(appendBigEndian(index.AvailableBuffer(), size/2, len(content)/2))
				_, _ = shapes.Write(append(appendBigEndian(shapes.AvailableBuffer(), count, len(content)/2), content...))
				if size += 8 + len(content); size > maxFileBytes {
					return errTooLarge
				}
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	return cmp.Or(patch(path, 0, w.header(size)), patch(indexPath, 0, w.header(headerBytes+8*count)))
}

// patch fills in what was not known when a file was begun.
func patch(path string, offset int64, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(data, offset)
	return cmp.Or(err, file.Close())
}

func appendBigEndian(dst []byte, numbers ...int) []byte {
	for _, n := range numbers {
		dst = binary.BigEndian.AppendUint32(dst, uint32(n))
	}
	return dst
}

func appendInt(dst []byte, n int) []byte { return binary.LittleEndian.AppendUint32(dst, uint32(n)) }

func (w *shapeWriter) code() int {
	if vector.HasZ(w.layout) {
		return w.kind + withZ
	} else if vector.HasM(w.layout) {
		return w.kind + withM
	}
	return w.kind
}

func (w *shapeWriter) header(size int) []byte {
	const version = 1000
	dst := appendInt(appendInt(appendBigEndian(nil, fileCode, 0, 0, 0, 0, 0, size/2), version), w.code())
	return wkb.AppendNumbers(dst, w.extent.West, w.extent.South, w.extent.East, w.extent.North,
		w.heights.least, w.heights.greatest, w.measures.least, w.measures.greatest)
}

func (w *shapeWriter) appendShape(dst []byte, g feature.Geometry) []byte {
	if g.Type == feature.NoGeometry {
		return appendInt(dst, nullShape)
	}
	var coords []float64
	var starts []int
	stride := w.layout.Stride()
	for _, member := range g.Parts {
		for i, path := range slices.Collect(vector.Paths(member)) {
			if w.kind == polygon {
				path = wound(path, i == 0)
			}
			starts, coords = append(starts, len(coords)/stride), append(coords, path.Coords...)
		}
	}
	if dst = appendInt(dst, w.code()); w.kind != point {
		box, _ := g.Bounds()
		dst = wkb.AppendNumbers(dst, box.West, box.South, box.East, box.North)
		counts := []int{len(coords) / stride}
		if w.kind != multiPoint {
			counts = slices.Concat([]int{len(starts)}, counts, starts)
		}
		for _, n := range counts {
			dst = appendInt(dst, n)
		}
	}
	for vertex := range slices.Chunk(coords, stride) {
		dst = wkb.AppendNumbers(dst, vertex[:2]...)
	}
	if vector.HasZ(w.layout) {
		dst = w.appendAxis(dst, coords[2:], &w.heights)
	}
	if vector.HasM(w.layout) {
		dst = w.appendAxis(dst, coords[stride-1:], &w.measures)
	}
	return dst
}

// appendAxis appends one number of each vertex, after their range.
func (w *shapeWriter) appendAxis(dst []byte, coords []float64, whole *span) []byte {
	var own span
	var numbers []float64
	for vertex := range slices.Chunk(coords, w.layout.Stride()) {
		if math.IsNaN(vertex[0]) && whole == &w.measures {
			numbers = append(numbers, -math.MaxFloat64)
			continue
		}
		own.add(vertex[0])
		whole.add(vertex[0])
		numbers = append(numbers, vertex[0])
	}
	if w.kind != point {
		dst = wkb.AppendNumbers(dst, own.least, own.greatest)
	}
	return wkb.AppendNumbers(dst, numbers...)
}
