package ui

import (
	"fyne.io/fyne/v2"
	fynedesktop "fyne.io/fyne/v2/driver/desktop"

	"cairn/feature"
	"cairn/internal/app/desktop"
	"cairn/internal/app/manual"
)

func item(label string, action func()) *fyne.MenuItem { return fyne.NewMenuItem(label, action) }

// keyed gives an item Ctrl, or Command, with a key and any more modifiers. It does nothing behind a dialog.
func (w *window) keyed(label string, key fyne.KeyName, more fyne.KeyModifier, action func()) *fyne.MenuItem {
	return &fyne.MenuItem{
		Label: label, Shortcut: &fynedesktop.CustomShortcut{KeyName: key, Modifier: fyne.KeyModifierShortcutDefault | more},
		Action: func() {
			if w.Canvas().Overlays().Top() == nil {
				action()
			}
		},
	}
}

// textFirst makes an item for a shortcut that a text field keeps for itself while it is being typed in.
func (w *window) textFirst(label string, shortcut fyne.Shortcut, action func()) *fyne.MenuItem {
	return &fyne.MenuItem{Label: label, Shortcut: shortcut, Action: func() {
		if field, typing := w.Canvas().Focused().(fyne.Shortcutable); typing {
			field.TypedShortcut(shortcut)
		} else if w.Canvas().Overlays().Top() == nil {
			action()
		}
	}}
}

func (w *window) toggle(label string, on bool, set func(bool)) *fyne.MenuItem {
	return &fyne.MenuItem{Label: label, Checked: on, Action: func() {
		set(!on)
		w.SetMainMenu(w.menus())
	}}
}

func (w *window) toolItems(tools ...desktop.Tool) (items []*fyne.MenuItem) {
	for _, tool := range tools {
		items = append(items, item(toolInfos[tool].label(), func() { w.desktop.SetTool(tool) }))
	}
	return items
}

func (w *window) menus() *fyne.MainMenu {
	d, gap := w.desktop, fyne.NewMenuItemSeparator
	const shift = fyne.KeyModifierShift
	quit := w.keyed("Quit", fyne.KeyQ, 0, w.Close)
	quit.IsQuit = true
	return fyne.NewMainMenu(
		fyne.NewMenu("File",
			w.keyed("Connect to a server…", fyne.KeyK, 0, w.showConnect),
			w.keyed("Open a database file…", fyne.KeyO, 0, w.showOpen),
			item("New database file…", w.showNewDatabase),
			item("Open my map", func() { d.Open(desktop.Source{}, false, nil) }), gap(),
			w.keyed("Import…", fyne.KeyI, 0, w.showImport),
			w.keyed("Export features…", fyne.KeyE, 0, w.withLayer(w.showExport)),
			w.keyed("Export the map as PNG…", fyne.KeyE, shift, func() { w.chooseTarget("Export the map", "map.png", d.ExportMap) }), gap(),
			w.keyed("Settings…", fyne.KeyComma, 0, w.showSettings), gap(), quit),
		fyne.NewMenu("Edit", append(w.editItems(), gap(), w.keyed("Field calculator…", fyne.KeyI, shift, w.withLayer(w.showCalculator)))...),
		fyne.NewMenu("Select", append(w.toolItems(desktop.Browse, desktop.SelectBox, desktop.SelectPolygon, desktop.SelectCircle),
			w.keyed("Select by expression…", fyne.KeyF, shift, w.withLayer(w.showSelectByExpression)),
			w.keyed("Search", fyne.KeyF, 0, func() { w.Canvas().Focus(w.toolbar.search) }), gap(),
			w.keyed("Zoom to the selection", fyne.KeyJ, 0, d.ZoomToSelection),
			w.textFirst("Select all of the layer", &fyne.ShortcutSelectAll{}, func() { d.Select(feature.Query{}, false) }),
			w.keyed("Select nothing", fyne.KeyA, shift, d.Deselect))...),
		fyne.NewMenu("View", append([]*fyne.MenuItem{
			w.keyed("Zoom in", fyne.KeyEqual, 0, func() { d.Zoom(1, d.Centre()) }),
			w.keyed("Zoom out", fyne.KeyMinus, 0, func() { d.Zoom(-1, d.Centre()) }),
			w.keyed("Zoom to everything", fyne.Key0, 0, d.ZoomToAll),
			w.keyed("Go to a coordinate…", fyne.KeyG, 0, w.showGoTo),
			w.keyed("Bookmarks…", fyne.KeyB, 0, w.showBookmarks), w.toolItems(desktop.Measure)[0], gap(),
			w.keyed("Attribute table", fyne.KeyT, 0, w.toggleTable),
		}, append(w.side.menuItems(), gap(), w.keyed("Coordinate system…", fyne.KeyP, shift, w.showSystem), item("Basemap…", w.showBasemap), w.themeMenu())...)...),
		fyne.NewMenu("Layer", w.layerItems()...),
		fyne.NewMenu("Process", w.processItems()...),
		fyne.NewMenu("Team",
			w.keyed("Commit…", fyne.KeyS, 0, w.changes.askForMessage),
			w.keyed("Keep this area offline…", fyne.KeyK, shift, w.showKeepArea), gap(),
			item("Join with an invitation…", w.showJoin)),
		fyne.NewMenu("Help",
			w.keyed("Manual", fyne.KeyH, 0, func() { w.showManual(manual.Home) }),
			w.keyed("Find a command…", fyne.KeyP, 0, w.showPalette), gap(),
			item("About Cairn", w.showAbout)),
	)
}

func (w *window) themeMenu() *fyne.MenuItem {
	menu := fyne.NewMenu("")
	for _, choice := range [...][2]string{{"As the system", ""}, {"Light", "light"}, {"Dark", "dark"}} {
		menu.Items = append(menu.Items, w.toggle(choice[0], w.desktop.Settings.Theme == choice[1], func(bool) {
			w.desktop.Settings.Theme = choice[1]
			w.applyTheme()
		}))
	}
	return &fyne.MenuItem{Label: "Theme", ChildMenu: menu}
}
