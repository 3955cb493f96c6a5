package ctl

import (
	"cmp"
	"fmt"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/mercator"
)

// system returns the one to show some layers in.
func (f sceneFlags) system(layers []feature.Layer) (*crs.Map, error) {
	if f.CRS == "" {
		return crs.DefaultMap, nil
	}
	definition := f.CRS
	if strings.EqualFold(f.CRS, crs.Source) {
		definition = crs.WGS84
		for i, l := range layers {
			if definition = cmp.Or(l.CRS, crs.WGS84); l.CRS != layers[0].CRS {
				return nil, fmt.Errorf("the layers %q and %q have different coordinate systems; name one with --crs", layers[0].Name, layers[i].Name)
			}
		}
	}
	system, err := crs.OpenMap(definition)
	for i := 0; i < len(layers) && err == nil; i++ {
		if (layers[i].CRS == feature.SiteGrid) != system.IsSite() {
			err = fmt.Errorf("layer %q cannot be drawn in %s, as a site grid has no place on the globe; use --crs source", layers[i].Name, system.Name)
		}
	}
	return system, err
}

// show makes a scene show a rectangle of a system's plane.
func show(scene *client.Scene, system *crs.Map, r mercator.Rect) {
	scene.Box, scene.Projection, scene.Extent = r.Box(), (*client.Projection)(system.Projection), system.Extent(r)
}

// A window is what to show: an extent in the map's system, or else a box.
type window struct {
	box    feature.Box
	extent *extentFlag
}

func (w window) apply(scene *client.Scene, system *crs.Map) error {
	switch {
	case w.extent != nil:
		show(scene, system, system.Rect(system.EastFirst(*w.extent)))
	case system.Projection == nil:
		scene.Box = w.box
	default:
		r, shows := system.Bounds(w.box)
		if !shows {
			return fmt.Errorf("%s cannot show any of that box", system.Name)
		}
		show(scene, system, r)
	}
	return nil
}

// An extentFlag is written X0,Y0,X1,Y1.
type extentFlag [4]float64

func (e *extentFlag) UnmarshalText(text []byte) error {
	v, err := numbers(text, len(e), "X0,Y0,X1,Y1")
	if copy(e[:], v); err == nil && (e[0] == e[2] || e[1] == e[3]) {
		err = fmt.Errorf("%q has no width or no height", text)
	}
	return err
}
