package client_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/truth"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func resurvey(f *feature.Feature, coords []float64) {
	derived, _ := truth.Derive([]feature.Geometry{testkit.Line(coords...)}, truth.SiteToDegrees)
	f.SetSource(feature.SiteGrid, testkit.Line(coords...), derived[0].Geometry, derived[0].Added)
}

func siteLayer(coords ...float64) feature.NewLayer {
	f := testkit.With(feature.Geometry{}, "n", feature.Int(0))
	resurvey(&f, coords)
	l := testkit.Layer("grid", f)
	l.CRS, l.Native, l.Fields = feature.SiteGrid, true, []feature.Field{{Name: "name", Type: feature.TypeText}}
	return l
}

func ownCoords(f feature.Feature) []float64 {
	g, _ := f.SourceIn(feature.SiteGrid)
	return g.Coords
}

func TestOnlyWhatChangedOfTheOwnCoordinatesTravels(t *testing.T) {
	var coords []float64
	for i := range 50_000 {
		coords = append(coords, math.Round(1e7*math.Cos(float64(i)/8000))/1e3, math.Round(1e7*math.Sin(float64(i)/8000))/1e3)
	}
	s := testserver.Start(t, server.Options{})
	mine, theirs := s.SlowLink(t, 0), s.SlowLink(t, 0)
	writer, holder := open(t, client.Options{Server: mine.Address()}), open(t, client.Options{Server: theirs.Address()})
	_, err := writer.Import(t.Context(), "", siteLayer(coords...))
	testkit.Check(t, err)
	get(t, writer, 1)
	get(t, holder, 1)
	for name, change := range map[string]func(*feature.Feature){
		"a first value": func(f *feature.Feature) { f.Set("name", feature.Text("new")); f.Source = nil },
		"a moved vertex": func(f *feature.Feature) {
			coords = slices.Clone(coords)
			coords[777] += 0.5
			resurvey(f, coords)
		},
	} {
		before, f := traffic(mine, theirs), get(t, writer, 1)
		change(&f)
		commit(t, writer, func(tx *client.Tx) error { return tx.Update("grid", f) })
		testkit.Equal(t, "the holder's coordinates after "+name, slices.Equal(ownCoords(get(t, holder, 1)), coords), true)
		if cost := traffic(mine, theirs) - before; cost > 2000 {
			t.Errorf("%s cost %d bytes", name, cost)
		}
	}
}

func TestOwnCoordinatesOutlastAMergeAndARevert(t *testing.T) {
	s := testserver.Start(t, server.Options{})
	c, colleague := open(t, client.Options{Server: s.Address, CacheDir: t.TempDir()}), open(t, client.Options{Server: s.Address})
	_, err := c.Import(t.Context(), "", siteLayer(1.001, 2.002, 3.003, 4.004))
	testkit.Check(t, err)
	edits, err := c.OpenEdits(t.TempDir() + "/edits.db")
	testkit.Check(t, err)
	defer edits.Close()
	f := get(t, c, 1)
	resurvey(&f, []float64{1.001, 2.002, 5.005, 6.006})
	testkit.Check(t, edits.Change(t.Context(), func(tx *client.Tx) error { return tx.Update("grid", f) }))
	setN(t, colleague, 1, 1)
	outcome, err := edits.Sync(t.Context(), "")
	testkit.Check(t, err)
	setN(t, colleague, 1, 2)
	testkit.Equal(t, "merged", fmt.Sprint(ownCoords(get(t, colleague, 1))), "[1.001 2.002 5.005 6.006]")
	_, err = colleague.Revert(t.Context(), outcome.Revision, "")
	testkit.Check(t, err)
	f = get(t, c, 1)
	testkit.Equal(t, "reverted", fmt.Sprint(ownCoords(f), f.Get("n")), "[1.001 2.002 3.003 4.004] 2")
}
