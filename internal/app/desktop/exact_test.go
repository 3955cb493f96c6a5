package desktop

import (
	"fmt"
	"math"
	"testing"

	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func TestEditsOnTheMapAreExactInTheLayersOwnCoordinates(t *testing.T) {
	s, c := serveNative(t, "EPSG:27700",
		"POLYGON((530000.001 180000.002,530100.003 180000.004,530100.005 180100.006,530000.001 180000.002))",
		"CIRCULARSTRING(530200.007 180000.008,530250 180050,530200.009 180100.01)")
	u := sit(t, s.Address, t.TempDir())
	near := func(x, y float64) Point { p := u.onGrid(x, y); return Point{p.X + 3, p.Y - 2} }
	committed := func(id feature.ID) feature.Geometry {
		u.Commit("")
		u.pending()
		g, _ := stored(t, c, id).SourceIn("EPSG:27700")
		return g
	}
	u.SetTool(EditVertices)
	u.click(near(530070, 180030))
	u.drag(near(530100, 180000), near(530198, 180000))
	testkit.Equal(t, "snapped", fmt.Sprint(committed(1).Parts[0].Coords), "[530000.001 180000.002 530200.007 180000.008 530100.005 180100.006 530000.001 180000.002]")

	u.SetTool(DrawLine)
	u.click(near(530000, 180000), near(530020, 180080), near(530100, 180100))
	u.Finish()
	u.settle()
	line := committed(3).Coords
	testkit.Equal(t, "drawn", fmt.Sprint(line[:2], math.Abs(line[2]-530020) < 5, line[4:]), "[530000.001 180000.002] true [530100.005 180100.006]")

	u.SelectIDs(u.Layers[0], []feature.ID{2}, false, nil)
	u.selected(2)
	u.SetTool(MoveFeatures)
	u.drag(near(530250, 180050), near(530230, 180050))
	arc := committed(2)
	testkit.Equal(t, "moved", fmt.Sprintf("%v %.2f %.6f", arc.Type, arc.Coords[2], arc.Coords[2]-arc.Coords[0]), "CircularString 530230.00 49.993000")
}

func TestTheMiddleOfALongEdgeIsFoundAndSnappedToWhereItIs(t *testing.T) {
	const side = 20_000 // so that the edge bends by 10 m
	s, _ := serveNative(t, "EPSG:27700", square(east, north, side))
	u := sit(t, s.Address, t.TempDir())
	u.Zoom(9, u.onGrid(east+side/2, north+side))
	u.click(u.onGrid(east+side/2, north+side-1))
	u.selected(1)
	u.SetTool(DrawPoint)
	u.click(u.onGrid(east+side/2, north+side+0.2))
	u.pending(-1)
	if at := own(*u.Editing.Pending[0].After).Coords; math.Abs(at[1]-north-side) > 1e-6 || math.Abs(at[0]-east-side/2) > 0.1 {
		t.Errorf("the point is at %v", at)
	}
}
