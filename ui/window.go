package ui

import (
	"cmp"
	"errors"
	"fmt"
	"sync"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/dialog"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/config"
	"cairn/internal/app/describe"
	"cairn/internal/app/desktop"
)

// A panel is a part of the window that follows the desktop.
type panel interface {
	update(desktop.Topic)
}

type window struct {
	fyne.Window
	app     fyne.App
	desktop *desktop.Desktop
	tip     *tip

	mapView *mapView
	toolbar *toolbar
	side    *sidebar
	changes *changesPanel
	table   *tablePanel
	panels  []panel

	// mapAndTable holds the map alone, or a split of the two.
	mapAndTable *fyne.Container
	mapArea     fyne.CanvasObject
	// changed gathers the topics until the next update.
	changed desktop.Topic
	post    func(func())
	// dialogs are those that are open, the uppermost last.
	dialogs []dialog.Dialog
	// lastFolder is where a file was last written.
	lastFolder string
	// lastSelectedBy has the expression that was last used for each layer.
	lastSelectedBy map[feature.LayerID]string
	manual         *manualWindow
}

// Run shows the window until it is closed. The arguments are those of the
// program, after its name. It returns the program's exit code.
func Run(newApp func() fyne.App, args []string) int {
	flags, settings, code, trouble := parseArgs(args)
	if flags == nil {
		return code
	}
	// Once the window has gone, Fyne runs what it is given on the caller's goroutine.
	var closed sync.RWMutex
	gone := false
	w := newWindow(newApp(), flags.Flags, settings, config.SettingsFile(), func(run func()) {
		closed.RLock()
		defer closed.RUnlock()
		if !gone {
			fyne.Do(run)
		}
	})
	w.start(flags.source(settings), flags.Files, trouble)
	w.SetOnClosed(func() {
		size := w.Canvas().Size()
		w.desktop.Settings.WindowWidth, w.desktop.Settings.WindowHeight = size.Width, size.Height
		closed.Lock()
		defer closed.Unlock()
		gone = true
	})
	w.ShowAndRun()
	w.desktop.Close()
	return 0
}

func newWindow(app fyne.App, flags config.Flags, settings desktop.Settings, settingsPath string, post func(func())) *window {
	w := &window{app: app, desktop: desktop.New(flags, settings, settingsPath, post), tip: newTip(), post: post, lastSelectedBy: map[feature.LayerID]string{}}
	w.applyTheme()
	app.SetIcon(fyne.NewStaticResource("cairn.svg", appIcon))
	w.Window = app.NewWindow("Cairn")
	w.mapView = newMapView(w.desktop)
	w.toolbar, w.changes, w.table = newToolbar(w), newChangesPanel(w), newTablePanel(w)
	w.side = newSidebar(w)
	layers, status, banner, welcome := newLayersPanel(w), newStatusBar(w), newBanner(w), newWelcome(w)
	w.panels = []panel{w.mapView, w.toolbar, w.side, w.table, layers, status, banner, welcome}

	w.mapArea = container.NewStack(w.mapView, welcome.box, container.NewVBox(banner.box))
	w.mapAndTable = container.NewStack(w.mapArea)
	right := container.NewHSplit(w.mapAndTable, w.side.box)
	left := container.NewHSplit(layers.box, right)
	left.Offset, right.Offset = 0.17, 0.71
	w.SetContent(container.NewStack(container.NewBorder(
		container.NewVBox(w.toolbar.box, widget.NewSeparator()), container.NewVBox(widget.NewSeparator(), status.box), nil, nil, left), w.tip.layer))
	w.SetPadded(false)
	w.SetMainMenu(w.menus())
	w.SetMaster()
	w.Resize(fyne.NewSize(cmp.Or(settings.WindowWidth, 1280), cmp.Or(settings.WindowHeight, 800)))
	w.SetOnDropped(func(_ fyne.Position, files []fyne.URI) {
		var paths []string
		for _, file := range files {
			paths = append(paths, file.Path())
		}
		w.importFiles(paths)
	})
	w.Canvas().SetOnTypedKey(w.typedKey)
	w.Canvas().SetOnTypedRune(func(r rune) {
		if w.Canvas().Overlays().Top() == nil {
			w.mapView.TypedRune(r)
		}
	})
	app.Settings().AddListener(func(fyne.Settings) { w.followTheme() })
	w.desktop.OnChange = w.note
	w.followTheme()
	return w
}

func (w *window) typedKey(e *fyne.KeyEvent) {
	if w.Canvas().Overlays().Top() == nil {
		w.mapView.TypedKey(e)
	} else if e.Name == fyne.KeyEscape {
		w.escape()
	}
}

func (w *window) escape() {
	if last := len(w.dialogs) - 1; last >= 0 && len(w.Canvas().Overlays().List()) == len(w.dialogs) {
		w.dialogs[last].Hide()
	} else if last < 0 {
		w.focusMap()
	}
}

func (w *window) start(source desktop.Source, files []string, trouble error) {
	w.desktop.Open(source, len(files) > 0, func() {
		w.desktop.Fail(trouble)
		w.importFiles(files)
	})
}

// note updates the map at once, and the rest when the desktop has finished what it is doing.
func (w *window) note(topics desktop.Topic) {
	w.mapView.update(topics)
	if w.changed == 0 {
		go w.post(w.update)
	}
	w.changed |= topics
}

func (w *window) update() {
	topics := w.changed
	w.changed = 0
	w.mapView.measure()
	for _, p := range w.panels[1:] {
		p.update(topics)
	}
	w.tip.follow()
	if title := w.title(); title != w.Title() {
		w.SetTitle(title)
	}
}

func (w *window) title() string {
	d := w.desktop
	title := d.Link.Source.String()
	if n := len(d.Editing.Clashes); n > 0 {
		title += ", " + describe.Count(int64(n), "conflict")
	} else if n := len(d.Editing.Pending); n > 0 {
		title += fmt.Sprintf(", %d pending", n)
	}
	return title + [...]string{desktop.Connecting: ", opening", desktop.Online: "", desktop.Offline: ", offline", desktop.Failed: ", not connected"}[d.Link.State] + " - Cairn"
}

func (w *window) applyTheme() {
	w.app.Settings().SetTheme(compactTheme{theme.DefaultTheme(), w.desktop.Settings.Theme})
}

func (w *window) followTheme() {
	w.desktop.SetDark(compactTheme{choice: w.desktop.Settings.Theme}.variant(w.app.Settings().ThemeVariant()) == theme.VariantDark)
	w.note(desktop.OfAll)
}

func (w *window) focusMap() { w.Canvas().Focus(w.mapView) }

func (w *window) toggleTable() {
	open := !w.desktop.Table.Open
	if w.mapAndTable.Objects[0] = w.mapArea; open {
		split := container.NewVSplit(w.mapArea, w.table.box)
		split.Offset, w.mapAndTable.Objects[0] = 0.58, split
	}
	w.mapAndTable.Refresh()
	if w.table.revealed = 0; !open {
		w.focusMap()
	}
	w.desktop.ShowTable(open)
}

// withLayer runs something that needs the active layer, or says that there is none.
func (w *window) withLayer(run func(feature.Layer)) func() {
	return func() {
		if l, ok := w.desktop.Active(); ok {
			run(l)
		} else {
			w.desktop.Fail(errors.New("there is no layer yet; import a file, or make one with Layer → New layer"))
		}
	}
}
