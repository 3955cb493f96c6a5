package ui

import (
	"errors"
	"fmt"
	"strings"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/app/describe"
	"cairn/internal/app/desktop"
)

// addPlace adds a row that can be gone to or removed.
func addPlace(list *fyne.Container, name string, visit, remove func()) {
	var row *fyne.Container
	open := &widget.Button{Text: name, Alignment: widget.ButtonAlignLeading, Importance: widget.LowImportance, Icon: theme.ZoomFitIcon(), OnTapped: visit}
	row = container.NewBorder(nil, nil, nil, &widget.Button{Icon: theme.DeleteIcon(), Importance: widget.LowImportance, OnTapped: func() {
		list.Remove(row)
		remove()
	}}, open)
	list.Add(row)
}

func placeList(title string, list *fyne.Container) fyne.CanvasObject {
	return container.NewBorder(container.NewVBox(widget.NewSeparator(), heading(title)), nil, nil, nil, atLeast(container.NewVScroll(list), 0, 110))
}

var errNoName = errors.New("give it a name")

func (w *window) showBookmarks() {
	d, name, list := w.desktop, w.newEntry("", "A name for this view"), container.NewVBox()
	p := w.show("Bookmarks", "Add", dialogWidth, container.NewBorder(name, nil, nil, nil, placeList("Go to", list)), func() error {
		if strings.TrimSpace(name.Text) == "" {
			return errNoName
		}
		d.AddBookmark(strings.TrimSpace(name.Text))
		return nil
	}, name)
	for _, b := range d.Bookmarks() {
		addPlace(list, b.Name, func() { p.Hide(); d.Visit(b) }, func() { d.RemoveBookmark(b.Name) })
	}
	if len(d.Bookmarks()) == 0 {
		list.Add(emptyState("No bookmarks yet."))
	}
}

func (w *window) showKeepArea() {
	d, name, size, list := w.desktop, w.newEntry("", "A name for this area"), paragraph("Working out the size…"), container.NewVBox()
	area := d.AreaInView("view")
	var bytes int64
	p := w.show("Keep this area offline", "Download", dialogWidth, container.NewBorder(container.NewVBox(size, name), nil, nil, nil, placeList("Kept already", list)), func() error {
		if area.Name = strings.TrimSpace(name.Text); area.Name == "" {
			return errNoName
		}
		d.KeepArea(area, bytes)
		return nil
	}, name)
	d.MeasureArea(area, func(measured int64, kept []desktop.KeptArea, err error) {
		bytes = measured
		size.SetText(fmt.Sprintf("What is in view, in %s: %s to download. It stays on disk at every zoom, and is kept up to date while you are connected.",
			describe.Count(int64(len(area.Layers)), "layer"), bytesText(measured)))
		if err != nil {
			size.SetText(desktop.Sentence(err))
			p.ok.Disable()
		}
		for _, a := range kept {
			addPlace(list, a.Name+" · "+a.Freshness, func() { p.Hide(); d.ShowArea(a.Area) }, func() { d.ReleaseArea(a.Name) })
		}
		if len(kept) == 0 {
			list.Add(emptyState("None yet."))
		}
		p.fit()
	})
}
