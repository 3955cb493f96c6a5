package ui

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/dialog"
	"fyne.io/fyne/v2/storage"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/desktop"
	"cairn/internal/data/wire"
	"cairn/internal/format"
)

func (w *window) showFileDialog(d *dialog.FileDialog) {
	d.SetView(dialog.ListView)
	w.present(d)
	d.Resize(fyne.NewSize(820, 560))
}

// askForFile asks for a path, which can be typed or browsed for among the files with some extensions.
func (w *window) askForFile(title, ok string, extensions []string, chosen func(path string)) {
	path := w.newEntry("", "The path of the file")
	var p *prompt
	browse := widget.NewButton("Browse…", func() {
		files := dialog.NewFileOpen(func(file fyne.URIReadCloser, err error) {
			if p.fail(err); file != nil {
				_ = file.Close() // it was only opened to be named
				path.SetText(file.URI().Path())
				p.ok.Tapped(nil)
			}
		}, w.Window)
		if len(extensions) > 0 {
			files.SetFilter(storage.NewExtensionFileFilter(extensions))
		}
		w.showFileDialog(files)
	})
	p = w.show(title, ok, 560, container.NewVBox(container.NewBorder(nil, nil, nil, browse, path), faint(paragraph(strings.Join(extensions, "  ")))), func() error {
		if strings.TrimSpace(path.Text) == "" {
			return errors.New("choose a file")
		}
		chosen(strings.TrimSpace(path.Text))
		return nil
	}, path)
}

// targetField is a field for the path of a file to write. Fyne's own dialog
// would empty the file as soon as it was named, so only the folder is browsed for.
func (w *window) targetField(name string) (*textField, fyne.CanvasObject) {
	folder, _ := os.UserHomeDir() // or else the current one
	path := w.newEntry(filepath.Join(cmp.Or(w.lastFolder, folder), name), "")
	return path, container.NewBorder(nil, nil, nil, widget.NewButton("Folder…", func() {
		w.showFileDialog(dialog.NewFolderOpen(func(folder fyne.ListableURI, _ error) {
			if folder != nil {
				path.SetText(filepath.Join(folder.Path(), filepath.Base(path.Text)))
			}
		}, w.Window))
	}), path)
}

// writeTo calls write with a path, after asking if there is a file there.
func (w *window) writeTo(path string, write func(path string)) {
	w.lastFolder = filepath.Dir(path)
	w.desktop.IfExists(path, func(exists bool) {
		if exists {
			w.confirm("Replace the file", path+" is there already. Replace it?", "Replace", func() { write(path) })
		} else {
			write(path)
		}
	})
}

func (w *window) chooseTarget(title, name string, write func(path string)) {
	path, field := w.targetField(name)
	w.show(title, "Save", 560, field, func() error { w.writeTo(path.Text, write); return nil }, path)
}

func (w *window) showOpen() {
	w.askForFile("Open a database file", "Open", []string{".db"}, func(path string) { w.desktop.Open(desktop.Source{File: path}, false, nil) })
}

func (w *window) showNewDatabase() {
	path, field := w.targetField("map.db")
	w.show("New database file", "Create", 560, field, func() error { w.desktop.Open(desktop.Source{File: path.Text}, true, nil); return nil }, path)
}

func (w *window) showImport() {
	w.askForFile("Import into "+w.desktop.Link.Source.String(), "Import", format.ImportExtensions(), func(path string) { w.importFile(path, format.Options{}) })
}

func (w *window) importFiles(paths []string) {
	for _, path := range desktop.WithoutSidecars(paths) {
		w.importFile(path, format.Options{})
	}
}

// importFile imports, and asks for whatever the file does not say.
func (w *window) importFile(path string, options format.Options) {
	w.desktop.Import(path, options, func(warnings []string, err error) {
		again := func(hint string, text *string, more ...fyne.CanvasObject) *textField {
			entry := w.newEntry(*text, hint)
			parts := slices.Concat([]fyne.CanvasObject{paragraph(desktop.WithoutFlags(err))}, more, []fyne.CanvasObject{entry})
			w.show("Import "+filepath.Base(path), "Import", 520, container.NewVBox(parts...), func() error {
				*text = strings.TrimSpace(entry.Text)
				w.importFile(path, options)
				return nil
			}, entry)
			return entry
		}
		switch {
		case errors.Is(err, format.ErrCRS):
			again("Its coordinate system, such as EPSG:27700", &options.CRS)
		case errors.Is(err, format.ErrEncoding):
			again("Its text encoding, such as windows-1251", &options.Encoding)
		case errors.Is(err, feature.ErrExists):
			ways := []string{"Import under another name", "Add to that layer", "Replace that layer"}
			way := &widget.RadioGroup{Options: ways, Selected: ways[0], Required: true}
			taken := options.Layer
			name := again("Another name", &options.Layer, way)
			way.OnChanged = func(chosen string) {
				options.IfExists = feature.IfExists(slices.Index(ways, chosen))
				name.SetText(taken) // a name typed before must not pick another layer to replace
				setEnabled(name, chosen == ways[0])
			}
		default:
			w.desktop.Fail(err)
			w.showWarnings("Imported "+filepath.Base(path), warnings)
		}
	})
}

func (w *window) showWarnings(title string, warnings []string) {
	if len(warnings) == 0 {
		return
	}
	list := container.NewVBox()
	for _, warning := range warnings {
		list.Add(paragraph("•  " + desktop.WithoutFlags(errors.New(warning))))
	}
	w.show(title+", with notes", "", 560, atLeast(container.NewVScroll(list), 0, 150), nil)
}

func (w *window) showExport(l feature.Layer) {
	var p *prompt
	which, features := w.newExtractChoice(l, func() { p.fit() })
	path, field := w.targetField(strings.NewReplacer("/", "-", `\`, "-").Replace(l.Name) + ".gpkg")
	kind := w.newChoice(wire.Each(format.Writers, func(w format.Writer) string { return w.Name }), format.Writers[0].Name)
	kind.OnChanged = func(string) {
		path.SetText(strings.TrimSuffix(path.Text, filepath.Ext(path.Text)) + format.Writers[kind.SelectedIndex()].Extensions[0])
	}
	system := w.newSuggestingField(map[bool][]string{true: {format.SourceCRS}}[l.CRS != ""], "WGS 84")
	form := widget.NewForm(widget.NewFormItem("Features", features), widget.NewFormItem("Format", kind), widget.NewFormItem("File", field),
		hinted("Coordinates", system, "A code such as EPSG:27700, or “source” for the system that it came in"))
	note := faint(paragraph("Pending changes are exported only with a selection. Commit them first to export them with the layer."))
	note.Hidden = len(w.desktop.Editing.Pending) == 0
	p = w.show("Export "+l.Name, "Export", expressionWidth, container.NewVBox(form, note), func() error {
		extract, err := which.extract()
		if err == nil {
			w.writeTo(path.Text, func(path string) {
				w.desktop.Activate(l.Name)
				w.desktop.Export(path, extract, format.ExportOptions{CRS: strings.TrimSpace(system.Text)}, func(warnings []string) { w.showWarnings("Exported "+l.Name, warnings) })
			})
		}
		return err
	}, path)
}
