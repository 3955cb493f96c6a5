package desktop

import (
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/format"
	"cairn/internal/geo/crs"
	"cairn/internal/testing/testkit"
)

func TestSelecting(t *testing.T) {
	s, _ := squares(t)
	u := sit(t, s.Address, t.TempDir())
	u.click(u.at(1.015, 1.005))
	u.selected(2)
	u.Click(u.at(1.005, 1.015), true)
	u.selected(2, 3)
	u.Click(u.at(1.015, 1.005), true)
	u.selected(3)
	u.SetTool(SelectBox)
	u.drag(u.at(1.005, 1.002), u.at(1.015, 1.004))
	u.selected(1, 2)
	u.SetTool(SelectCircle)
	u.drag(u.at(1.005, 1.005), u.at(1.011, 1.005))
	u.selected(1, 2, 3)
	u.SetTool(SelectPolygon)
	u.click(u.at(1.012, 1.002), u.at(1.018, 1.002), u.at(1.015, 1.015))
	u.Finish()
	u.selected(2, 4)
	u.Select(feature.Query{Where: "n > 2"}, false)
	u.selected(3, 4)
}

func TestDrawingSnapsAndPointsOutFlaws(t *testing.T) {
	s, c := squares(t)
	u := sit(t, s.Address, t.TempDir())
	u.SetTool(DrawLine)
	u.click(u.near(1.01, 1.01), u.near(1.02, 1.005), u.at(1.005, 1.004), u.at(1.005, 1.004))
	u.pending(-1)
	if line := u.Editing.Pending[0].After.Geometry.Coords; len(line) != 6 || line[0] != 1.01 || line[1] != 1.01 || line[2] != 1.02 || math.Abs(line[5]-1.004) > 1e-5 {
		t.Errorf("the line is %v", line)
	}
	u.SetTool(DrawPolygon)
	u.click(u.at(1.012, 1.012), u.at(1.018, 1.018), u.at(1.018, 1.012), u.at(1.012, 1.018))
	u.Finish()
	u.pending(-1, -2)
	l, _ := u.Active()
	if flaw := u.Editing.Flaws[feature.Ref{Layer: l.ID, ID: -2}]; flaw == nil || math.Hypot(flaw.At.Lon-1.015, flaw.At.Lat-1.015) > 1e-5 {
		t.Errorf("the flaw is %v", flaw)
	}
	u.Commit("")
	if u.pending(-1, -2); u.Notice.Action != "Commit anyway" {
		t.Errorf("committing it gave the notice %v", u.Notice)
	}
	u.Undo()
	u.pending(-1)
	u.click(u.at(1.005, 1.004))
	u.Escape()
	u.SelectIDs(l, []feature.ID{-1}, false, nil)
	u.selected(-1)
	u.Commit("A path")
	u.selected(5)
	if u.pending(); stored(t, c, 5).Geometry.Type != feature.LineString {
		t.Error("the line was not stored")
	}
}

func TestVerticesMoveInBothNeighbours(t *testing.T) {
	s, _ := squares(t)
	u := sit(t, s.Address, t.TempDir())
	u.SetTool(EditVertices)
	u.click(u.at(1.005, 1.005))
	counts := func() []int {
		return wire.Each(u.Editing.Pending, func(p client.Pending) int { return vertices(p.After.Geometry) })
	}
	u.drag(u.near(1.01, 1.005), u.at(1.013, 1.005))
	if u.pending(1, 2); !slices.Equal(counts(), []int{5, 5}) {
		t.Fatalf("after dragging an edge the squares have %v vertices", counts())
	}
	u.drag(u.near(1.01, 1.01), u.at(1.012, 1.012))
	u.pending(1, 2, 3, 4)
	u.AltClick(u.near(1.013, 1.005))
	if u.settle(); !slices.Equal(counts(), []int{4, 4, 4, 4}) || len(u.Editing.Flaws) > 0 {
		t.Fatalf("after deleting it they have %v, and the flaws %v", counts(), u.Editing.Flaws)
	}
	u.AltClick(u.near(1, 1)) // where its ring starts and ends
	u.settle()
	u.AltClick(u.near(1, 1.01))
	if u.settle(); counts()[0] != 3 || counts()[2] != 4 || !strings.Contains(u.Notice.Text, "polygon three") {
		t.Errorf("they have %v, with the notice %v", counts(), u.Notice)
	}
	u.Discard(u.Editing.Pending...)
	u.SetTool(MoveFeatures)
	u.drag(u.at(1.005, 1.005), u.at(1.002, 1.005))
	if u.pending(1); math.Abs(u.Editing.Pending[0].After.Geometry.Parts[0].Coords[0]-0.997) > 1e-9 {
		t.Errorf("it moved to %v", u.Editing.Pending[0].After.Geometry)
	}
}

func TestAClashIsAnnouncedAndResolvedByField(t *testing.T) {
	s, c := squares(t)
	u := sit(t, s.Address, t.TempDir())
	u.set(1, "n", feature.Int(10))
	u.set(1, "name", feature.Text("mine"))
	u.SelectIDs(u.Layers[0], []feature.ID{2}, false, u.DeleteSelected)
	u.pending(1, 2)
	store(t, c, 1, "n", feature.Int(20))
	u.until("the user is told", func() bool {
		return u.Notice != nil && strings.Contains(u.Notice.Text, "colleague has changed squares 1, which you are editing: n 1 → 20")
	})
	store(t, c, 1, "name", feature.Text("theirs"))
	store(t, c, 2, "n", feature.Int(30))
	u.Commit("")
	if u.settle(); len(u.Editing.Clashes) != 2 || !slices.Equal(u.Editing.Clash().Fields, []string{"n", "name"}) {
		t.Fatalf("the clashes are %+v", u.Editing.Clashes)
	}
	middle := u.at(1.005, 1.005)
	u.until("the layer has faded", func() bool {
		shown, fill := u.Picture.Image.RGBAAt(int(middle.X), int(middle.Y)), u.Layers[0].Style.Fill
		return int(min(shown.R, shown.G, shown.B)) > (int(min(fill.R, fill.G, fill.B))+int(u.Paper().B))/2
	})
	u.Resolve(Choice{TheirFields: []string{"n"}})
	u.settle()
	u.Resolve(Choice{Theirs: true})
	u.pending()
	if got := fmt.Sprint(stored(t, c, 1).Attributes, stored(t, c, 2).Get("n")); got != "[{n 20} {name mine}] 30" {
		t.Errorf("stored %s", got)
	}
}

func TestTheTableSortsFiltersAndFollows(t *testing.T) {
	s, c := squares(t)
	u := sit(t, s.Address, t.TempDir())
	shows := func(want ...feature.ID) {
		t.Helper()
		u.until(fmt.Sprint("the table shows ", want), func() bool {
			return slices.Equal(u.Table.Rows.IDs(), want)
		})
	}
	u.ShowTable(true)
	shows(1, 2, 3, 4)
	u.SortTable("name")
	shows(3, 2, 1, 4)
	u.set(3, "name", feature.Value{})
	u.SortTable("name")
	shows(4, 1, 2, 3)
	testkit.Fails(t, u.FilterTable("m > 1", false), feature.ErrInvalid, "no field")
	testkit.Check(t, u.FilterTable("n > 1", false))
	shows(4, 2, 3)
	store(t, c, 4, "n", feature.Int(0))
	shows(2, 3)
	testkit.Check(t, u.FilterTable("", true))
	u.click(u.at(1.005, 1.005))
	shows(1)
}

func TestTheTableStaysOpenForTheNextDatabase(t *testing.T) {
	s, _ := squares(t)
	u := sit(t, s.Address, t.TempDir())
	u.ShowTable(true)
	u.Open(Source{Server: s.Address}, false, nil)
	u.until("the table has rows again", func() bool { return u.Table.Rows.Len() == 4 })
}

func TestStylesAndStatistics(t *testing.T) {
	s, c := squares(t)
	u := sit(t, s.Address, t.TempDir())
	l := u.Layers[0]
	for scheme, want := range map[Scheme]string{Categories: "1,2,other", Quantiles: "up to 2,2 – 4,other", EqualIntervals: "up to 2.5,2.5 – 4,other"} {
		u.Classify(l, l.Fields[0], scheme, 2, Palettes[2], func(by *feature.Classification, err error) { testkit.Check(t, err); l.Style.ColorBy = by })
		u.settle()
		if got := strings.Join(wire.Each(Legend(l.Style, 2), func(e LegendEntry) string { return e.Text }), ","); got != want {
			t.Errorf("the legend is %s, want %s", got, want)
		}
		if got := PaletteOf(l.Style.ColorBy).Name; got != Palettes[2].Name {
			t.Errorf("the palette is taken for %s", got)
		}
	}
	if got := bound(feature.Int(1234567)) + " " + bound(feature.Float(1.125)); got != "1,234,567 1.125" {
		t.Errorf("the bounds are %s", got)
	}
	u.SetStyle(u.Layers[0], l.Style)
	corner := u.at(1.005, 1.005)
	u.until("the map has the style", func() bool {
		return u.Picture.Image.RGBAAt(int(corner.X), int(corner.Y)) == color.RGBA(Palettes[2].Color(0, 2))
	})

	if u.SetDark(true); u.Tinted(l).Stroke != l.Style.Stroke || u.Tinted(l).Fill == l.Style.Fill {
		t.Errorf("in the dark the style is %+v", u.Tinted(l))
	}

	answer := func(want int64) {
		t.Helper()
		u.until(fmt.Sprint("the sum is ", want), func() bool { return u.Statistics.Answer != nil && u.Statistics.Answer.Rows[0][0].Int() == want })
	}
	u.Ask(Question(l, "", Quantities(l)[2]), true)
	answer(10)
	store(t, c, 1, "n", feature.Int(11))
	answer(20)
	u.Zoom(4, corner)
	answer(11)
}

func TestItReopensWhereItWasLeftAndOffline(t *testing.T) {
	s, _ := squares(t)
	dir := t.TempDir()
	u := sit(t, s.Address, dir)
	u.Zoom(1.5, Point{100, 100})
	u.AddBookmark("here")
	u.KeepArea(u.AreaInView("block"), 1)
	u.set(1, "n", feature.Int(5))
	view := u.View
	u.Close()
	testkit.Check(t, s.Stop())

	u = sit(t, s.Address, dir)
	if u.pending(1); u.View != view || u.Bookmarks()[0].Name != "here" || !strings.HasPrefix(u.Describe(), "Offline · last synced") {
		t.Errorf("the view is %v and was %v; the link is %q", u.View, view, u.Describe())
	}
	// The first picture is from disk, but the one with the pending change may overtake it.
	u.until("it says where the view came from", func() bool {
		return slices.Contains([]string{"View from disk", "View from memory", "View from memory + disk"}, u.Link.Origin)
	})
	if u.Client().Stats().Cache.Disk.Hits == 0 {
		t.Error("nothing was read from disk")
	}
	u.Zoom(6, u.Centre())
	u.Link.Origin = ""
	u.until("a deep view is drawn", func() bool { return strings.HasPrefix(u.Link.Origin, "View from") })
	u.Commit("")
	if u.pending(1); !strings.Contains(u.Notice.Text, "Your changes are kept") {
		t.Errorf("the notice is %q", u.Notice.Text)
	}
	s.Resume(t)
	u.until("it offers to commit", func() bool { return u.Notice != nil && u.Notice.Action == "Commit" })
	u.Notice.Do()
	u.pending()
}

func TestOfflineALayerThatIsNotCachedHidesNone(t *testing.T) {
	s, c := squares(t)
	u := sit(t, s.Address, t.TempDir())
	u.KeepArea(u.AreaInView("block"), 1)
	u.settle()
	u.Show("cover", false)
	_, err := c.Import(t.Context(), "", testkit.Layer("cover", feature.Feature{Geometry: testkit.Rectangle(0, 0, 2, 2)}))
	testkit.Check(t, err)
	u.until("the layer is listed", func() bool { return len(u.Layers) == 2 })
	testkit.Check(t, s.Stop())
	u.until("it is offline", func() bool { return u.Link.State == Offline })
	u.Show("cover", true)
	u.click(u.at(1.015, 1.005))
	u.selected(2)
	if u.click(u.at(1.021, 1.005)); !strings.Contains(u.Notice.Text, "“cover” here are not cached") {
		t.Errorf("the notice is %q", u.Notice.Text)
	}
	u.Commit("")
	if u.settle(); u.Notice.Text != "There is nothing to commit." {
		t.Errorf("the notice is %q", u.Notice.Text)
	}
	s.Resume(t)
}

func TestFilesGoOutAndComeBack(t *testing.T) {
	s, _ := squares(t)
	u, dir := sit(t, s.Address, t.TempDir()), t.TempDir()
	u.Select(feature.Query{Where: "n < 3"}, false)
	u.settle()
	u.Export(filepath.Join(dir, "two.gpkg"), Extract{Selected: true}, format.ExportOptions{}, func([]string) {})
	u.ExportMap(filepath.Join(dir, "map.png"))
	u.settle()
	var failure error
	u.Import(filepath.Join(dir, "two.gpkg"), format.Options{}, func(_ []string, err error) { failure = err })
	u.settle()
	testkit.Fails(t, failure, feature.ErrExists, "")
	u.Import(filepath.Join(dir, "two.gpkg"), format.Options{Layer: "two"}, func(_ []string, err error) { failure = err })
	u.settle()
	if l, _ := u.Active(); failure != nil || l.Name != "two" || l.Features != 2 || u.LayerNames()[0] != "two" {
		t.Errorf("the active layer is %+v, after %v", l, failure)
	}
	file, err := os.Open(filepath.Join(dir, "map.png"))
	testkit.Check(t, err)
	defer file.Close()
	if config, err := png.DecodeConfig(file); err != nil || config.Width != 600 {
		t.Errorf("the picture is %v, %v", config, err)
	}
}

func TestTheBasemapIsOffByDefaultAndCached(t *testing.T) {
	green := color.RGBA{G: 200, A: 255}
	var requests atomic.Int64
	tiles := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		_ = png.Encode(w, image.NewPaletted(image.Rect(0, 0, 256, 256), color.Palette{green}))
	}))
	defer tiles.Close()
	s, _ := squares(t)
	dir := t.TempDir()
	u := sit(t, s.Address, dir)
	testkit.Fails(t, u.SetBasemap("file:///{z}/{x}/{y}", "x", true), nil, "looks like")
	testkit.Fails(t, u.SetBasemap(tiles.URL+"/{z}/{x}/{y}.png", "", true), nil, "credit")
	if requests.Load() != 0 || u.Credit() != "" {
		t.Fatal("it was on")
	}
	testkit.Check(t, u.SetBasemap(tiles.URL+"/{z}/{x}/{y}.png", "© Mock", true))
	covered := func() bool {
		return u.Picture.Image.RGBAAt(1, 1) == green && u.Picture.Image.RGBAAt(598, 398) == green && u.Credit() == "© Mock"
	}
	u.until("it shows", covered)
	u.Close()
	tiles.Close()
	u = sit(t, s.Address, dir)
	u.until("it shows from disk", covered)
}

func TestMeasuring(t *testing.T) {
	s, _ := squares(t)
	u := sit(t, s.Address, t.TempDir())
	u.SetTool(Measure)
	u.click(u.near(1, 1), u.near(1.01, 1), u.near(1.01, 1.01), u.near(1, 1.01))
	if got := u.Marks().Hint; got != "Length 3.33 km · area enclosed 1.23 km²" {
		t.Errorf("it says %q", got)
	}
}

func TestZoomKeepsThePlaceUnderThePointer(t *testing.T) {
	v := Viewport{Camera{0.51, 0.34, 9}, 800, 600, 1, crs.DefaultMap}
	at := Point{700, 50}
	if moved := v.zoomed(1.3, at).Point(v.Position(at)); moved.distance(at) > 1e-6 {
		t.Errorf("it moved to %v", moved)
	}
	if label, pixels := (Viewport{Camera{0.5, 0.5, 10}, 800, 600, 1, crs.DefaultMap}).ScaleBar(110); label != "10 km" || math.Abs(pixels-65.4) > 0.1 {
		t.Errorf("the scale bar is %s in %v pixels", label, pixels)
	}
	if got := (Viewport{Camera: Camera{0.5, 0.5, 10}, System: crs.DefaultMap}).FormatScale(); got != "1:578,000" {
		t.Errorf("the scale is %s", got)
	}
}

func TestReadingWhatPeopleType(t *testing.T) {
	for text, want := range map[string]string{
		"48.5, 2.25": "{2.25 48.5}", "-33.5 -70": "{-70 -33.5}", `2°15'E 48°30'0"N`: "{2.25 48.5}", "0.5S, 0.5w": "{-0.5 -0.5}", "95, 0": "", "Lot 12, 4": "", "12": "",
	} {
		if p, err := (Viewport{System: crs.DefaultMap}).ParsePosition(text); (err == nil) != (want != "") || err == nil && fmt.Sprint(p) != want {
			t.Errorf("%q gave %v, %v", text, p, err)
		}
	}
	for _, c := range []struct {
		text string
		as   feature.Type
		want string
	}{
		{" 007 ", feature.TypeText, "text  007 "}, {" 007 ", feature.TypeInt, "int 7"}, {"1,5", feature.TypeFloat, ""}, {"1.5", feature.TypeInt, ""},
		{"", feature.TypeInt, "null NULL"}, {"TRUE", feature.TypeBool, "bool true"}, {"2023-02-29", feature.TypeDate, ""}, {"2024-02-29", feature.TypeDate, "date 2024-02-29"},
		{"[1, 2]", feature.TypeJSON, "json [1,2]"}, {"plain", feature.TypeJSON, "text plain"},
	} {
		if v, err := ParseValue(c.text, feature.Field{Type: c.as}); (err == nil) != (c.want != "") || err == nil && v.Type().String()+" "+v.String() != c.want {
			t.Errorf("%q as %v gave %v, %v", c.text, c.as, v, err)
		}
	}
}

func TestSettingsThatCannotBeReadAreKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "settings.json")
	testkit.Check(t, os.WriteFile(path, []byte(`{"version": 99}`), 0o600))
	_, err := LoadSettings(path)
	testkit.Fails(t, err, feature.ErrNewerFormat, "later version")
	testkit.Check(t, os.WriteFile(path, []byte(`{"places": `), 0o600))
	_, err = LoadSettings(path)
	testkit.Fails(t, err, nil, "set aside")
	_, err = os.Stat(path + ".bad")
	testkit.Check(t, err)
}
