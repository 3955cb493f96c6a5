package ui

import (
	"fyne.io/fyne/v2"

	"cairn/internal/app/desktop"
)

func (w *window) editItems() []*fyne.MenuItem {
	d, gap := w.desktop, fyne.NewMenuItemSeparator
	return append(append([]*fyne.MenuItem{
		w.textFirst("Undo", &fyne.ShortcutUndo{}, d.Undo), w.textFirst("Redo", &fyne.ShortcutRedo{}, d.Redo), gap(),
	}, w.toolItems(desktop.DrawPoint, desktop.DrawLine, desktop.DrawPolygon, desktop.EditVertices, desktop.MoveFeatures)...),
		item("Delete the selection (Delete)", d.DeleteSelected), gap(),
		w.toggle("Snap to vertices and edges", !d.Settings.NoSnapping, func(on bool) { d.Settings.NoSnapping = !on }),
		w.toggle("Keep shared borders together", !d.Settings.NoSharing, func(on bool) { d.Settings.NoSharing = !on }))
}
