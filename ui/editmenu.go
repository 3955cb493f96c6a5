package ui

import (
	"slices"
	"strings"
	"unicode"

	"fyne.io/fyne/v2"

	"cairn/internal/app/desktop"
)

func (w *window) editItems() []*fyne.MenuItem {
	d, gap, clipboard := w.desktop, fyne.NewMenuItemSeparator, w.app.Clipboard()
	var tools []desktop.Tool
	for tool := desktop.DrawPoint; int(tool) < len(toolInfos); tool++ {
		tools = append(tools, tool)
	}
	draws := func(tool desktop.Tool) bool { return strings.HasPrefix(toolInfos[tool].Name, "Draw") }
	submenu := func(label string, drawing bool) *fyne.MenuItem {
		listed := slices.DeleteFunc(slices.Clone(tools), func(tool desktop.Tool) bool { return draws(tool) != drawing })
		return &fyne.MenuItem{Label: label, ChildMenu: fyne.NewMenu("", w.toolItems(listed...)...)}
	}
	return []*fyne.MenuItem{
		w.textFirst("Undo", &fyne.ShortcutUndo{}, d.Undo), w.textFirst("Redo", &fyne.ShortcutRedo{}, d.Redo), gap(),
		w.textFirst("Cut", &fyne.ShortcutCut{Clipboard: clipboard}, func() { d.Cut(clipboard.SetContent) }),
		w.textFirst("Copy", &fyne.ShortcutCopy{Clipboard: clipboard}, func() { d.Copy(false, clipboard.SetContent) }),
		item("Copy as GeoJSON", func() { d.Copy(true, clipboard.SetContent) }),
		w.textFirst("Paste", &fyne.ShortcutPaste{Clipboard: clipboard}, func() { d.Paste(clipboard.Content()) }),
		item("Delete the selection (Delete)", d.DeleteSelected), gap(),
		submenu("Draw", true), submenu("Change", false),
		item("Merge the selected features… (U)", w.showMerge), item("Vertex table", func() { w.side.choose(verticesPage) }), gap(),
		w.toggle("Snap to vertices and edges", !d.Settings.NoSnapping, func(on bool) { d.Settings.NoSnapping = !on }),
		w.toggle("Trace along edges (T)", d.Settings.Tracing, d.SetTracing),
		w.toggle("Avoid overlaps", d.Settings.NoOverlaps, func(on bool) { d.Settings.NoOverlaps = on }),
		w.toggle("Keep shared borders together", !d.Settings.NoSharing, func(on bool) { d.Settings.NoSharing = !on }),
	}
}

// typedOnMap takes the keys that the Edit menu names.
func (w *window) typedOnMap(r rune) {
	switch r = unicode.ToUpper(r); r {
	case 'U':
		w.showMerge()
	case 'T':
		w.desktop.SetTracing(!w.desktop.Settings.Tracing)
		w.SetMainMenu(w.menus())
	default:
		if tool := slices.IndexFunc(toolInfos, func(info toolInfo) bool { return info.Key == r }); tool >= 0 {
			w.desktop.SetTool(desktop.Tool(tool))
		} else if w.mapView.typing.Visible() && strings.ContainsRune("0123456789.-@", r) {
			w.Canvas().Focus(w.mapView.typing)
			w.mapView.typing.TypedRune(r)
		}
	}
}
