package desktop

import (
	"context"
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/app/edit"
	"cairn/internal/geo/crs"
)

// copied is features with the text that stands for them. While the clipboard has that, a paste takes them as they are.
type copied struct {
	text     string
	layer    feature.Layer
	features []feature.Feature
}

// Copy gives put the selected features as text: GeoJSON, or else a table with WKT in the layer's own coordinates.
func (d *Desktop) Copy(asGeoJSON bool, put func(text string)) {
	l, features, ok := d.SelectedFeatures()
	if d.Selection.Len() == 0 {
		d.Fail(errNoSelection)
	}
	if !ok {
		return
	}
	d.inTurn("Copying", func(context.Context, *session, *Job) (func(), error) {
		var systems crs.Library
		defer systems.Close()
		var text string
		frame, err := systems.Frame(l, l.SourceCRS())
		if asGeoJSON {
			text = edit.GeoJSON(features)
		} else if err == nil {
			text, err = edit.WKT(frame, l.Fields, features)
		}
		return func() {
			d.Editing.copied = copied{text, l, features}
			d.say(fmt.Sprintf("Copied %s.", counted(len(features), "feature")))
			put(text)
		}, err
	})
}

// Cut copies the selected features, and then deletes them if they are still the ones selected.
func (d *Desktop) Cut(put func(text string)) {
	d.Copy(false, func(text string) {
		if put(text); d.Selection.Layer == d.Editing.copied.layer.ID && slices.Equal(d.Selection.ids(), idsOf(d.Editing.copied.features)) {
			d.DeleteSelected()
		}
	})
}

// Paste adds the features in a text to the active layer.
func (d *Desktop) Paste(text string) {
	from, grid := d.Editing.copied, d.sketchOf(feature.Geometry{}).Grid
	if l, ok := d.layerToEdit(); ok {
		d.use(l, nil, nil, func(e *edit.Editor) ([]feature.ID, error) {
			if text != "" && text == from.text {
				return e.Copy(from.layer, from.features)
			}
			return e.Paste(text, "", grid)
		}, func(n int) { d.say(fmt.Sprintf("Pasted %s into “%s”.", counted(n, "feature"), l.Name)) })
	}
}
