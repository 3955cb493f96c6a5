package ui

import (
	"fmt"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/app/desktop"
	"cairn/internal/data/wire"
)

type toolInfo desktop.ToolInfo

func (t toolInfo) label() string {
	if t.Key == 0 {
		return t.Name
	}
	return fmt.Sprintf("%s (%c)", t.Name, t.Key)
}

var toolInfos = wire.Each(desktop.Tools, func(t desktop.ToolInfo) toolInfo { return toolInfo(t) })

func toolIcon(tool desktop.Tool) fyne.Resource {
	return icon(toolInfos[tool].Name, toolInfos[tool].Icon)
}

type toolbar struct {
	desktop *desktop.Desktop
	box     fyne.CanvasObject
	// tools has a button for each, which for those without an icon is the one that opens their menu.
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
	var others []desktop.Tool
	more := w.hintButton(theme.MoreHorizontalIcon(), "More editing tools", nil)
	more.OnTapped = func() {
		w.tip.box.Hide()
		w.focusMap()
		widget.ShowPopUpMenuAtRelativePosition(fyne.NewMenu("", w.toolItems(others...)...), w.Canvas(), fyne.NewPos(0, more.Size().Height), more)
	}
	for tool := range desktop.Tool(len(toolInfos)) {
		if tool == desktop.Browse || tool == desktop.DrawPoint {
			row.Add(widget.NewSeparator())
		}
		if t.tools = append(t.tools, more); toolInfos[tool].Icon == "" {
			others = append(others, tool)
			continue
		}
		t.tools[tool] = w.hintButton(toolIcon(tool), toolInfos[tool].label(), func() { d.SetTool(tool) })
		row.Add(t.tools[tool])
	}
	row.Objects = append(row.Objects, w.hintButton(mergeIcon, "Merge the selected features (U)", w.showMerge), more, t.remove, widget.NewSeparator(), t.undo, t.redo, t.commit)
	t.box = padded(container.NewBorder(nil, nil, row, wide(t.search, 250)), 3, 4)
	w.mapView.onRune, w.mapView.typing = w.typedOnMap, w.newTyping()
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
	for _, button := range t.tools {
		setImportance(&button.Button, button == t.tools[d.Pointer.Tool], widget.LowImportance)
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
