package affected_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/affected"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

const layer = 1

// A state is a feature before or after a change.
type state struct {
	id       feature.ID
	geometry feature.Geometry
}

func (s state) row() *cairnv1.Row {
	return &cairnv1.Row{Geometry: record.AppendGeometry(nil, s.geometry)}
}

// randomChange returns an insert, a delete, a move or a change of attributes.
func randomChange(rng *rand.Rand) (*cairnv1.RowChange, []state) {
	id := feature.ID(1 + rng.IntN(1000))
	a, b := state{id, testkit.GeometryAnywhere(rng)}, state{id, testkit.GeometryAnywhere(rng)}
	change, states := &cairnv1.RowChange{Layer: layer, Id: int64(id)}, []state{a}
	switch rng.IntN(4) {
	case 0:
		change.After = a.row()
	case 1:
		change.Before = a.row()
	case 2:
		change.Before, change.After = a.row(), a.row()
	default:
		change.Before, change.After, states = a.row(), b.row(), []state{a, b}
	}
	return change, states
}

// around returns the cells at every level that hold a cell or lie under its corner, and their neighbours round the world.
func around(c feature.Cell) (cells []feature.Cell) {
	for c.Level < quad.MaxLevel {
		c = quad.Child(c, 0)
	}
	for level := range uint8(quad.MaxLevel + 1) {
		middle, last := quad.Ancestor(c, level), uint32(1)<<level-1
		for i := range uint32(9) {
			cells = append(cells, feature.Cell{X: (middle.X + i%3 - 1) & last, Y: (middle.Y + i/3 - 1) & last, Level: level, Unplaced: c.Unplaced})
		}
	}
	return cells
}

// cellsToAsk returns the cells where an answer is most likely to be wrong.
func cellsToAsk(states []state) (cells []feature.Cell) {
	for _, s := range states {
		cells = append(cells, around(quad.Home(s.id, s.geometry))...)
		if box, ok := s.geometry.Bounds(); ok {
			cells = append(cells, around(quad.Home(0, testkit.Point(box.East, box.North)))...)
		}
	}
	return append(cells, feature.Cell{Unplaced: true})
}

func key(c feature.Cell, part feature.Part) feature.PageKey {
	return feature.PageKey{Layer: layer, Cell: c, Part: part}
}

// checkSet asks about many pages, and compares each answer with a look at every state.
func checkSet(t *testing.T, set affected.Set, states []state) {
	t.Helper()
	var homes []feature.Cell
	var places []mercator.Rect
	for _, s := range states {
		homes = append(homes, quad.Home(s.id, s.geometry))
		if box, ok := s.geometry.Bounds(); ok {
			places = append(places, mercator.Project(box))
		}
	}
	for _, c := range cellsToAsk(states) {
		for split, part := range map[bool]feature.Part{false: feature.PartGeometry, true: feature.PartAttributes} {
			want := slices.ContainsFunc(homes, func(home feature.Cell) bool { return quad.Holds(c, split, home) })
			if set.Touches(key(c, part), split) != want {
				t.Fatalf("the exact page of %v, split %v, should be touched: %v; homes are %v", c, split, want, homes)
			}
		}
		if want := !c.Unplaced && slices.ContainsFunc(places, quad.Drawn(c).Meets); set.Touches(key(c, feature.PartDrawing), false) != want {
			t.Fatalf("the drawing page of %v should be touched: %v; places are %v", c, want, places)
		}
	}
}

func TestChangesTouchExactlyThePagesThatHoldOrShowThem(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(30, 3000) {
		set, all := affected.Set{}, []state{}
		for range 4 { // asking and listing between additions, as what those build must not go stale
			change, states := randomChange(rng)
			set.AddRows([]*cairnv1.RowChange{change})
			if all = append(all, states...); rng.IntN(2) == 0 {
				testkit.Equal(t, "layers", len(set.Messages()), 1)
			}
			checkSet(t, set, all)
		}
	}
}

// The oracle here is the drawing itself, not the margin that both sides agree on.
func TestNoPageThatAFeatureIsDrawnInIsMissed(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	drawn := 0
	for range testkit.Rounds(40, 3000) {
		s, set := state{1, testkit.GeometryAnywhere(rng)}, affected.Set{}
		set.Add(feature.Ref{Layer: layer, ID: s.id}, s.geometry)
		for _, c := range cellsToAsk([]state{s}) {
			sheet, tile := drawing.Single(drawing.Legend{}, c)
			testkit.Check(t, sheet.Add(record.Row{ID: s.id, Geometry: s.row().GetGeometry()}))
			if !c.Unplaced && !tile.Class(0).IsEmpty() {
				if drawn++; !set.Touches(key(c, feature.PartDrawing), false) {
					t.Fatalf("%v is drawn in %v, which is not touched", s.geometry, c)
				}
			}
		}
	}
	testkit.Equal(t, "anything was drawn", drawn > 0, true)
}

// touchedFarAway reports, for each part, whether a page far from the equator and the prime meridian is touched.
func touchedFarAway(set affected.Set, id feature.LayerID) (touched [3]bool) {
	for i, part := range []feature.Part{feature.PartGeometry, feature.PartAttributes, feature.PartDrawing} {
		touched[i] = set.Touches(feature.PageKey{Layer: id, Cell: feature.Cell{X: 1, Y: 1, Level: 9}, Part: part}, true)
	}
	return touched
}

var everything, nothing = [3]bool{true, true, true}, [3]bool{}

func TestAnUnreadableChangeTouchesAllOfItsLayerAndNoOther(t *testing.T) {
	set, readable := affected.Set{}, state{1, testkit.Point(0, 0)}.row()
	set.AddRows([]*cairnv1.RowChange{
		{Layer: 1, Before: readable, After: &cairnv1.Row{Geometry: []byte{0xff}}},
		{Layer: 1, After: readable},
		{Layer: 2, After: readable},
	})
	testkit.Equal(t, "its layer", touchedFarAway(set, 1), everything)
	testkit.Equal(t, "a layer changed elsewhere", touchedFarAway(set, 2), nothing)
	testkit.Equal(t, "an unchanged layer", touchedFarAway(set, 3), nothing)
}
