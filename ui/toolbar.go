package ui

import (
	"fmt"
	"unicode"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/app/desktop"
)

type toolInfo struct {
	name string
	key  rune
	icon fyne.Resource
}

func (t toolInfo) label() string { return fmt.Sprintf("%s (%c)", t.name, t.key) }

var toolInfos = [...]toolInfo{
	desktop.Browse:        {"Pan and identify", 'I', browseIcon},
	desktop.SelectBox:     {"Select by box", 'B', selectBoxIcon},
	desktop.SelectPolygon: {"Select by polygon", 'O', selectPolygonIcon},
	desktop.SelectCircle:  {"Select by distance", 'D', selectCircleIcon},
	desktop.Measure:       {"Measure", 'R', measureIcon},
	desktop.DrawPoint:     {"Draw points", 'P', pointIcon},
	desktop.DrawLine:      {"Draw lines", 'L', lineIcon},
	desktop.DrawPolygon:   {"Draw polygons", 'G', polygonIcon},
	desktop.EditVertices:  {"Edit vertices", 'V', verticesIcon},
	desktop.MoveFeatures:  {"Move features", 'M', moveIcon},
}

type toolbar struct {
	desktop            *desktop.Desktop
	box                fyne.CanvasObject
	tools              []*hintButton
	undo, redo, remove *hintButton
	commit             *widget.Button
	search             *textField
}

func newToolbar(w *window) *toolbar {
	d := w.desktop
	t := &toolbar{
		desktop: d, search: w.newSearch(),
		undo: w.hintButton(theme.ContentUndoIcon(), "Undo (Ctrl+Z)", d.Undo), redo: w.hintButton(theme.ContentRedoIcon(), "Redo (Ctrl+Y)", d.Redo),
		remove: w.hintButton(theme.DeleteIcon(), "Delete the selection (Delete)", d.DeleteSelected),
		commit: widget.NewButtonWithIcon("Commit", theme.UploadIcon(), func() { w.changes.askForMessage() }),
	}
	row := container.NewHBox(
		w.hintButton(theme.ComputerIcon(), "Connect to a server (Ctrl+K)", w.showConnect),
		w.hintButton(theme.FolderOpenIcon(), "Import a file (Ctrl+I)", w.showImport),
		w.hintButton(theme.DownloadIcon(), "Keep this area offline (Ctrl+Shift+K)", w.showKeepArea), widget.NewSeparator(),
		w.hintButton(theme.ZoomInIcon(), "Zoom in (+)", func() { d.Zoom(1, d.Centre()) }),
		w.hintButton(theme.ZoomOutIcon(), "Zoom out (-)", func() { d.Zoom(-1, d.Centre()) }),
		w.hintButton(theme.ViewFullScreenIcon(), "Zoom to everything (Home)", d.ZoomToAll),
		w.hintButton(theme.GridIcon(), "Attribute table (Ctrl+T)", w.toggleTable))
	for tool, info := range toolInfos {
		if tool := desktop.Tool(tool); tool == desktop.Browse || tool == desktop.DrawPoint {
			row.Add(widget.NewSeparator())
		}
		t.tools = append(t.tools, w.hintButton(info.icon, info.label(), func() { d.SetTool(desktop.Tool(tool)) }))
		row.Add(t.tools[tool])
	}
	row.Objects = append(row.Objects, t.remove, widget.NewSeparator(), t.undo, t.redo, t.commit)
	t.box = padded(container.NewBorder(nil, nil, row, wide(t.search, 250)), 3, 4)
	w.mapView.onRune = func(r rune) {
		for tool, info := range toolInfos {
			if info.key == unicode.ToUpper(r) {
				d.SetTool(desktop.Tool(tool))
			}
		}
	}
	return t
}

func setImportance(b *widget.Button, high bool, otherwise widget.Importance) {
	if high {
		otherwise = widget.HighImportance
	}
	if b.Importance != otherwise {
		b.Importance = otherwise
		b.Refresh()
	}
}

func (t *toolbar) update(topics desktop.Topic) {
	if topics&(desktop.OfStatus|desktop.OfEdits|desktop.OfSelection) == 0 {
		return
	}
	d := t.desktop
	for tool, button := range t.tools {
		setImportance(&button.Button, d.Pointer.Tool == desktop.Tool(tool), widget.LowImportance)
	}
	_, selected := d.Selected()
	setEnabled(t.undo, d.Editing.CanUndo)
	setEnabled(t.redo, d.Editing.CanRedo)
	setEnabled(t.remove, selected)
	text := "Commit"
	if n := len(d.Editing.Pending); n > 0 {
		text = fmt.Sprintf("Commit %d", n)
	}
	if setImportance(t.commit, text != "Commit", widget.LowImportance); t.commit.Text != text {
		t.commit.SetText(text)
	}
}
