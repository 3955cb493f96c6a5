package desktop

import (
	"fmt"
	"image/color"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/table"
	"cairn/internal/format"
	"cairn/internal/testing/testkit"
)

func (u *user) told(text string) {
	u.t.Helper()
	if u.settle(); u.Notice == nil || !strings.Contains(u.Notice.Text, text) {
		u.t.Fatalf("the notice is %+v, want %q", u.Notice, text)
	}
}

func (u *user) tableShows(want ...feature.ID) {
	u.t.Helper()
	u.until(fmt.Sprint("the table shows ", want), func() bool { return slices.Equal(u.Table.Rows.IDs(), want) && len(u.Jobs) == 0 })
}

func (u *user) find(text string) (found Findings) {
	u.Find(text, func(f Findings) { found = f })
	u.settle()
	return found
}

func TestFiltersTakeGeometryAndSeePendingEdits(t *testing.T) {
	s, _ := squares(t)
	u := sit(t, s.Address, t.TempDir())
	const filter = "x($geometry) > 1.01 AND n > 1 OR $id = 1"
	u.ShowTable(true)
	testkit.Check(t, u.FilterTable(filter, false))
	u.SelectTable() // before there are rows
	u.selected(1, 2, 4)
	u.tableShows(1, 2, 4)
	u.set(4, "n", feature.Int(0))
	u.tableShows(1, 2)
	u.Select(feature.Query{Where: filter}, false)
	u.selected(1, 2)
	u.Select(feature.Query{Where: "@row_number = 3"}, true)
	u.selected(1, 2, 3)
	testkit.Check(t, u.FilterTable("to_int(name) > 1", false))
	u.tableShows()
	if text := u.Table.Explain(); !strings.Contains(text, "Feature 1") {
		t.Errorf("the table says %q", text)
	}
}

func TestPasting(t *testing.T) {
	s, c := squares(t)
	u := sit(t, s.Address, t.TempDir())
	u.ShowTable(true)
	u.tableShows(1, 2, 3, 4)
	for text, problem := range map[string]string{
		"7\tx\nmany\ty": `squares 3 cannot have "many" in n`, "1\n2\n3\n4": "4 rows", "1\t2\t3": "3 columns", "id\tn\n9\t1": "feature 9", "id\tm\n1\t1": `"m"`,
	} {
		u.PasteCells(Cells{1, 1, 1, 1}, text)
		u.told(problem)
		u.pending()
	}
	u.PasteCells(Cells{1, 1, 1, 1}, "7\t\"two\nlines\"\r\n3\t=\"007\"\r\n")
	u.told("3 values")
	var copied string
	u.SelectRows(1, 2, false)
	u.settle()
	u.CopyCells(Cells{1, 0, 1, 0}, func(text string) { copied = text })
	u.settle()
	testkit.Equal(t, "the copy", copied, "id\tn\tname\n2\t7\t\"two\nlines\"\n3\t3\t=\"007\"\n")
	u.Undo()
	u.pending()
	u.PasteCells(Cells{}, copied)
	u.pending(2, 3)
	u.Undo()
	u.settle()

	store(t, c, 4, "n", feature.Int(40)) // which the table has not heard of yet
	u.PasteCells(Cells{0, 1, 3, 1}, "9")
	u.pending(1, 2, 3, 4)
	u.Commit("")
	u.settle()
	if clashes := u.Editing.Clashes; len(clashes) != 1 || clashes[0].Ref.ID != 4 {
		t.Errorf("the clashes are %v", clashes)
	}
}

func TestTheCalculatorCommitsOrPends(t *testing.T) {
	s, c := squares(t)
	u := sit(t, s.Address, t.TempDir())
	calculate := func(field feature.Field, expression string, of Extract) (err error) {
		u.Calculate(Calculation{u.Layers[0], field, expression, of}, func(problem error) { err = problem })
		u.settle()
		return err
	}
	n, fresh := u.Layers[0].Fields[0], feature.Field{Name: "fresh", Type: feature.TypeInt}
	testkit.Check(t, calculate(n, "10 * n", Extract{Filter: "$id > 2"}))
	testkit.Equal(t, "what is committed", stored(t, c, 3).Get("n"), feature.Int(30))
	u.SelectIDs(u.Layers[0], []feature.ID{1, 3}, false, nil)
	u.settle()
	testkit.Fails(t, calculate(fresh, "name", Extract{Selected: true}), feature.ErrInvalid, "feature 1")
	testkit.Equal(t, "the fields after a failure", len(u.Layers[0].Fields), 2)
	testkit.Check(t, calculate(fresh, "n + 1", Extract{Selected: true}))
	u.pending(1, 3)
	testkit.Check(t, calculate(n, "coalesce(fresh, n)", Extract{}))
	u.pending(1, 3)
	testkit.Equal(t, "what is pending", u.Editing.Pending[1].After.Get("n"), feature.Int(31))
}

func TestSearchLooksInEveryLayer(t *testing.T) {
	s, c := squares(t)
	var towns []feature.Feature
	for i, name := range []string{"Ballyonan", "Sainte-Foy-lès-Lyon", "Lyons-la-Forêt", "Lyon"} {
		towns = append(towns, testkit.With(testkit.Point(4, 45+float64(i)), "name", feature.Text(name)))
	}
	_, err := c.Import(t.Context(), "", testkit.Layer("towns", towns...))
	testkit.Check(t, err)
	u := sit(t, s.Address, t.TempDir())
	u.Activate("squares")
	u.set(2, "name", feature.Text("Gare de Lyon"))
	u.Show("towns", false)
	var got []string
	for _, h := range u.find("lyon").Hits {
		got = append(got, h.Text)
	}
	testkit.Equal(t, "the hits", strings.Join(got, ", "), "Lyon, Lyons-la-Forêt, Gare de Lyon, Sainte-Foy-lès-Lyon, Ballyonan")
	hit, _ := u.find("LA FORET").Only()
	u.ShowHit(hit)
	if u.selected(3); !u.Shown("towns") || u.View.Position(u.Centre()).Lat < 46.9 {
		t.Errorf("the map is at %v", u.View.Position(u.Centre()))
	}
}

func TestALargeCommitCostsTheTableOnlyItsPagesAndOfflineItShowsWhatIsCached(t *testing.T) {
	s, c := squares(t)
	_, err := c.Import(t.Context(), "", testkit.Grid(150))
	testkit.Check(t, err)
	link, dir := s.SlowLink(t, 0), t.TempDir()
	u := sit(t, link.Address(), dir)
	u.Activate("grid")
	u.ShowTable(true)
	testkit.Check(t, u.FilterTable("n < 0", false))
	u.until("the table is read", func() bool { return u.Table.Rows.Total == 22_500 && len(u.Jobs) == 0 })
	_, before := link.Bytes()
	_, err = c.Update(t.Context(), func(tx *client.Tx) error {
		for id := feature.ID(1); id <= 30 && err == nil; id++ {
			f, _, _ := tx.Get("grid", id)
			f.Set("n", feature.Int(-1))
			err = tx.Update("grid", f)
		}
		return err
	})
	testkit.Check(t, err)
	u.until("the table has the commit", func() bool { return u.Table.Rows.Len() == 30 })
	if _, after := link.Bytes(); after-before > 15_000 {
		t.Errorf("that cost %d bytes", after-before)
	}

	other := sit(t, s.Address, t.TempDir())
	other.Activate("grid")
	first, _, err := c.Get(t.Context(), "grid", 1)
	testkit.Check(t, err)
	other.Select(feature.Query{Intersects: &first.Geometry}, false)
	other.selected(1)
	testkit.Check(t, s.Stop())
	other.until("it is offline", func() bool { return other.Link.State == Offline })
	other.ShowTable(true)
	other.until("there are rows", func() bool { return other.Table.Rows.Len() > 0 && len(other.Jobs) == 0 })
	if count, found := other.Table.Count(), other.find("-1"); !strings.HasSuffix(count, "cached, of 22,500") || len(found.Hits) == 0 || !slices.Contains(found.Uncached, "grid") {
		t.Errorf("the table has %q, and a search finds %v", count, found)
	}
	other.Select(feature.Query{}, false)
	other.told("does not hold all")

	u.until("it is offline too", func() bool { return u.Link.State == Offline })
	u.ShowHit(Hit{table.Match{ID: 22_500, Text: "The last"}, u.Table.Layer})
	if u.told("“The last” is about here"); u.View.Position(u.Centre()).Lon < 1.3 {
		t.Errorf("the map is at %v", u.View.Position(u.Centre()))
	}
}

func TestASelectionOfAnySize(t *testing.T) {
	const side = 320
	s, c := squares(t)
	_, err := c.Import(t.Context(), "", testkit.Grid(side))
	testkit.Check(t, err)
	u := sit(t, s.Address, t.TempDir())
	u.Activate("grid")
	l, _ := u.Active()
	u.SelectIDs(l, []feature.ID{5}, false, nil)
	u.settle()
	u.DeleteSelected()
	u.settle()
	u.Select(feature.Query{}, false)
	u.settle()
	u.SelectIDs(l, []feature.ID{7}, true, nil)
	if u.settle(); u.Selection.Len() != side*side-2 || u.Selection.Has(5) || u.Selection.Has(7) || !u.Selection.Has(6) || u.Selection.Features != nil {
		t.Fatalf("%d are selected; %v", u.Selection.Len(), u.Notice)
	}
	u.ZoomToSelection()
	u.until("the map shows it", func() bool { return u.Picture.Image.RGBAAt(300, 200) == color.RGBA(SelectionColor) })
	u.DeleteSelected()
	u.told("one edit can change 100,000")
	u.Tell(nil)
	u.SetTool(MoveFeatures)
	u.drag(Point{300, 200}, Point{310, 200})
	u.told("one edit can change 100,000")
	u.pending(5)

	path := filepath.Join(t.TempDir(), "all.csv")
	u.Export(path, Extract{Selected: true}, format.ExportOptions{}, func([]string) {})
	u.told("102,398 features")
	if data, err := os.ReadFile(path); err != nil || strings.Count(string(data), "\n") != side*side-1 {
		t.Errorf("the file has %d bytes, %v", len(data), err)
	}

	u.Undo()
	u.settle()
	u.Calculate(Calculation{l, l.Fields[0], "if($id < 10, -1, n)", Extract{Selected: true}}, func(err error) { testkit.Check(t, err) })
	u.told("changed 7 values")
	u.Select(feature.Query{Where: "$id = 6 OR $id > 99000"}, false)
	if u.settle(); len(u.Selection.Features) != 3401 || u.Selection.Features[0].Get("n") != feature.Int(-1) {
		t.Errorf("%d are held whole", len(u.Selection.Features))
	}
}
