package desktop

import (
	"errors"
	"flag"
	"fmt"
	"image/color"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
)

// Each folder here holds a database, its pending edits and the app's settings, as one version wrote them.
const fixtures, newestFixtures = "../../../testdata/compatibility", "v2"

var writeFixtures = flag.Bool("write-fixtures", false, "write testdata/compatibility/"+newestFixtures+" in today's formats")

var (
	fixedTime  = time.Date(2024, 2, 29, 12, 30, 15, 123456000, time.UTC)
	everyValue = []feature.Attribute{
		{Name: "text", Value: feature.Text("Zürich Київ 北京")}, {Name: "int", Value: feature.Int(math.MinInt64)}, {Name: "float", Value: feature.Float(0.1)},
		{Name: "bool", Value: feature.Bool(true)}, {Name: "date", Value: feature.Date(fixedTime)}, {Name: "time", Value: feature.Time(fixedTime)},
		{Name: "bytes", Value: feature.Bytes([]byte{0, 255})}, {Name: "json", Value: feature.JSON(`{"a":[1,null]}`)},
	}
	summit        = feature.Geometry{Type: feature.Point, Layout: feature.XYZM, Coords: []float64{1.005, 1.005, 812.5, 7}}
	fixedSettings = Settings{
		Version: 1, Source: Source{Server: "127.0.0.1:7447"}, WindowWidth: 1000, WindowHeight: 700, Theme: "dark", Author: "editor1",
		MemoryBytes: 1 << 27, DiskBytes: 1 << 30, Policy: "lru", NoSnapping: true, NoSharing: true,
		BasemapURL: "http://127.0.0.1:8080/{z}/{x}/{y}.png", BasemapCredit: "© Mock", BasemapOn: true,
		Places: map[string]*Place{"127.0.0.1:7447": {
			Camera: &Camera{0.5, 0.25, 12}, Order: []string{"marks", "plots"}, Hidden: []string{"marks"}, Active: "plots",
			Bookmarks: []Bookmark{{"north", Camera{0.5, 0.125, 9}}}, LastSync: fixedTime,
		}},
	}
)

func plot(n float64) feature.Geometry { return testkit.Rectangle(n, 1, n+0.5, 1.5) }

func fixedStyle(field uint32) feature.Style {
	green := color.NRGBA{G: 160, A: 255}
	return feature.Style{
		Fill: color.NRGBA{R: 200, A: 255}, Stroke: color.NRGBA{A: 255}, StrokeWidth: 1.5, Transparency: 0.25, MinZoom: 2, MaxZoom: 20,
		ColorBy: &feature.Classification{Field: field, Classes: []feature.Class{{Value: feature.Text("park"), Color: green}}},
		Label:   &feature.Labelling{Field: field, Size: 11, Color: green, Halo: color.NRGBA{R: 255, G: 255, B: 255, A: 255}},
	}
}

func openFixtures(t *testing.T, dir string) (*client.Client, *client.Edits) {
	c, err := client.Open(t.Context(), client.Options{Database: filepath.Join(dir, "database.db"), Author: "editor1"})
	testkit.Check(t, err)
	edits, err := c.OpenEdits(filepath.Join(dir, "edits.db"))
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, errors.Join(edits.Close(), c.Close())) })
	return c, edits
}

func makeFixtures(t *testing.T) {
	dir := filepath.Join(fixtures, newestFixtures)
	testkit.Check(t, errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o755), os.WriteFile(filepath.Join(dir, "desktop.json"), fixedSettings.encode(), 0o644)))
	c, edits := openFixtures(t, dir)
	used := func(n float64, use string) feature.Feature { return testkit.With(plot(n), "use", feature.Text(use)) }
	set := func(tx *client.Tx, id feature.ID, use string) error {
		f, _, err := tx.Get("plots", id)
		f.Set("use", feature.Text(use))
		return errors.Join(err, tx.Update("plots", f))
	}
	_, err := c.Import(t.Context(), "Import", testkit.Layer("plots", used(1, "field"), used(2, "field"), used(3, "field")),
		testkit.Layer("marks", feature.Feature{Geometry: summit, Attributes: everyValue}, feature.Feature{}))
	testkit.Check(t, err)
	_, err = c.Update(t.Context(), func(tx *client.Tx) error {
		tx.SetMessage("Make a park")
		l, err := tx.Layer("plots")
		return errors.Join(err, set(tx, 1, "park"), tx.SetStyle("plots", fixedStyle(l.Fields[0].ID)))
	})
	testkit.Check(t, err)
	testkit.Check(t, edits.Change(t.Context(), func(tx *client.Tx) error {
		_, err := tx.Insert("plots", used(4, "pond"))
		return errors.Join(err, set(tx, 2, "school"), tx.Delete("plots", 3))
	}))
}

func TestFixturesOfEveryVersionOpen(t *testing.T) {
	if *writeFixtures {
		t.Run("write", makeFixtures)
	}
	versions, err := os.ReadDir(fixtures)
	if testkit.Check(t, err); len(versions) == 0 {
		t.Fatal("there are no fixtures")
	}
	for _, version := range versions {
		t.Run(version.Name(), func(t *testing.T) {
			dir := t.TempDir()
			testkit.Check(t, os.CopyFS(dir, os.DirFS(filepath.Join(fixtures, version.Name()))))
			if settings, err := LoadSettings(filepath.Join(dir, "desktop.json")); err != nil || !reflect.DeepEqual(settings, fixedSettings) {
				t.Errorf("the settings are %+v, %v", settings, err)
			}
			c, edits := openFixtures(t, dir)
			checkDatabase(t, c)
			outcome, err := edits.Commit(t.Context(), "")
			if testkit.Check(t, err); outcome.Committed != 3 {
				t.Errorf("committing the pending edits gave %+v", outcome)
			}
			checkPlots(t, c, "[1 park 2 school 4 pond]")
			_, err = c.Revert(t.Context(), 2, "")
			testkit.Check(t, err)
			checkPlots(t, c, "[1 field 2 school 4 pond]")
		})
	}
}

func checkPlots(t *testing.T, c *client.Client, want string) {
	t.Helper()
	plots, err := testkit.Collect(c.Query(t.Context(), "plots", feature.Query{Window: &feature.Box{East: 5, North: 2}}))
	testkit.Check(t, err)
	slices.SortFunc(plots, func(a, b feature.Feature) int { return int(a.ID - b.ID) })
	got := wire.Each(plots, func(f feature.Feature) string { return fmt.Sprint(f.ID, f.Get("use")) })
	if fmt.Sprint(got) != want || slices.ContainsFunc(plots, func(f feature.Feature) bool { return !f.Geometry.Equal(plot(float64(f.ID))) }) {
		t.Errorf("the plots are %v, want %s", plots, want)
	}
}

func checkDatabase(t *testing.T, c *client.Client) {
	layers, err := c.Layers(t.Context())
	testkit.Check(t, err)
	plots, _ := feature.Catalog{Layers: layers}.Named("plots")
	if len(layers) != 2 || plots.Features != 3 || !plots.Style.Equal(fixedStyle(plots.Fields[0].ID)) {
		t.Errorf("the layers are %+v", layers)
	}
	checkPlots(t, c, "[1 park 2 field 3 field]")
	if f, _, err := c.Get(t.Context(), "marks", 1); err != nil || !f.Geometry.Equal(summit) || !slices.Equal(f.Attributes, everyValue) {
		t.Errorf("the mark is %v, %v", f, err)
	}
	if f, found, err := c.Get(t.Context(), "marks", 2); !found || len(f.Geometry.Coords) > 0 || !f.Get("text").IsNull() {
		t.Errorf("the empty mark is %v, %v", f, err)
	}
	log, err := testkit.Collect(c.Log(t.Context(), client.Scope{}))
	if testkit.Check(t, err); len(log) != 2 || log[0].Note != (feature.Note{Author: "editor1", Message: "Make a park"}) || log[0].Changes[0].Before.Get("use").String() != "field" {
		t.Errorf("the history is %+v", log)
	}
	m := c.NewMap()
	defer m.Close()
	frame, err := m.Draw(t.Context(), client.Scene{Box: feature.Box{West: 1, South: 1, East: 1.5, North: 1.5}, Width: 200, Height: 200, Layers: []client.SceneLayer{{Name: "plots"}}}, nil)
	if testkit.Check(t, err); frame.Image.RGBAAt(40, 40).G < 100 {
		t.Errorf("the park is drawn in %v", frame.Image.RGBAAt(40, 40))
	}
}
