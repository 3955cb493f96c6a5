package paint

import (
	"math"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/carto/render"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/warp"
)

const (
	maxSide = 16384
	// The world is at least 32 pixels wide, and a pixel at least a millimetre.
	leastScale, greatestScale = 32, 1 << 36
)

// Fit returns the grid on which a picture shows a box whole and in the middle, or why there is none.
func Fit(shown feature.Box, width, height int, ratio float64) (render.Grid, error) {
	box := shown
	if math.Abs(box.West)+math.Abs(box.East) < 1e6 {
		box.West, box.East = 0, 0
	}
	if err := box.Validate(); err != nil {
		return render.Grid{}, fault.New(feature.ErrInvalid, "the box to draw: %w", err)
	}
	return FitRect(nil, mercator.Project(shown), width, height, ratio)
}

// FitRect is like Fit, for a rectangle on the plane of a projection.
func FitRect(projection *warp.Projection, shown mercator.Rect, width, height int, ratio float64) (render.Grid, error) {
	if min(width, height) < 1 || max(width, height) > maxSide || !(0 <= ratio && ratio <= 16) {
		return render.Grid{}, fault.New(feature.ErrInvalid, "a picture has sides of 1 to %d pixels, and a pixel ratio of up to 16", maxSide)
	}
	grid := render.Fit(shown, width, height)
	if grid.Projection = projection; !(leastScale <= grid.Scale && grid.Scale <= greatestScale && math.Abs(grid.X)+math.Abs(grid.Y) < 1e6) {
		return grid, fault.New(feature.ErrInvalid, "the box to draw is too small or too large for a picture of %dx%d", width, height)
	}
	return grid, nil
}
