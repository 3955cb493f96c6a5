package desktop

import (
	"errors"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/edit"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/planar"
)

// A change is what a tool does. It returns the features to select.
type change func(*edit.Editor) ([]feature.ID, error)

// use makes a change to a layer, in which some features are as they were seen. It then calls done, if set.
func (d *Desktop) use(then feature.Layer, seen []feature.Feature, part func(*feature.Feature, feature.Feature), work change, done func(n int)) {
	apart := d.Settings.NoSharing
	var made []feature.Feature
	d.edit(func(tx *client.Tx) error {
		l, _, err := recall(tx, then, seen, part)
		if err != nil {
			return err
		}
		var systems crs.Library
		defer systems.Close()
		e, err := edit.Open(tx, &systems, l.Name)
		if err != nil {
			return err
		}
		e.Apart = apart
		ids, err := work(e)
		if err == nil {
			made, err = tx.GetAll(l.Name, slices.Sorted(slices.Values(ids)))
		}
		return err
	}, func() {
		if d.Notice != nil && d.Notice.Problem && d.Notice.Action == "" && d.Editing.Clash() == nil { // of an earlier try
			d.Tell(nil)
		}
		if d.setSelection(then, made, false); done != nil {
			done(len(made))
		}
	})
}

func (d *Desktop) useOnActive(seen []feature.Feature, work change) {
	if l, ok := d.layerToEdit(); ok {
		d.use(l, seen, itsGeometry, work, nil)
	}
}

func (d *Desktop) layerToEdit() (feature.Layer, bool) {
	l, ok := d.Active()
	if ok {
		d.Show(l.Name, true)
	} else {
		d.Fail(errors.New("there is no layer to draw in; make one with Layer → New layer"))
	}
	return l, ok
}

// trimmed has a change avoid overlaps, if the person has asked for that.
func (d *Desktop) trimmed(work change) change {
	if !d.Settings.NoOverlaps {
		return work
	}
	return func(e *edit.Editor) ([]feature.ID, error) {
		ids, err := work(e)
		if err == nil {
			err = e.AvoidOverlaps(ids...)
		}
		return ids, err
	}
}

// selectedAt returns the selected features of the active layer that a sketch meets. If there are none, a tool takes all that it meets.
func (d *Desktop) selectedAt(sketch edit.Sketch) (seen []feature.Feature, ok bool) {
	if l, _ := d.Active(); l.ID != d.Selection.Layer || d.Selection.Len() == 0 {
		return nil, true
	}
	_, seen, ok = d.SelectedFeatures()
	drawn := planar.Prepare(sketch.Geometry)
	return slices.DeleteFunc(slices.Clone(seen), func(f feature.Feature) bool { return !drawn.Intersects(&f.Geometry, 0) }), ok
}
