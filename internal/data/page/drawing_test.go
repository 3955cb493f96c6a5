package page_test

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/page"
	"cairn/internal/testing/testkit"
)

type path struct {
	id       feature.ID
	ring     bool
	vertices []page.Vertex
}

type dot struct {
	class int
	kind  page.DotKind
	x, y  int
}

// A picture is the plain model of a drawing page.
type picture struct {
	paths  [page.Classes][]path
	dots   map[dot]bool
	labels map[int]page.Label // by square
}

// randomPicture returns a picture of up to n of each thing.
func randomPicture(rng *rand.Rand, n int) picture {
	p := picture{dots: map[dot]bool{}, labels: map[int]page.Label{}}
	classes := []int{0, rng.IntN(page.Classes), page.Classes - 1}[rng.IntN(3):]
	class := func() int { return classes[rng.IntN(len(classes))] }
	// Either end of a range comes often.
	between := func(least, most int) int {
		return min(max(least+(rng.IntN(2*(most-least))-(most-least)/2), least), most)
	}
	vertex := func(least, most int) page.Vertex {
		return page.Vertex{X: int16(between(least, most)), Y: int16(between(least, most))}
	}
	for range rng.IntN(n) {
		added, c := path{id: feature.ID(rng.Int64() >> rng.IntN(63)), ring: rng.IntN(2) == 0}, class()
		for range 1 + rng.IntN(9) {
			added.vertices = append(added.vertices, vertex(-1, page.Units))
		}
		p.paths[c] = append(p.paths[c], added)
	}
	for range rng.IntN(n) {
		p.dots[dot{class(), page.DotKind(rng.IntN(int(page.DotKinds))), between(0, page.Pixels-1), between(0, page.Pixels-1)}] = true
	}
	for i := range rng.IntN(n) {
		l := page.Label{ID: feature.ID(i), At: vertex(0, page.Units-1), Extent: rng.IntN(1e6), Text: "Zürich"}
		p.labels[l.Square()] = l
	}
	return p
}

func (p picture) pack() []byte {
	var b page.DrawingBuilder
	for class, paths := range p.paths {
		for _, added := range paths {
			b.Class(class).AddPath(added.id, added.ring, added.vertices)
		}
	}
	for d := range p.dots {
		b.Class(d.class).AddDot(d.kind, d.x, d.y)
	}
	for _, l := range p.labels {
		b.AddLabel(l)
	}
	return b.Pack()
}

// readPicture reads all of a page, and checks what a painter takes for granted.
func readPicture(t *testing.T, d page.Drawing) picture {
	t.Helper()
	p := picture{dots: map[dot]bool{}, labels: map[int]page.Label{}}
	for class := range page.Classes {
		shapes := d.Shapes(class)
		if testkit.Equal(t, "the class is listed", d.Classes()>>class&1 != 0, shapes != nil); shapes == nil {
			continue
		}
		for i := range shapes.Paths() {
			p.paths[class] = append(p.paths[class], readPath(t, shapes, i))
		}
		for kind := range page.DotKinds {
			for words, i := shapes.Dots(kind), 0; i < words.Len(); i++ {
				x, y, word := words.At(i)
				testkit.Equal(t, "the word is on the page", max(x+63, y) < page.Pixels, true)
				for ; word != 0; x, word = x+1, word>>1 {
					if word&1 != 0 {
						p.dots[dot{class, kind, x, y}] = true
					}
				}
			}
		}
	}
	for l := range d.Labels() {
		testkit.Equal(t, "the label is on the page", min(l.At.X, l.At.Y) >= 0 && max(l.At.X, l.At.Y) < page.Units, true)
		p.labels[l.Square()] = l
	}
	return p
}

func readPath(t *testing.T, shapes page.Shapes, i int) path {
	t.Helper()
	vertices, ring := shapes.Path(i)
	p := path{id: shapes.ID(i), ring: ring}
	lo, hi := vertices.At(0), vertices.At(0)
	for j := range vertices.Len() {
		v := vertices.At(j)
		p.vertices = append(p.vertices, v)
		lo, hi = page.Vertex{X: min(lo.X, v.X), Y: min(lo.Y, v.Y)}, page.Vertex{X: max(hi.X, v.X), Y: max(hi.Y, v.Y)}
	}
	if least, greatest := shapes.Bounds(i); least != lo || greatest != hi || min(lo.X, lo.Y) < -1 || max(hi.X, hi.Y) > page.Units {
		t.Fatalf("%v has bounds %v to %v, or leaves the page", p.vertices, least, greatest)
	}
	return p
}

func checkPicture(t *testing.T, packed []byte, want picture) {
	t.Helper()
	if got := readPicture(t, page.Drawing(unpack(t, feature.PartDrawing, packed))); !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func TestADrawingPageGivesBackWhatWasAdded(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(200, 10_000) {
		want := randomPicture(rng, 1<<rng.IntN(11)) // from empty to several frames
		packed := want.pack()
		checkPicture(t, packed, want)
		testkit.Equal(t, "packs the same again", bytes.Equal(want.pack(), packed), true)
		testkit.Equal(t, "split", page.IsSplit(pageOf(feature.PartDrawing, packed)), false)
	}
}

func TestADrawingPageHasTheDocumentedLayout(t *testing.T) {
	p := picture{dots: map[dot]bool{{2, page.Markers, 65, 1}: true}, labels: map[int]page.Label{0: {ID: 7, At: page.Vertex{X: 8, Y: 9}, Extent: 30, Text: "a"}}}
	p.paths[2] = []path{{5, true, []page.Vertex{{X: 1, Y: 2}, {X: 4, Y: 1}}}}
	body, err := binio.Decompress(p.pack())
	testkit.Check(t, err)
	want := slices.Concat(
		[]byte{1, 2},                      // one class, and its number
		[]byte{1, 2, 0, 0, 1},             // counts
		[]byte{10, 5, 2, 4, 6, 1},         // id, vertices and ring, first vertex, step
		[]byte{9, 2, 0, 0, 0, 0, 0, 0, 0}, // place and word
		[]byte{7, 8, 9, 30, 1, 'a'},       // label
	)
	if !bytes.Equal(body, want) {
		t.Errorf("got %v, want %v", body, want)
	}
}

func TestCopiedShapesLackOnlyTheRefusedPathsAndClearedDots(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range testkit.Rounds(50, 5000) {
		want := randomPicture(rng, 100)
		clear(want.labels)
		old := page.Drawing(unpack(t, feature.PartDrawing, want.pack()))
		var b page.DrawingBuilder
		for class, paths := range want.paths {
			if shapes := old.Shapes(class); shapes != nil {
				b.Class(class).AddShapes(shapes, func(id feature.ID) bool { return id%2 == 0 })
			}
			want.paths[class] = append([]path(nil), slices.DeleteFunc(paths, func(p path) bool { return p.id%2 != 0 })...)
		}
		for d := range maps.Clone(want.dots) {
			if d.x%2 == 0 {
				b.Class(d.class).ClearDot(d.kind, d.x, d.y)
				delete(want.dots, d)
			}
			testkit.Equal(t, "has the dot", b.Class(d.class).HasDot(d.kind, d.x, d.y), want.dots[d])
		}
		listed := map[dot]bool{}
		for class := range page.Classes {
			b.Class(class).EachDot(func(kind page.DotKind, x, y int) { listed[dot{class, kind, x, y}] = true })
		}
		testkit.Equal(t, "lists its dots", maps.Equal(listed, want.dots), true)
		checkPicture(t, b.Pack(), want)
	}
}

func TestAPageWithNothingLeftTakesNoBytes(t *testing.T) {
	var b page.DrawingBuilder
	b.Class(3).AddDot(page.Markers, 5, 5)
	b.Class(3).ClearDot(page.Markers, 5, 5)
	b.Class(4).ClearDot(page.LineDots, 5, 5)
	testkit.Equal(t, "bytes", len(b.Pack()), 0)
}

func TestASquareKeepsTheLabelOfItsLargestFeatureInAnyOrder(t *testing.T) {
	const side = page.LabelSpacing * page.Units / page.Pixels
	want := []page.Label{{ID: 3, Extent: 50}, {ID: 5, At: page.Vertex{X: side}}, {ID: 6, At: page.Vertex{Y: side}}}
	all := append([]page.Label{{ID: 1, Extent: 49, At: page.Vertex{X: side - 1}}, {ID: 4, Extent: 50, At: page.Vertex{Y: side - 1}}}, want...)
	rng := rand.New(rand.NewPCG(3, 3))
	for range 30 {
		var b page.DrawingBuilder
		for _, i := range rng.Perm(len(all)) {
			b.AddLabel(all[i])
		}
		if got := slices.Collect(page.Drawing(unpack(t, feature.PartDrawing, b.Pack())).Labels()); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}
