package desktop

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/wkb"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

// native returns a layer of shapes in a system's own coordinates.
func native(t *testing.T, name, definition string, shapes ...string) (feature.NewLayer, []feature.Feature) {
	var systems crs.Library
	defer systems.Close()
	frame, err := systems.Frame(feature.Layer{CRS: definition, Native: true}, crs.Source)
	testkit.Check(t, err)
	features := make([]feature.Feature, len(shapes))
	for i, text := range shapes {
		g, _, err := wkb.ParseText(text)
		testkit.Check(t, err)
		testkit.Check(t, frame.Write(&features[i], g))
	}
	layer := testkit.Layer(name, features...)
	layer.CRS, layer.Native = definition, true
	return layer, features
}

// serveNative serves such a layer as "squares", and returns a colleague's client.
func serveNative(t *testing.T, definition string, shapes ...string) (*testserver.Server, *client.Client) {
	s := testserver.Start(t, server.Options{})
	c, err := client.Open(t.Context(), client.Options{Server: s.Address})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	layer, _ := native(t, "squares", definition, shapes...)
	_, err = c.Import(t.Context(), "", layer)
	testkit.Check(t, err)
	return s, c
}

func square(x, y, side float64) string {
	return fmt.Sprintf("POLYGON((%f %f,%f %[2]f,%[3]f %f,%[1]f %[4]f,%[1]f %[2]f))", x, y, x+side, y+side)
}

// onGrid returns the point that has some coordinates in the map's system.
func (u *user) onGrid(x, y float64) Point {
	at, _ := u.View.Corners(u.View.System.Rect([4]float64{x, y, x, y}))
	return at
}

func (u *user) choose(definition string) (err error) {
	u.ChooseSystem(definition, func(problem error) { err = problem })
	u.settle()
	return err
}

func (u *user) isPaper(p Point) bool {
	return u.Picture == nil || u.Picture.Image.RGBAAt(int(p.X), int(p.Y)).R == u.Paper().R
}

func TestTheMapStartsInTheSystemOfItsDataAndRemembersAnother(t *testing.T) {
	s, _ := serveNative(t, "EPSG:27700", square(100_000, 900_000, 1000))
	dir := t.TempDir()
	u := sit(t, s.Address, dir)
	testkit.Equal(t, "system", u.View.System.Definition, "EPSG:27700")
	u.Search("100250 900750", nil)
	testkit.Equal(t, "centre", u.View.FormatPoint(u.Centre()), "100250 E, 900750 N")
	var said string
	u.DescribeSystem(func(text string) { said = text })
	if u.settle(); !strings.Contains(said, "British National Grid. The datum shift is OSGB36 to WGS 84") {
		t.Errorf("it says %q", said)
	}

	testkit.Fails(t, u.choose("EPSG:1"), nil, "not a geographic or projected")
	testkit.Fails(t, u.choose("local"), nil, "site grid")
	testkit.Check(t, u.choose("4326"))
	centre := u.View.FormatPoint(u.Centre())
	testkit.Equal(t, "the centre is in the Hebrides", regexp.MustCompile(`^57\.8\d*° N, 7\.0\d*° W$`).MatchString(centre), true)
	u.Close()

	u = sit(t, s.Address, dir)
	testkit.Equal(t, "after a restart", u.View.System.Definition+" "+u.View.FormatPoint(u.Centre()), "EPSG:4326 "+centre)
	testkit.Check(t, u.choose(""))
	testkit.Equal(t, "back in the grid", u.View.FormatPoint(u.Centre()), "100250 E, 900750 N")
}

func TestMeasurementsAreInTheMapsUnits(t *testing.T) {
	for _, c := range []struct {
		definition     string
		x, y           float64
		bar, hint, its string
	}{
		{"EPSG:27700", 100_000, 900_000, "20 m", "Length 200 m (199.85 m on the ground) · area enclosed 5,000 m² (4,992.67 m² on the ground)", "1 ha (9,985.34 m² on the ground)"},
		{"EPSG:2263", 1_000_000, 200_000, "50 ft", "Length 200 ft · area enclosed 5,000 ft² (5,000.02 ft² on the ground)", "10,000 ft² (10,000.05 ft² on the ground)"},
		{feature.SiteGrid, 5_000_000, 9_000_000, "20 units", "Length 200 units · area enclosed 5,000 units²", "10,000 units²"},
	} {
		s, _ := serveNative(t, c.definition, square(c.x, c.y, 100))
		u := sit(t, s.Address, t.TempDir())
		u.click(u.Centre())
		u.SetTool(Measure)
		u.click(u.onGrid(c.x+1, c.y+1), u.onGrid(c.x+99, c.y+1), u.onGrid(c.x+99, c.y+99))
		bar, _ := u.View.ScaleBar(110)
		testkit.Equal(t, c.definition, [...]string{bar, u.Marks().Hint, u.DescribeSelection()}, [...]string{c.bar, c.hint, c.its + ", 4 vertices"})
	}
}

func TestTypedCoordinatesFollowTheMap(t *testing.T) {
	for _, c := range [][3]string{
		{"EPSG:27700", "530000, 180000", "530000.0 E, 180000.0 N"},
		{"EPSG:27700", "180000 N 530000 E", "530000.0 E, 180000.0 N"},
		{"EPSG:31467", "5400000 3500000", "3500000.0 E, 5400000.0 N"},
		{"EPSG:5513", "1043000, 743000", "743000.0 W, 1043000.0 S"},
		{"EPSG:5513", "743000.0 W, 1043000.0 S", "743000.0 W, 1043000.0 S"},
		{"EPSG:32632", "0, 9", "500000.0 E, 0.0 N"},
		{"EPSG:3031", "-1000 2000", "-1000.0 E, 2000.0 N"},
		{"EPSG:4230", "48.5, 2.25", "48.500000° N, 2.250000° E"},
		{"EPSG:4807", "52 gon N, 1 gon W", "52.000000 gon N, 1.000000 gon W"},
		{"local", "12, -34.5", "12.0 E, -34.5 N"},
		{"local", "3e7 1", ""}, {"local", "30000000 1", ""}, {"EPSG:8857", "17000000 8000000", ""}, {"EPSG:4326", "95 0", ""},
	} {
		system, err := crs.OpenMap(c[0])
		testkit.Check(t, err)
		v, got := Viewport{Camera: Camera{Zoom: 18}, System: system}, ""
		if p, err := v.ParsePosition(c[1]); err == nil {
			at := system.Point(p)
			v.X, v.Y = at.X, at.Y
			got = v.FormatPoint(Point{})
		}
		testkit.Equal(t, c[1]+" in "+c[0], got, c[2])
	}
}

func TestToolsWorkRoundAPole(t *testing.T) {
	s, c := serveNative(t, "EPSG:3031", square(-20_000, -20_000, 40_000), square(60_000, 60_000, 20_000), square(-90_000, 0, 10_000))
	u := sit(t, s.Address, t.TempDir())
	u.click(u.onGrid(100, 100))
	u.selected(1)
	u.SetTool(SelectBox)
	u.drag(u.onGrid(-50_000, -50_000), u.onGrid(65_000, 65_000))
	u.selected(1, 2)
	u.drag(u.onGrid(25_000, 25_000), u.onGrid(58_000, 90_000))
	u.selected()

	empty := u.onGrid(-50_000, 50_000)
	testkit.Equal(t, "it is empty before the commit", u.isPaper(empty), true)
	_, added := native(t, "", "EPSG:3031", square(-60_000, 40_000, 20_000))
	_, err := c.Update(t.Context(), func(tx *client.Tx) error { _, err := tx.Insert("squares", added[0]); return err })
	testkit.Check(t, err)
	u.until("a colleague's square shows", func() bool { return !u.isPaper(empty) })

	u.SetTool(DrawPolygon)
	u.click(u.onGrid(-40_000, -30_000), u.onGrid(40_000, -30_000), u.onGrid(0, 70_000))
	u.Finish()
	u.settle()
	u.settle()
	drawn := u.Selection.Features[0]
	own, _ := drawn.SourceIn("EPSG:3031")
	box, _ := drawn.Geometry.Bounds()
	testkit.Equal(t, "own vertices, and the southmost latitude", fmt.Sprint(len(own.Parts[0].Coords)/2, box.South), "4 -90")
	testkit.Equal(t, "its first vertex is where it was clicked", math.Hypot(own.Parts[0].Coords[0]+40_000, own.Parts[0].Coords[1]+30_000) < 10, true)
}

func TestASiteGridIsShownApartFromTheGlobe(t *testing.T) {
	s, c := squares(t)
	site, _ := native(t, "site", feature.SiteGrid, square(10, 10, 5))
	_, err := c.Import(t.Context(), "", site)
	testkit.Check(t, err)
	u := sit(t, s.Address, t.TempDir())
	for _, want := range [][2]string{{"site", "local"}, {"squares", crs.WebMercator}, {"site", "local"}} {
		u.Activate(want[0])
		u.settle()
		testkit.Equal(t, "layers and system", fmt.Sprintf("%d %s %s", len(u.visible()), u.visible()[0].Name, u.View.System.Definition), "1 "+want[0]+" "+want[1])
	}
	testkit.Equal(t, "centre", u.View.FormatPoint(u.Centre()), "12.50 E, 12.50 N")
}
