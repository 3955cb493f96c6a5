package process

import (
	"math"
	"testing"

	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/globe"
	"cairn/internal/geo/planar"
	"cairn/internal/testing/testkit"
)

func TestABufferIsInMetresOnTheGround(t *testing.T) {
	for _, c := range []struct {
		system, text string
		metres       float64
	}{
		{"", "POINT (18.9 69.6)", 500},
		{"", "POINT (18.9 69.6)", 800_000},
		{"", "POINT (179.999 -16)", 500},
		{"", "POINT (-179.9 -16)", 100_000},
		{"", "POINT (30 89.9)", 50_000},
		{"", "LINESTRING (10 40, 12 42, 12 47)", 200},
		{"", "MULTIPOINT ((10 0), (10 60))", 1000},
		{"", box(10, 60, 13, 62), 20_000},
		{"", box(10, 60, 13, 62), -20_000},
		{"EPSG:4807", "POINT (1 55)", 100},
		{"EPSG:2263", "LINESTRING (980000 200000, 981000 200300)", 100},
		{"EPSG:3857", "POINT (2100000 11000000)", 500},
		{"EPSG:3857", "POINT (20037000 -2000000)", 200_000},
		{"EPSG:3035", "POINT (7000000 1500000)", 500},
		{"EPSG:3031", "POINT (0 0)", 900_000},
	} {
		input := layerOf(t, "l", c.system, c.text)
		original, err := testkit.Collect(input.Read(t.Context(), Need{}))
		testkit.Check(t, err)
		own := do(t, "buffer segments=30 distance="+feature.Float(c.metres).String(), input)[0].Geometry
		testkit.Equal(t, "the flaw", oracle.Flaw(own), "")
		var systems crs.Library
		system, err := systems.Open(c.system)
		testkit.Check(t, err)
		ring, _, err := system.Derive(own)
		testkit.Check(t, err)
		systems.Close()
		from, worst := original[0].Geometry, 0.0
		if from.Type == feature.Polygon {
			from = from.Parts[0]
		}
		planar.EachEdge(&ring, func(at, _ feature.Position) bool {
			if math.Abs(at.Lat) < 90 {
				worst = max(worst, math.Abs(globe.DistanceTo(at, &from)/math.Abs(c.metres)-1))
			}
			return false
		})
		if area := globe.Area(&ring); worst > 0.0015 || area < 3.13*c.metres*c.metres || from.Type == feature.Point && area > 3.15*c.metres*c.metres {
			t.Errorf("%v: a vertex is off by %.2g of the distance, and the area is %v", c, worst, area)
		}
	}
}

func TestABufferInANationalGridHasTheGridsMetres(t *testing.T) {
	got, _ := do(t, "buffer distance=10 dissolve=true", layerOf(t, "l", "EPSG:27700", "POINT (400000 300000)", "POINT (400005 300000)"))[0].Geometry.Bounds()
	testkit.Equal(t, "the bounds", got, feature.Box{West: 399_990, South: 299_990, East: 400_015, North: 300_010})
}
