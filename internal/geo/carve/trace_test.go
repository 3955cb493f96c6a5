package carve

import (
	"math"
	"testing"

	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func TestATraceGoesOnWhereCornersDifferByRounding(t *testing.T) {
	shapes := []feature.Geometry{testkit.Rectangle(1, 1, 3, 2), testkit.Rectangle(1, math.Nextafter(2, 3), 3, 3)}
	between, found := Trace(shapes, feature.Position{Lon: 1, Lat: 2.5}, feature.Position{Lon: 1.5, Lat: 1}, 1)
	if !found || len(between) != 2 {
		t.Errorf("got %v, %v", between, found)
	}
}
