package engine

import (
	"fmt"
	"testing"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/truth"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// grid stands for any system, as the server converts nothing.
const grid = "EPSG:3857"

func surveyed(key int64, coords ...float64) feature.Feature {
	f, source := testkit.With(feature.Geometry{}, "key", feature.Int(key)), testkit.Line(coords...)
	derived, _ := truth.Derive([]feature.Geometry{source}, truth.SiteToDegrees)
	f.SetSource(grid, source, derived[0].Geometry, derived[0].Added)
	return f
}

func inGrid(l feature.NewLayer) feature.NewLayer {
	l.CRS, l.Native = grid, true
	return l
}

func (b *bench) own(id feature.ID) string {
	g, _ := b.model[id].SourceIn(b.layer.SourceCRS())
	return fmt.Sprint(g.Coords)
}

// writeAsReleased commits the first feature without its source. Nil deletes it.
func (b *bench) writeAsReleased(f *feature.Feature) uint64 {
	const id = 1
	change := b.change(id, nil, nil)
	if old, exists := b.model[id]; exists {
		change.Before = &cairnv1.Row{Version: old.Version}
	}
	if f != nil {
		change.After = wire.FromRow(*b.row(feature.Feature{Geometry: f.Geometry, Attributes: f.Attributes}))
	}
	commit := &cairnv1.Commit{Id: b.rng.Uint64(), Writes: &cairnv1.Writes{Rows: []*cairnv1.RowChange{change}}}
	testkit.Check(b, b.store.View(func(s store.Snapshot) error {
		testkit.Check(b, b.prepare(s, commit, nil, true))
		return keepUnseen(s, commit.GetWrites())
	}))
	return b.do(commit.GetWrites())
}

func TestAReleasedClientLosesNoCoordinates(t *testing.T) {
	const whole = "[0.001 0.002 10.003 0.004 20.005 0.006]"
	b, first := newBench(t), surveyed(1, 0.001, 0.002, 10.003, 0.004, 20.005, 0.006)
	b.load(inGrid(importing(feature.Replace, "", first)))
	first.Set("key", feature.Int(2))
	b.writeAsReleased(&first)
	testkit.Equal(t, "after a change to a field", b.own(1), whole)
	moved := surveyed(2, 0.001, 0.002, 11, 1, 20.005, 0.006)
	move := b.writeAsReleased(&moved)
	testkit.Equal(t, "after a move", b.own(1), "[0.001 0.002 NaN NaN 20.005 0.006]")
	testkit.Check(t, b.revert(move))
	testkit.Equal(t, "after the server's revert", b.own(1), whole)
	b.writeAsReleased(&moved)
	b.writeAsReleased(&first)
	testkit.Equal(t, "after its own revert", b.own(1), whole)
	b.writeAsReleased(nil)
	b.writeAsReleased(&first)
	testkit.Equal(t, "after its revert of a delete", b.own(1), whole)
}

func TestAReleasedClientLosesNoSpelling(t *testing.T) {
	price, _ := feature.Decimal("1.00000000000000000001")
	b, priced := newBench(t), func(v feature.Value) *feature.Feature { return new(testkit.With(testkit.Point(1, 2), "price", v)) }
	b.load(importing(feature.Replace, "", *priced(price)))
	for name, edit := range map[string]*feature.Feature{"a change": priced(feature.Float(2)), "a delete": nil} {
		b.writeAsReleased(edit)
		b.writeAsReleased(priced(price.Plain()))
		testkit.Equal(t, "after its revert of "+name, b.model[1].Get("price"), price)
	}
}

func TestAReleasedClientBringsBackAnArcInWGS84(t *testing.T) {
	b, arc := newBench(t).filled(1), feature.Geometry{Type: feature.CircularString, Coords: []float64{0, 0, 1, 1, 2, 0}}
	derived, _ := truth.Derive([]feature.Geometry{arc}, nil)
	var f feature.Feature
	f.SetSource("", arc, derived[0].Geometry, derived[0].Added)
	b.write(1, &f)
	b.writeAsReleased(nil)
	b.writeAsReleased(&f)
	testkit.Equal(t, "the arc", b.own(1), "[0 0 1 1 2 0]")
}

func TestImportsKeepTheCoordinatesThatSuitTheLayer(t *testing.T) {
	b, first, second := newBench(t), surveyed(1, 1.5, 2.5, 3.5, 4.5), surveyed(2, 5.5, 6.5, 7.5, 8.5)
	b.load(importing(feature.Replace, "", first))
	testkit.Equal(t, "in WGS 84 alone", b.own(1), "[]")
	b.load(inGrid(importing(feature.Append, "", second)))
	testkit.Equal(t, "appended to that", b.model[2].Source == nil, true)
	b.load(inGrid(importing(feature.Replace, "", first, second)))
	replaced := b.hub.Revision()
	testkit.Equal(t, "replaced", b.own(3)+b.own(4), "[1.5 2.5 3.5 4.5][5.5 6.5 7.5 8.5]")

	b.load(importing(feature.Replace, "key", first, surveyed(2, 5.5, 6.5, 9, 9)))
	testkit.Equal(t, "by key, from WGS 84", fmt.Sprint(b.own(3), b.model[3].Version == replaced, b.own(4)), "[1.5 2.5 3.5 4.5]true[5.5 6.5 NaN NaN]")
	testkit.Check(t, b.revert(b.hub.Revision()))
	testkit.Check(t, b.revert(replaced))
	testkit.Equal(t, "the system after a revert", b.layer.SourceCRS(), "")
	onSite := importing(feature.Append, "", first)
	onSite.CRS = feature.SiteGrid
	_, err := b.runImport(b.steps(onSite))
	testkit.Fails(t, err, feature.ErrInvalid, "site grid")
}
