package crs

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/warp"
	"cairn/internal/testing/testkit"
)

func openMap(t *testing.T, definition string) *Map {
	m, err := OpenMap(definition)
	testkit.Check(t, err)
	return m
}

// These datums have a shift for each of several areas, which overlap.
func TestAMapShowsAVertexAtItsOwnCoordinatesWhicheverShiftDerivedIt(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, definition := range []string{"EPSG:27700", "EPSG:23031", "EPSG:5514"} {
		m := openMap(t, definition)
		s, err := Open(definition)
		testkit.Check(t, err)
		defer s.Close()
		extent, missed := m.Extent(m.Whole(nil)), 0
		const rounds = 500
		for range rounds {
			x, y := extent[0]+rng.Float64()*(extent[2]-extent[0]), extent[1]+rng.Float64()*(extent[3]-extent[1])
			g, _, err := s.Derive(testkit.Point(x, y))
			testkit.Check(t, err)
			at := m.Point(feature.Position{Lon: g.Coords[0], Lat: g.Coords[1]})
			if shownX, shownY := m.Coordinates(at); m.Covers(at) && math.Hypot(shownX-x, shownY-y) > 0.01 {
				missed++
			}
		}
		testkit.Equal(t, "vertices more than a centimetre off in "+definition, missed, 0)
	}
}

func TestMeshesStayCloseToExactConversion(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, definition := range []string{"EPSG:27700", "EPSG:2065", "EPSG:3460", "EPSG:3413", "EPSG:8859", "EPSG:4326", "ESRI:54052"} {
		m, astray, rounds := openMap(t, definition), 0, testkit.Rounds(60, 5000)
		area := m.Area.Unwrapped()
		for range rounds {
			p := feature.Position{Lon: math.Remainder(area.West+rng.Float64()*(area.East-area.West), 360), Lat: area.South + rng.Float64()*(area.North-area.South)}
			exact, pixel := m.Point(p), math.Exp2(-10-16*rng.Float64())
			nearest := math.Inf(1)
			for _, shown := range m.Regions(mercator.Rect{X0: exact.X, Y0: exact.Y, X1: exact.X, Y1: exact.Y}.Grown(100*pixel), 512*pixel) {
				box := shown.Box()
				down := (mercator.Y(p.Lat) - mercator.Y(box.North)) / (mercator.Y(box.South) - mercator.Y(box.North))
				if shown.Polar() {
					down = (p.Lat - box.North) / (box.South - box.North)
				}
				if at, found := shown.Locate((p.Lon-box.West)/(box.East-box.West), down); found {
					nearest = min(nearest, math.Hypot(at.X-exact.X, at.Y-exact.Y)/pixel)
				}
			}
			if nearest > 0.15 {
				astray++
			}
		}
		if astray > rounds/1000 { // which are right on a tear
			t.Errorf("in %s, %d of %d points are over 0.15 of a pixel off", definition, astray, rounds)
		}
	}
}

func TestNorthIsUpWhicheverWayTheAxesRun(t *testing.T) {
	for definition, want := range map[string]string{"EPSG:31467": "EN", "EPSG:5513": "WS", "EPSG:2053": "WS", "EPSG:4807": "EN"} {
		m := openMap(t, definition)
		lon, lat := (m.Area.West+m.Area.East)/2, (m.Area.South+m.Area.North)/2
		from, to := m.Point(feature.Position{Lon: lon, Lat: lat}), m.Point(feature.Position{Lon: lon + 0.1, Lat: lat + 0.1})
		testkit.Equal(t, "north-east is right and up in "+definition, to.X > from.X && to.Y < from.Y, true)
		testkit.Equal(t, "axes of "+definition, m.Across+m.Up, want)
	}
}

func TestThereIsNoPlaceBeyondTheEdgeOfTheWorld(t *testing.T) {
	m := openMap(t, "EPSG:8857")
	for at, want := range map[warp.Point]bool{m.Place(17e6, 0): true, m.Place(18e6, 0): false, m.Place(15e6, 8e6): false, m.Place(0, 9e6): false} {
		_, found := m.Position(at)
		testkit.Equal(t, "found", found, want)
	}
}

func TestTheShiftIsNamedWithItsAccuracyAndABetterGrid(t *testing.T) {
	london := feature.Box{West: -0.2, South: 51.4, East: 0, North: 51.6}
	testkit.Equal(t, "in UTM", openMap(t, "EPSG:32630").Shift(london), "")
	got := openMap(t, "EPSG:27700").Shift(london)
	if strings.Contains(got, "(9)") {
		t.Skip("the grid is installed")
	}
	testkit.Equal(t, "in the British grid", got,
		"The datum shift is OSGB36 to WGS 84 (6), accurate to 2 m. With PROJ's grid uk_os_OSTN15_NTv2_OSGBtoETRS.tif it would be accurate to 1 m.")
}
