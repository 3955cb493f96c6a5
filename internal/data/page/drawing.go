package page

import (
	"encoding/binary"
	"iter"
	"maps"
	"math/bits"
	"slices"

	"cairn/feature"
	"cairn/internal/base/binio"
)

// Classes is how many classes a drawing page can have: 0 for features in none, and then those of the style.
const Classes = feature.MaxClasses + 1

// LabelSpacing is the side, in pixels, of the squares of a page that have one label each at most.
const LabelSpacing = 32

// A Label is text for one feature.
type Label struct {
	ID feature.ID
	At Vertex
	// Extent is the size of a line or polygon in pixels, or 0 for a point.
	Extent int
	Text   string
}

// Square returns the number of the square of the page that the label is in.
func (l Label) Square() int {
	const side = LabelSpacing * Units / Pixels
	return int(l.At.Y)/side*(Units/side) + int(l.At.X)/side
}

// A DrawingBuilder collects a drawing page. The zero value is an empty page.
type DrawingBuilder struct {
	classes [Classes]*ShapesBuilder
	labels  map[int]Label
}

// Class returns the shapes of a class.
func (b *DrawingBuilder) Class(class int) *ShapesBuilder {
	if b.classes[class] == nil {
		b.classes[class] = &ShapesBuilder{}
	}
	return b.classes[class]
}

// AddLabel adds a label, unless its square has that of a larger feature, or of an equal one with a lower id.
func (b *DrawingBuilder) AddLabel(l Label) {
	if b.labels == nil {
		b.labels = map[int]Label{}
	}
	if old, taken := b.labels[l.Square()]; !taken || l.Extent > old.Extent || l.Extent == old.Extent && l.ID < old.ID {
		b.labels[l.Square()] = l
	}
}

// Pack returns the packed page. An empty page takes no bytes.
func (b *DrawingBuilder) Pack() []byte {
	columns, classes := [][]byte{nil}, 0
	for class, shapes := range b.classes {
		if shapes != nil && !shapes.IsEmpty() {
			columns, classes = append(append(columns, []byte{byte(class)}), shapes.columns()...), classes+1
		}
	}
	if classes+len(b.labels) == 0 {
		return nil
	}
	var labels []byte
	for _, square := range slices.Sorted(maps.Keys(b.labels)) {
		l := b.labels[square]
		for _, n := range [...]uint64{uint64(l.ID), uint64(l.At.X), uint64(l.At.Y), uint64(l.Extent)} {
			labels = binary.AppendUvarint(labels, n)
		}
		labels = binio.AppendField(labels, l.Text)
	}
	// A frame of its own gives a column its own entropy code, but costs bytes that a short one cannot earn.
	const worthAFrame = 1024
	var packed []byte
	pending := []byte{byte(classes)}
	for _, column := range append(columns, labels) {
		if pending = append(pending, column...); len(pending) >= worthAFrame {
			packed, pending = binio.Compress(packed, pending), pending[:0]
		}
	}
	return binio.Compress(packed, pending)
}

// Drawing reads the block of a drawing page: a bit for each class that it has,
// where the shapes of each of those end, the shapes, and the labels as they were packed.
type Drawing feature.Block

func unpackDrawing(packed []byte) (block feature.Block, err error) {
	if len(packed) == 0 {
		return make(feature.Block, 4), nil
	}
	err = binio.Borrow(packed, func(body []byte) error {
		block, err = readDrawing(body)
		return err
	})
	return block, err
}

func readDrawing(body []byte) (feature.Block, error) {
	r := binio.NewReader(body)
	count := int(r.Byte())
	block := make([]byte, 4+4*count)
	var classes uint32
	for i := 0; i < count && r.Err() == nil; i++ {
		class := r.Byte()
		if class >= Classes || classes>>class != 0 {
			r.Fail()
		}
		classes |= 1 << class
		block = appendShapes(block, &r)
		le.PutUint32(block[4+4*i:], uint32(len(block)))
	}
	le.PutUint32(block, classes)
	labels := r.Rest()
	for check := binio.NewReader(labels); check.Len() > 0; {
		if readLabel(&check); check.Err() != nil {
			r.Fail()
		}
	}
	if block = append(block, labels...); cap(block) > len(block)+len(block)/8 {
		block = slices.Clone(block)
	}
	return block, r.Err()
}

func readLabel(r *binio.Reader) Label {
	id, x, y := r.Uvarint(), r.Uvarint(), r.Uvarint()
	if max(x, y) >= Units {
		r.Fail()
	}
	return Label{ID: feature.ID(id), At: Vertex{int16(x), int16(y)}, Extent: int(r.Uvarint()), Text: string(r.Field())}
}

// Classes returns a bit for each class that has shapes.
func (d Drawing) Classes() uint32 { return le.Uint32(d) }

// start returns where the shapes of the nth class with any begin.
func (d Drawing) start(n int) int {
	if n == 0 {
		return 4 + 4*bits.OnesCount32(d.Classes())
	}
	return int(le.Uint32(d[4*n:]))
}

// Shapes returns those of a class, or nil.
func (d Drawing) Shapes(class int) Shapes {
	if d.Classes()>>class&1 == 0 {
		return nil
	}
	n := bits.OnesCount32(d.Classes() & (1<<class - 1))
	return Shapes(d[d.start(n):d.start(n+1)])
}

// Labels yields the labels.
func (d Drawing) Labels() iter.Seq[Label] {
	return func(yield func(Label) bool) {
		for r := binio.NewReader(d[d.start(bits.OnesCount32(d.Classes())):]); r.Len() > 0; {
			if !yield(readLabel(&r)) {
				return
			}
		}
	}
}
