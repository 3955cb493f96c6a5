package ui

import (
	"cmp"
	"fmt"
	"strings"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/app/desktop"
)

// A historyPanel shows who changed what.
type historyPanel struct {
	*window
	box            *fyne.Container
	scope          *widget.Select
	list           *widget.List
	empty, details *widget.Label
	chosen         uint64
	selection      feature.ID
}

func newHistoryPanel(w *window) *historyPanel {
	d := w.desktop
	p := &historyPanel{window: w, empty: emptyState(""), details: paragraph("")}
	p.details.SizeName = theme.SizeNameCaptionText
	p.scope = &widget.Select{Options: []string{"Of all layers", "Of the active layer", "Of the selected feature"}, Selected: "Of all layers"}
	p.scope.OnChanged = func(string) { p.opened(true); w.focusMap() }
	p.list = widget.NewList(func() int { return len(d.History.Commits) },
		func() fyne.CanvasObject { return w.newTwoLines(theme.ContentUndoIcon(), "Revert this commit") }, p.fillRow)
	p.list.OnSelected = func(i int) {
		if commit := d.History.Commits[i]; commit.Revision != p.chosen {
			p.chosen = commit.Revision
			w.focusMap()
			d.ShowCommit(commit)
			p.update(desktop.OfHistory)
		}
	}
	p.box = container.NewBorder(p.scope, container.NewVBox(widget.NewSeparator(), atLeast(container.NewVScroll(p.details), 0, 130)), nil, nil, container.NewStack(p.empty, p.list))
	return p
}

func (p *historyPanel) content() fyne.CanvasObject { return p.box }

func (p *historyPanel) opened(open bool) {
	p.desktop.ShowHistory(open, desktop.HistoryScope(p.scope.SelectedIndex()))
}

func (p *historyPanel) fillRow(i int, object fyne.CanvasObject) {
	row, commits := object.(*twoLines), p.desktop.History.Commits
	if i >= len(commits) {
		return
	}
	c := commits[i]
	row.title.SetText(desktop.OneLine(cmp.Or(c.Message, append(describe.Commit(c, 1), "")[0])))
	faint(row.detail).SetText(fmt.Sprintf("%s · %s · revision %d", cmp.Or(c.Author, "someone"), desktop.FormatTime(c.Time), c.Revision))
	row.button.OnTapped = func() {
		p.confirm("Revert", fmt.Sprintf("Undo revision %d for everyone? That is a new commit, and can itself be reverted.", c.Revision), "Revert", func() { p.desktop.Revert(c.Revision) })
	}
}

func (p *historyPanel) update(topics desktop.Topic) {
	d := p.desktop
	var selection feature.ID
	if len(d.Selection.Features) == 1 {
		selection = d.Selection.Features[0].ID
	}
	if !d.History.Open && d.Client() != nil || selection != p.selection {
		p.selection = selection
		p.opened(true)
	}
	if topics&desktop.OfHistory == 0 {
		return
	}
	text, details := "", "Choose a commit to see what it changed."
	if d.History.Problem != nil {
		text = "\n" + desktop.Sentence(d.History.Problem)
	} else if len(d.History.Commits) == 0 {
		text = "\nNo commits yet."
	}
	p.list.UnselectAll()
	for i, commit := range d.History.Commits {
		if commit.Revision == p.chosen {
			details = strings.Join(describe.Commit(commit, 50), "\n")
			p.list.Select(i)
		}
	}
	setText(p.empty, text)
	setText(p.details, details)
	p.list.Refresh()
}
