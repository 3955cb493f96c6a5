package desktop

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/wkb"
	"cairn/internal/testing/testkit"
)

const east, north = 530_000, 180_000

// surveyor sits at two lots of 100 m in the British grid, one north of the other.
func surveyor(t *testing.T) (*user, *client.Client) {
	s, c := serveNative(t, "EPSG:27700", square(east, north, 100), square(east, north+100, 100))
	_, err := c.Update(t.Context(), func(tx *client.Tx) error {
		return tx.AddFieldLike("squares", feature.Field{Name: "n", Type: feature.TypeInt})
	})
	testkit.Check(t, err)
	return sit(t, s.Address, t.TempDir()), c
}

func (u *user) take(name string) {
	u.SetTool(Tool(slices.IndexFunc(Tools, func(t ToolInfo) bool { return t.Name == name })))
}

// sketch clicks at pairs of metres from the corner of the first lot, without waiting in between.
func (u *user) sketch(xy ...float64) {
	for pair := range slices.Chunk(xy, 2) {
		u.Click(u.onGrid(east+pair[0], north+pair[1]), false)
	}
	u.Finish()
	u.settle()
}

func (u *user) types(texts ...string) {
	for _, text := range texts {
		testkit.Check(u.t, u.Type(text))
	}
	u.settle()
}

func own(f feature.Feature) feature.Geometry {
	g, _ := f.SourceIn("EPSG:27700")
	return g
}

// has checks the first selected feature, in metres from the corner of the first lot.
func (u *user) has(want string) {
	u.t.Helper()
	if u.settle(); len(u.Selection.Features) == 0 {
		u.t.Fatalf("nothing is selected; notice %v", u.Notice)
	}
	text, _ := wkb.Text(own(u.Selection.Features[0]))
	testkit.Equal(u.t, fmt.Sprint("the shape, with notice ", u.Notice), strings.NewReplacer("530", "", "180", "", " (", "(").Replace(text), want)
}

func (u *user) covers(want float64) {
	u.t.Helper()
	u.settle()
	area := 0.0
	for _, f := range u.Selection.Features {
		area += planar.Area(new(own(f)))
	}
	if math.Abs(area/want-1) > 0.01 {
		u.t.Fatalf("the selection covers %v, want %v; notice %v", area, want, u.Notice)
	}
}

func TestALotIsSubdividedAndMergedAgain(t *testing.T) {
	u, c := surveyor(t)
	u.take("Split features")
	u.sketch(30, -15, 30, 50)
	testkit.Equal(t, "a miss", u.Notice.Text, `Feature 1 of "squares": the line does not cut it in two; draw from one side right through to the other.`)
	u.pending()
	u.sketch(30, 1, 40, 99) // which snap to the edges
	u.pending(-1, 1, 2)
	u.Undo()
	u.pending()
	u.Redo()
	u.Commit("")
	u.pending()
	testkit.Equal(t, "the neighbour's vertices", len(own(stored(t, c, 2)).Parts[0].Coords)/2, 6)

	u.Select(feature.Query{Window: u.View.around(u.onGrid(east+35, north+50), 5)}, false)
	u.settle()
	l, _ := u.Active()
	u.Enter(l, Entry{l.Fields[0], feature.Int(9), u.Selection.Features[1:]})
	u.settle()
	m := u.StartMerge()
	m.Choices[0].Chosen = 1
	u.Merge(m)
	u.selected(1)
	u.covers(10_000)
	testkit.Equal(t, "the chosen value", u.Selection.Features[0].Get(l.Fields[0].Name), feature.Int(9))
}

func TestTypedAndTracedVerticesAreExact(t *testing.T) {
	u, _ := surveyor(t)
	u.SetTool(DrawPolygon)
	u.types("530200.125, 180000", "30<90", "@0,20", "10<N90W", "5<0")
	u.Back()
	u.types("")
	u.has("POLYGON((200.125 000,230.125 000,230.125 020,220.125 020,200.125 000))")
	testkit.Equal(t, "a mistake is refused", u.Type("30<east") != nil, true)

	u.take("Draw rectangles")
	u.Click(u.onGrid(east+101, north+1), false)
	u.types("@30,20")
	u.has("POLYGON((100 000,130 000,130 020,100 020,100 000))")
	u.take("Rotate features")
	u.types("180")
	u.has("POLYGON((130 020,100 020,100 000,130 000,130 020))")

	u.SetTracing(true)
	u.SetTool(DrawLine)
	u.sketch(1, 199, 99, 101)
	testkit.Equal(t, "traced vertices", len(own(u.Selection.Features[0]).Coords)/2, 3)
	u.sketch(99, 199, 129, 21)
	u.has("LINESTRING(100 200,100 100,100 020,130 020)")
}

func TestEachToolOnALot(t *testing.T) {
	u, _ := surveyor(t)
	at := func(x, y float64) Point { return u.onGrid(east+x, north+y) }
	u.take("Add a ring")
	u.sketch(20, 20, 60, 20, 60, 60, 20, 60)
	u.covers(8400)
	u.take("Delete a ring")
	u.click(at(40, 40))
	u.covers(10_000)
	u.take("Add a part")
	u.sketch(-60, 20, -20, 20, -20, 60)
	u.covers(10_800)
	u.take("Delete a part")
	u.click(at(-25, 30))
	u.take("Reshape features")
	u.sketch(80, 20, 140, 20, 140, 60, 80, 60)
	u.covers(11_600)
	u.take("Scale features")
	u.drag(at(130, 50), at(100, 50))
	u.covers(2900)

	u.Settings.NoOverlaps = true
	u.take("Draw circles")
	u.Click(at(1, 199), false)
	u.types("40")
	u.covers(0.75 * math.Pi * 1600)
	u.take("Draw a parallel")
	u.click(at(70, 130))
	u.drag(at(70, 130), at(110, 150))
	u.covers(120 * 120)
}

func TestTheClipboardAndTheVertexTable(t *testing.T) {
	u, _ := surveyor(t)
	u.SelectIDs(u.Layers[0], []feature.ID{1}, false, nil)
	u.selected(1)
	var table *VertexTable
	var job *Job
	u.ReadVertices(&job, func(read *VertexTable) { table = read })
	u.settle()
	testkit.Check(t, u.SetVertex(table, 2, []string{"530101.5", table.Cell(2, 1)}))
	u.pending(1, 2)
	const moved = "POLYGON((000 000,100 000,101.5 100,000 100,000 000))"
	u.has(moved)

	var clipboard string
	u.Cut(func(text string) { clipboard = text })
	u.selected()
	for _, text := range [...]string{clipboard, clipboard + "\n"} { // the second has been through another program
		u.Paste(text)
		u.has(moved)
	}
	u.pending(-1, -2, 1, 2)
}

func TestAnEditThatBreaksARuleIsSelectedToBeMended(t *testing.T) {
	u, c := surveyor(t)
	_, err := c.Update(t.Context(), func(tx *client.Tx) error {
		return tx.SetRules("squares", []feature.Rule{{Kind: feature.RuleRequired, Field: "n"}, {Kind: feature.RuleUnique, Field: "n"}})
	})
	testkit.Check(t, err)
	store(t, c, 1, "n", feature.Int(1))
	u.until("the rules have come", func() bool { return len(u.Layers[0].Rules) == 2 })
	u.take("Split features")
	u.sketch(30, 1, 40, 99)
	l, piece := u.Layers[0], feature.Ref{Layer: u.Layers[0].ID, ID: -1}
	testkit.Equal(t, "the fault", u.Editing.Faults[piece], `it has no value for "n", which is required`)
	for n, refused := range []bool{true, false} {
		u.ShowEdit(piece)
		u.selected(-1)
		u.Enter(l, Entry{l.Fields[len(l.Fields)-1], feature.Int(int64(n + 1)), u.Selection.Features})
		u.Deselect()
		u.Commit("")
		if u.settle(); refused {
			u.selected(-1)
			testkit.Equal(t, "a fault, and no conflict", strings.Contains(u.Editing.Faults[piece], "must be unique") && u.Editing.Clash() == nil, true)
		}
	}
	u.pending()
}
