package page

import (
	"cairn/feature"
	"cairn/internal/base/binio"
)

const (
	// Pixels is the side of a drawing page at the largest scale at which it is shown.
	Pixels = 512
	// Units is the same side in the steps that vertices are snapped to.
	//
	// A coordinate c from 0 to Units-1 means the middle of its step, c+0.5. The
	// values -1 and Units mean the page's borders, where a path was cut. So a cut
	// is never mistaken for a real edge, and is not stroked.
	Units = 4 * Pixels
	// WordsPerRow is how many words of 64 dots make up a row of pixels.
	WordsPerRow = Pixels / 64
)

// A DotKind tells what the pixels of a bitmap stand for.
type DotKind int

// The bitmaps of a drawing page.
const (
	AreaDots DotKind = iota // rings too small to have a shape
	LineDots                // lines too short to have one
	Markers                 // points
	DotKinds
)

// A Vertex is a place in a drawing page, in Units.
type Vertex struct{ X, Y int16 }

// Shapes reads one class of a drawing page: a head of counts, a table of
// paths, their vertices, and the words of the bitmaps that are not blank.
type Shapes []byte

const (
	shapesHead = 8 + 4*int(DotKinds)
	pathRow    = 24 // bounds, id, first vertex, count and ring bit
	vertexRow  = 4
	wordRow    = 10 // place, bits
)

// appendShapes unpacks the shapes of one class.
func appendShapes(dst []byte, r *binio.Reader) []byte {
	start, paths, vertices, words := len(dst), r.Count(), r.Count(), 0
	var counts [DotKinds]int
	for kind := range counts {
		counts[kind] = r.Count()
		words += counts[kind]
	}
	dst = append(dst, make([]byte, shapesHead+paths*pathRow+vertices*vertexRow+words*wordRow)...)
	block := dst[start:]
	for i, n := range append([]int{paths, vertices}, counts[:]...) {
		le.PutUint32(block[4*i:], uint32(n))
	}
	table, rest := block[shapesHead:][:paths*pathRow], block[shapesHead+paths*pathRow:]
	unpackPaths(r, table, rest[:vertices*vertexRow])
	unpackWords(r, rest[vertices*vertexRow:], counts)
	return dst
}

func unpackPaths(r *binio.Reader, table, vertices []byte) {
	var id int64
	for row := table; len(row) > 0; row = row[pathRow:] {
		id += r.Varint()
		le.PutUint64(row[8:], uint64(id))
	}
	used, total := uint64(0), uint64(len(vertices)/vertexRow)
	for row := table; len(row) > 0; row = row[pathRow:] {
		head := r.Uvarint()
		if head>>1 == 0 || head>>1 > total-used {
			r.Fail()
			return
		}
		le.PutUint32(row[16:], uint32(used))
		le.PutUint32(row[20:], uint32(head))
		used += head >> 1
	}
	var x, y int64
	for row := table; len(row) > 0; row = row[pathRow:] {
		x, y = x+r.Varint(), y+r.Varint()
		putVertex(vertices[le.Uint32(row[16:])*vertexRow:], x, y)
	}
	for row := table; len(row) > 0; row = row[pathRow:] {
		path := Vertices(vertices[le.Uint32(row[16:])*vertexRow:][:le.Uint32(row[20:])>>1*vertexRow])
		x, y := int64(path.At(0).X), int64(path.At(0).Y)
		x0, y0, x1, y1 := x, y, x, y
		for i := vertexRow; i < len(path); i += vertexRow {
			x, y = x+r.Varint(), y+r.Varint()
			putVertex(path[i:], x, y)
			x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x), max(y1, y)
		}
		if min(x0, y0) < -1 || max(x1, y1) > Units {
			r.Fail()
		}
		putVertex(row, x0, y0)
		putVertex(row[4:], x1, y1)
	}
}

func putVertex(dst []byte, x, y int64) { le.PutUint32(dst, uint32(uint16(x))|uint32(uint16(y))<<16) }

func unpackWords(r *binio.Reader, words []byte, counts [DotKinds]int) {
	row := words
	for _, count := range counts {
		for place := uint64(0); count > 0; count, row = count-1, row[wordRow:] {
			step := r.Uvarint()
			if place += step; max(step, place) >= Pixels*WordsPerRow {
				r.Fail()
			}
			le.PutUint16(row, uint16(place))
		}
	}
	for row = words; len(row) > 0; row = row[wordRow:] {
		le.PutUint64(row[2:], r.Uint64())
	}
}

// Paths returns the number of paths.
func (d Shapes) Paths() int { return int(le.Uint32(d)) }

// Bounds returns the least and greatest coordinates of the ith path.
func (d Shapes) Bounds(i int) (least, greatest Vertex) {
	v := le.Uint64(d[shapesHead+i*pathRow:])
	return Vertex{int16(v), int16(v >> 16)}, Vertex{int16(v >> 32), int16(v >> 48)}
}

// ID returns the feature that the ith path belongs to.
func (d Shapes) ID(i int) feature.ID { return feature.ID(le.Uint64(d[shapesHead+i*pathRow+8:])) }

// Path returns the vertices of the ith path, and whether it is a ring.
func (d Shapes) Path(i int) (vertices Vertices, ring bool) {
	row := d[shapesHead+i*pathRow:][:pathRow]
	first, head := int(le.Uint32(row[16:])), int(le.Uint32(row[20:]))
	return Vertices(d[shapesHead+d.Paths()*pathRow+first*vertexRow:][:head>>1*vertexRow]), head&1 != 0
}

// Dots returns the words of one bitmap that are not blank, from the top left.
func (d Shapes) Dots(kind DotKind) Words {
	start := shapesHead + d.Paths()*pathRow + int(le.Uint32(d[4:]))*vertexRow
	for earlier := range kind {
		start += int(le.Uint32(d[8+4*earlier:])) * wordRow
	}
	return Words(d[start:][:int(le.Uint32(d[8+4*kind:]))*wordRow])
}

// Vertices is the vertices of one path.
type Vertices []byte

// Len returns their number.
func (v Vertices) Len() int { return len(v) / vertexRow }

// At returns the ith.
func (v Vertices) At(i int) Vertex {
	xy := le.Uint32(v[i*vertexRow:])
	return Vertex{int16(xy), int16(xy >> 16)}
}

// Words is the part of a bitmap that is not blank.
type Words []byte

// Len returns the number of words.
func (w Words) Len() int { return len(w) / wordRow }

// At returns the ith word: 64 pixels from (x, y) eastwards, lowest bit first.
func (w Words) At(i int) (x, y int, bits uint64) {
	row := w[i*wordRow:][:wordRow]
	place := int(le.Uint16(row))
	return place % WordsPerRow * 64, place / WordsPerRow, le.Uint64(row[2:])
}
