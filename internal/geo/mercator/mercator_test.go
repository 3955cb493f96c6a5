package mercator

import (
	"math"
	"testing"
)

func TestYFollowsTheFormula(t *testing.T) {
	previous := math.Inf(1)
	for lat := -89.0; lat < 89; lat += 0.00073 {
		got, want := Y(lat), 0.5-math.Asinh(math.Tan(lat*math.Pi/180))/(2*math.Pi)
		if math.Abs(got-want) > 5e-15 || got >= previous {
			t.Fatalf("Y(%v) = %v after %v, want %v", lat, got, previous, want)
		}
		previous = got
	}
	if Y(0) != 0.5 || !math.IsNaN(Y(math.NaN())) {
		t.Errorf("Y(0) = %v and Y(NaN) = %v", Y(0), Y(math.NaN()))
	}
}
