package page

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"cairn/feature"
)

// A ShapesBuilder collects the shapes of one class. The zero value has none.
type ShapesBuilder struct {
	paths, vertices int
	// Like numbers are kept together, as they compress better.
	ids, heads, starts, steps []byte
	lastID                    feature.ID
	lastStart                 Vertex
	dots                      [DotKinds]*[Pixels * WordsPerRow]uint64
}

// AddPath adds a line, or a ring without its repeated last vertex. Outer rings
// run clockwise on the screen and holes the other way.
func (b *ShapesBuilder) AddPath(id feature.ID, ring bool, vertices []Vertex) {
	head := uint64(len(vertices)) << 1
	if ring {
		head |= 1
	}
	if most := 2 * binary.MaxVarintLen16 * len(vertices); cap(b.steps)-len(b.steps) < most {
		b.steps = slices.Grow(b.steps, most+len(b.steps)) // append would grow by quarters, and leave five times the garbage
	}
	b.paths++
	b.vertices += len(vertices)
	b.ids = binary.AppendVarint(b.ids, int64(id-b.lastID))
	b.heads = binary.AppendUvarint(b.heads, head)
	b.starts = appendStep(b.starts, b.lastStart, vertices[0])
	b.lastID, b.lastStart = id, vertices[0]
	for i := 1; i < len(vertices); i++ {
		b.steps = appendStep(b.steps, vertices[i-1], vertices[i])
	}
}

func appendStep(dst []byte, from, to Vertex) []byte {
	return binary.AppendVarint(binary.AppendVarint(dst, int64(to.X-from.X)), int64(to.Y-from.Y))
}

// AddDot sets one pixel of a bitmap.
func (b *ShapesBuilder) AddDot(kind DotKind, x, y int) {
	b.bitmap(kind)[y*WordsPerRow+x/64] |= 1 << (x % 64)
}

func (b *ShapesBuilder) bitmap(kind DotKind) *[Pixels * WordsPerRow]uint64 {
	if b.dots[kind] == nil {
		b.dots[kind] = new([Pixels * WordsPerRow]uint64)
	}
	return b.dots[kind]
}

// ClearDot clears one pixel of a bitmap.
func (b *ShapesBuilder) ClearDot(kind DotKind, x, y int) {
	if b.dots[kind] != nil {
		b.dots[kind][y*WordsPerRow+x/64] &^= 1 << (x % 64)
	}
}

// HasDot reports whether a pixel of a bitmap is set.
func (b *ShapesBuilder) HasDot(kind DotKind, x, y int) bool {
	return b.dots[kind] != nil && b.dots[kind][y*WordsPerRow+x/64]>>(x%64)&1 != 0
}

// EachDot calls visit with the pixels that are set.
func (b *ShapesBuilder) EachDot(visit func(kind DotKind, x, y int)) {
	for kind, bitmap := range b.dots {
		for i := 0; bitmap != nil && i < len(bitmap); i++ {
			for word := bitmap[i]; word != 0; word &= word - 1 {
				visit(DotKind(kind), i%WordsPerRow*64+bits.TrailingZeros64(word), i/WordsPerRow)
			}
		}
	}
}

// AddShapes adds all the dots, and the paths of the features that keep accepts.
func (b *ShapesBuilder) AddShapes(d Shapes, keep func(feature.ID) bool) {
	var vertices []Vertex
	for i := range d.Paths() {
		if path, ring := d.Path(i); keep(d.ID(i)) {
			vertices = vertices[:0]
			for j := range path.Len() {
				vertices = append(vertices, path.At(j))
			}
			b.AddPath(d.ID(i), ring, vertices)
		}
	}
	for kind := range DotKinds {
		for words, i := d.Dots(kind), 0; i < words.Len(); i++ {
			x, y, word := words.At(i)
			b.bitmap(kind)[y*WordsPerRow+x/64] |= word
		}
	}
}

// IsEmpty reports whether there is nothing to draw.
func (b *ShapesBuilder) IsEmpty() bool {
	empty := b.paths == 0
	for i := 0; i < len(b.dots) && empty; i++ {
		empty = b.dots[i] == nil || *b.dots[i] == [Pixels * WordsPerRow]uint64{}
	}
	return empty
}

// columns returns the bytes of the shapes, in runs of like numbers.
func (b *ShapesBuilder) columns() [][]byte {
	var places, words []byte
	head := binary.AppendUvarint(binary.AppendUvarint(nil, uint64(b.paths)), uint64(b.vertices))
	for _, bitmap := range b.dots {
		before := len(words)
		for i, previous := 0, 0; bitmap != nil && i < len(bitmap); i++ {
			if bitmap[i] != 0 {
				places, previous = binary.AppendUvarint(places, uint64(i-previous)), i
				words = le.AppendUint64(words, bitmap[i])
			}
		}
		head = binary.AppendUvarint(head, uint64(len(words)-before)/8)
	}
	return [][]byte{head, b.ids, b.heads, b.starts, b.steps, places, words}
}
