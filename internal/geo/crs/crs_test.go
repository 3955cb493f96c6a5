package crs

import (
	"fmt"
	"math"
	"os/exec"
	"strings"
	"testing"

	"cairn/feature"
)

func open(t *testing.T, definition string) *System {
	t.Helper()
	s, err := Open(definition)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func point(coords ...float64) feature.Geometry {
	return feature.Geometry{Type: feature.Point, Layout: feature.XYZM, Coords: append(coords, 7, 8)}
}

func TestESRISystemsConvertAsInGDAL(t *testing.T) {
	for code, at := range map[string][2]float64{
		"EPSG:27700": {430000, 290000}, "EPSG:2223": {700000, 880000}, "EPSG:31287": {400000, 400000}, "EPSG:4267": {-80, 35}, "EPSG:28356": {5e5, 69e5},
	} {
		t.Run(code, func(t *testing.T) {
			t.Parallel()
			command := exec.Command("gdaltransform", "-s_srs", code, "-t_srs", WGS84, "-output_xy")
			command.Stdin = strings.NewReader(fmt.Sprintln(at[0], at[1]))
			output, err := command.Output()
			var lon, lat float64
			if _, unread := fmt.Sscan(string(output), &lon, &lat); err != nil || unread != nil {
				t.Fatal(err, unread)
			}
			s := open(t, open(t, code).PRJ())
			g, _, err := s.Derive(point(at[0], at[1]))
			if err != nil || s.Definition != code || s.Unshifted || math.Hypot(g.Coords[0]-lon, g.Coords[1]-lat) > 2e-5 || g.Coords[2] != 7 || g.Coords[3] != 8 {
				t.Errorf("got %v, %v in %.40q; want %v, %v", g.Coords, err, s.Definition, lon, lat)
			}
		})
	}
}

func TestTheShiftHoldsBeyondItsArea(t *testing.T) {
	offshore := point(0, 1300000)
	shifted, _, _ := open(t, "EPSG:27700").Derive(offshore)
	plain := open(t, "+proj=tmerc +lat_0=49 +lon_0=-2 +k=0.9996012717 +x_0=400000 +y_0=-100000 +ellps=airy")
	unshifted, _, _ := plain.Derive(offshore)
	if !plain.Unshifted || math.Abs(shifted.Coords[0]-unshifted.Coords[0]) < 5e-4 {
		t.Errorf("got %v with the shift, and %v without", shifted.Coords, unshifted.Coords)
	}
}

func TestRefusals(t *testing.T) {
	for _, definition := range []string{"", "Amers", "EPSG:1", "EPSG:4978", "+proj=longlat +nadgrids=/tmp/grid.gsb", `LOCAL_CS["Undefined Cartesian SRS",UNIT["Meter",1]]`} {
		if s, err := Open(definition); err == nil {
			t.Errorf("%q is taken for %s", definition, s.Name)
		}
	}
	if g, _, err := open(t, "EPSG:32631").Derive(point(1e12, 0)); err == nil {
		t.Errorf("a place off the earth became %v", g.Coords)
	}
}
