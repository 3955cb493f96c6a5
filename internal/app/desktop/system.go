package desktop

import (
	"context"
	"errors"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/mercator"
)

// fits reports whether a layer can be shown in the map's system. A site grid mixes with no other.
func (d *Desktop) fits(l feature.Layer) bool {
	return (l.CRS == feature.SiteGrid) == d.View.System.IsSite()
}

// Systems returns those that the layers have, the active one's first. WGS 84 and site grids are left out.
func (d *Desktop) Systems() (definitions []string) {
	active, _ := d.Active()
	for _, l := range append([]feature.Layer{active}, d.Layers...) {
		if l.CRS != "" && l.CRS != feature.SiteGrid && !slices.Contains(definitions, l.CRS) {
			definitions = append(definitions, l.CRS)
		}
	}
	return definitions
}

// ChosenSystem returns the one that the user has asked for, or "" if the map follows its data.
func (d *Desktop) ChosenSystem() string { return d.place().CRS }

// followData shows the map in the system that suits the active layer, and then calls look. A system that
// only another layer suggests gives way to Web Mercator unless it is meant for the camera's place.
func (d *Desktop) followData(camera *Camera, look func()) {
	active, _ := d.Active()
	definition, borrowed := d.place().CRS, false
	if active.CRS == feature.SiteGrid {
		definition = active.CRS
	} else if definition == "" {
		definition, borrowed = append(d.Systems(), crs.WebMercator)[0], active.CRS == ""
	}
	d.openSystem(definition, func(system *crs.Map, err error) {
		if d.Fail(err); err != nil || borrowed && camera != nil && !system.Covers(system.Point(camera.position())) {
			system = crs.DefaultMap
		}
		d.setSystem(system)
		look()
	})
}

// showLayers shows all of some layers, in the system that suits them.
func (d *Desktop) showLayers(layers ...feature.Layer) {
	r := mercator.Extent(layers)
	d.followData(&Camera{X: (r.X0 + r.X1) / 2, Y: (r.Y0 + r.Y1) / 2}, func() { d.zoomTo(d.View.System.Whole(layers)) })
}

// ChooseSystem shows the map in a system from now on, or with "" in that of its data. It calls done with what came of it.
func (d *Desktop) ChooseSystem(definition string, done func(error)) {
	if definition = strings.TrimSpace(definition); definition == "" || strings.EqualFold(definition, crs.Source) {
		d.place().CRS = ""
		d.followData(new(d.View.stored()), func() { done(nil); d.lookAgain() })
		return
	}
	d.openSystem(definition, func(system *crs.Map, err error) {
		if active, _ := d.Active(); err == nil && system.IsSite() != (active.CRS == feature.SiteGrid) {
			err = errors.New("a site grid has no place on the globe, so the map is in one just while the active layer is")
		}
		if done(err); err != nil {
			d.repaint()
			return
		}
		if d.setSystem(system); !system.IsSite() {
			d.place().CRS = system.Definition
		}
		d.lookAgain()
	})
}

// lookAgain keeps the view after a change of system, unless that is not meant for the place.
func (d *Desktop) lookAgain() {
	if v := d.View; v.System.Projection == nil || v.System.Covers(v.onPlane(d.Centre())) {
		d.setView(v.limited())
	} else {
		d.zoomTo(v.System.Whole(nil))
	}
}

// openSystem holds the picture back until it has called done, as PROJ reads a database.
func (d *Desktop) openSystem(definition string, done func(*crs.Map, error)) {
	if d.opening != nil {
		d.opening.Cancel()
	}
	d.opening = nil
	for _, open := range [...]*crs.Map{d.View.System, crs.DefaultMap} {
		if open.Definition == definition {
			done(open, nil)
			return
		}
	}
	d.opening = d.start("", func(context.Context, *session, *Job) (func(), error) {
		system, err := crs.OpenMap(definition)
		return func() {
			d.opening = nil
			done(system, err)
		}, nil
	})
}

// setSystem keeps the place in the middle and the zoom. The caller sets the view.
func (d *Desktop) setSystem(system *crs.Map) {
	if system == d.View.System {
		return
	}
	if system.IsSite() != d.View.System.IsSite() {
		d.Pointer.sketch = nil
		if l, selected := d.Selected(); selected && d.fits(l) {
			d.Selection = Selection{}
		}
	}
	camera := d.View.stored()
	d.View.System, d.Picture, d.Partial, d.aim = system, nil, nil, nil
	d.View = d.View.restored(camera)
	d.OnChange(OfPicture | OfLayers | OfSelection)
}

// DescribeSystem finds out what the map's system is, and which datum shift it takes in the view.
func (d *Desktop) DescribeSystem(done func(string)) {
	system, box := d.View.System, d.View.Box()
	d.start("", func(context.Context, *session, *Job) (func(), error) {
		text := "The map is in " + system.Name + ". " + system.Shift(box)
		return func() { done(strings.TrimSpace(text)) }, nil
	})
}
