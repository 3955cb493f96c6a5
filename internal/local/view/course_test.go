package view

import (
	"image"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/carto/render"
)

func TestPrefetchFollowsTheLastMove(t *testing.T) {
	// Cells of level 10 are 512 pixels wide, and the view has those from 10 to 19 each way.
	grid, view := render.Grid{Scale: 512 << 10}, image.Rect(5130, 5130, 10230, 10230)
	cells := course{}.to(grid, view.Sub(image.Pt(300, 0))).to(grid, view).cells(grid)
	at := func(x uint32) int {
		return slices.IndexFunc(cells, func(p render.Placement) bool { return p.Cell == feature.Cell{X: x, Y: 15, Level: 10} })
	}
	if at(25) < 0 || at(4) >= 0 || at(21) > at(8) || at(21) > at(25) {
		t.Errorf("after a pan east, the cells at x = 4, 8, 21 and 25 come at %d, %d, %d and %d", at(4), at(8), at(21), at(25))
	}
	for factor, level := range map[float64]uint8{2: 11, 0.5: 9} {
		cells := course{}.to(render.Grid{Scale: grid.Scale / factor}, view).to(grid, view).cells(grid)
		if cells[0].Cell.Level != 10 || cells[len(cells)-1].Cell.Level != level {
			t.Errorf("after a zoom by %v, the cells run from %v to %v", factor, cells[0], cells[len(cells)-1])
		}
	}
}
