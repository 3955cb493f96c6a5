package datacache

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/testing/testkit"
)

var towns = feature.Layer{ID: testLayer, Fields: []feature.Field{{ID: 1, Name: "name", Type: feature.TypeText}}, NextFieldID: 2}

func town(id feature.ID, name string, lon float64) feature.Feature {
	return feature.Feature{
		ID: id, Version: 1, Geometry: feature.Geometry{Type: feature.Point, Coords: []float64{lon, 60}},
		Attributes: []feature.Attribute{{Name: "name", Value: feature.Text(name)}},
	}
}

// withTheWest caches empty pages of revision 5 for the north-west quarter of the world.
func withTheWest(t *testing.T, options Options) *DataCache {
	c := open(t, options)
	for _, part := range exactParts {
		_, err := c.Put(feature.Page{Key: feature.PageKey{Layer: testLayer, Cell: feature.Cell{Level: 1}, Part: part}, Revision: 5, Data: page.PackExact(nil, false)})
		testkit.Check(t, err)
	}
	return c
}

func wantTowns(t *testing.T, c *DataCache, parts feature.Part, want string) {
	t.Helper()
	found, lacking, err := c.ReadObjects(towns, []feature.ID{3, 2, 1}, parts)
	testkit.Check(t, err)
	got := ""
	for _, f := range found {
		got += fmt.Sprint(f.ID, f.Geometry.Coords, " ")
		if name := f.Get("name"); !name.IsNull() {
			got += name.String() + " "
		}
	}
	if got += fmt.Sprint("lacks ", lacking); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestObjectCalls(t *testing.T) {
	for name, memory := range map[string]int64{"memory": 0, "disk": 1} {
		t.Run(name, func(t *testing.T) {
			c := withTheWest(t, Options{Dir: t.TempDir(), MemoryBytes: memory})
			testkit.Check(t, c.WriteObjects(towns, []feature.Feature{town(1, "Ash", -100), town(2, "Birch", -90), town(3, "Cedar", 100)}))
			c.Flush()
			wantTowns(t, c, feature.PartsExact, "2 [-90 60] Birch 1 [-100 60] Ash lacks [3]")
			wantTowns(t, c, feature.PartGeometry, "2 [-90 60] 1 [-100 60] lacks [3]")
			wantTowns(t, c, feature.PartAttributes, "2 [] Birch 1 [] Ash lacks [3]")

			testkit.Check(t, c.UpdateObjects(towns, []feature.Feature{town(1, "Alder", -80), town(3, "Cedar", -70)}))
			testkit.Check(t, c.DeleteObjects(towns, []feature.ID{2}))
			wantTowns(t, c, feature.PartsExact, "1 [-80 60] Alder lacks [3 2]")

			testkit.Check(t, c.UpdateObjects(towns, []feature.Feature{town(1, "Alder", 80)})) // out of what is cached
			wantTowns(t, c, feature.PartsExact, "lacks [3 2 1]")
			if _, _, err := c.ReadObjects(towns, nil, feature.PartDrawing); !errors.Is(err, feature.ErrInvalid) {
				t.Errorf("reading the drawing of an object gave %v", err)
			}
		})
	}
}

func TestApplyChangesOnlyOlderPagesAndKeepsTheirAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := withTheWest(t, Options{MaxAge: time.Hour})
		west := feature.PageKey{Layer: testLayer, Cell: feature.Cell{Level: 1}, Part: feature.PartDrawing}
		east := west
		east.Cell.X = 1
		for _, key := range []feature.PageKey{west, east} {
			_, err := c.Put(feature.Page{Key: key, Revision: 5, Data: new(page.DrawingBuilder).Pack()})
			testkit.Check(t, err)
		}
		time.Sleep(59 * time.Minute)
		insert := []feature.Change{{Layer: testLayer, ID: 1, After: new(town(1, "Ash", -100))}}
		testkit.Check(t, c.Apply(towns, 5, insert))
		wantTowns(t, c, feature.PartsExact, "lacks [3 2 1]")
		testkit.Check(t, c.Apply(towns, 6, insert))
		wantTowns(t, c, feature.PartsExact, "1 [-100 60] Ash lacks [3 2]")
		if c.Where(west) != Nowhere || c.Where(east) != Memory {
			t.Error("want only the drawing that shows the town dropped")
		}
		time.Sleep(time.Minute)
		wantTowns(t, c, feature.PartsExact, "lacks [3 2 1]")
	})
}
