package ui

import "fyne.io/fyne/v2"

func (w *window) layerItems() []*fyne.MenuItem {
	d, gap := w.desktop, fyne.NewMenuItemSeparator
	return []*fyne.MenuItem{
		w.keyed("New layer…", fyne.KeyN, 0, w.showNewLayer), gap(),
		w.keyed("Style and labels…", fyne.KeyL, 0, w.withLayer(w.showStyle)),
		item("Fields…", w.withLayer(w.showFields)),
		item("Rules and form", func() { w.side.choose(rulesPage) }),
		item("Add a rule…", w.withLayer(w.showAddRule)),
		item("Rename…", w.withLayer(w.showRename)), gap(),
		item("Zoom to the layer", d.ZoomToLayer),
		item("Move up", func() { d.Reorder(-1) }),
		item("Move down", func() { d.Reorder(1) }), gap(),
		item("Drop for everyone…", w.withLayer(w.showDrop)),
	}
}
