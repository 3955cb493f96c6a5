package ui

import (
	"fmt"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/app/desktop"
)

// A changesPanel lists the pending edits and commits them, or else shows the clash that is in the way.
type changesPanel struct {
	*window
	box, pending *fyne.Container
	list         *widget.List
	empty, note  *widget.Label
	message      *textField
	commit, drop *widget.Button
	clash        *client.Clash
}

func newChangesPanel(w *window) *changesPanel {
	d := w.desktop
	p := &changesPanel{
		window: w, message: w.newEntry("", "What did you change, and why?"), note: faint(paragraph("")),
		empty: emptyState("\nNothing is pending. What you draw and edit waits here, safe on disk, until you commit it."),
	}
	submit := func() {
		d.Commit(p.message.Text)
		w.focusMap()
	}
	p.message.OnSubmitted, p.message.OnChanged = func(string) { submit() }, func(text string) { d.Editing.Message = text }
	p.commit, p.drop = primary("Commit", submit), widget.NewButton("Discard all", func() { d.Discard(d.Editing.Pending...) })
	p.list = widget.NewList(func() int { return len(d.Editing.Pending) }, p.newRow, p.fillRow)
	p.list.OnSelected = func(i int) {
		p.list.UnselectAll()
		w.focusMap()
		d.ShowEdit(feature.Ref{Layer: d.Editing.Pending[i].Layer, ID: d.Editing.Pending[i].ID})
	}
	p.pending = container.NewBorder(nil, container.NewVBox(p.note, p.message, container.NewGridWithColumns(2, p.drop, p.commit)), nil, nil, container.NewStack(p.empty, p.list))
	p.box = container.NewStack(p.pending)
	return p
}

func (p *changesPanel) content() fyne.CanvasObject { return p.box }
func (p *changesPanel) opened(bool)                {}

func (p *changesPanel) askForMessage() {
	p.side.open(changesPage)
	if p.desktop.Editing.Clash() == nil {
		p.Canvas().Focus(p.message)
	}
}

// A twoLines is a row of a list: a title over a detail, and a button.
type twoLines struct {
	widget.BaseWidget
	title, detail *widget.Label
	button        *hintButton
}

func (w *window) newTwoLines(icon fyne.Resource, hint string) *twoLines {
	r := &twoLines{title: heading(""), detail: line(""), button: w.hintButton(icon, hint, nil)}
	r.detail.SizeName = theme.SizeNameCaptionText
	r.ExtendBaseWidget(r)
	return r
}

func (r *twoLines) CreateRenderer() fyne.WidgetRenderer {
	return widget.NewSimpleRenderer(container.NewBorder(nil, nil, nil, padded(container.NewCenter(r.button), 0, 8), padded(container.New(tightRows{height: 18}, r.title, r.detail), 3, 0)))
}

func (p *changesPanel) newRow() fyne.CanvasObject {
	return p.newTwoLines(theme.ContentUndoIcon(), "Discard this change")
}

func (p *changesPanel) fillRow(i int, object fyne.CanvasObject) {
	row, e := object.(*twoLines), &p.desktop.Editing
	if i >= len(e.Pending) {
		return
	}
	edit := e.Pending[i]
	row.detail.Text, row.detail.Importance = describe.Change(edit.Change), widget.LowImportance
	if flaw := e.Flaws[feature.Ref{Layer: edit.Layer, ID: edit.ID}]; flaw != nil {
		row.detail.Text, row.detail.Importance = "Invalid: "+flaw.Reason, widget.DangerImportance
	} else if fault := e.Faults[feature.Ref{Layer: edit.Layer, ID: edit.ID}]; fault != "" {
		row.detail.Text, row.detail.Importance = "To mend: "+fault, widget.DangerImportance
	}
	row.title.SetText(desktop.NameOf(edit.Of, edit.ID))
	row.detail.Refresh()
	row.button.OnTapped = func() { p.desktop.Discard(edit) }
}

func (p *changesPanel) update(topics desktop.Topic) {
	if topics&desktop.OfEdits == 0 {
		return
	}
	e := &p.desktop.Editing
	if clash := e.Clash(); clash == nil || p.clash == nil || clash.Ref != p.clash.Ref {
		if p.clash, p.box.Objects[0] = nil, p.pending; clash != nil {
			p.clash, p.box.Objects[0] = new(*clash), p.clashView(*clash, len(e.Clashes))
		}
	}
	note := ""
	if p.desktop.Link.State == desktop.Offline && len(e.Pending) > 0 {
		note = "You are offline. These are kept until you can commit them."
	} else if len(e.Flaws) > 0 {
		note = fmt.Sprintf("%s marked in red on the map.", describe.Count(int64(len(e.Flaws)), "invalid shape"))
	}
	p.note.Text = note
	setVisible(p.note, note != "")
	setVisible(p.empty, len(e.Pending) == 0)
	setEnabled(p.commit, len(e.Pending) > 0)
	setEnabled(p.drop, len(e.Pending) > 0)
	if p.message.Text != e.Message {
		p.message.SetText(e.Message)
	}
	p.box.Refresh()
}
