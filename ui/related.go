package ui

import (
	"errors"
	"fmt"
	"net/url"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"
	"github.com/dustin/go-humanize"

	"cairn/feature"
	"cairn/internal/app/attached"
	"cairn/internal/app/desktop"
	"cairn/internal/app/rulebook"
	"cairn/internal/data/wire"
	"cairn/internal/query/rules"
)

// mostRelated is how many rows a form lists. The rest are reached by selecting them all.
const mostRelated = 20

func formSection(title *widget.Label, add, rows fyne.CanvasObject) fyne.CanvasObject {
	return container.NewVBox(atLeast(container.NewStack(), 0, 4), widget.NewSeparator(), container.NewBorder(nil, nil, nil, add, title), rows)
}

// rowButton is a line of text to click, which never makes its panel wider.
func rowButton(text string, tapped func()) fyne.CanvasObject {
	return container.NewStack(widget.NewButton("", tapped), line(text))
}

// newRelatedRows lists the features that name the one in the form. It returns the function that is given that one.
func (p *featurePanel) newRelatedRows(link rulebook.Link) (fyne.CanvasObject, func(feature.Feature)) {
	const mostUnasked = 50_000 // as finding the rows fetches the attributes of all
	var parent feature.Feature
	var job *desktop.Job
	title, rows := heading(link.Child.Name), container.NewVBox()
	find := func() {
		p.desktop.Children(&job, link, parent, func(children []feature.Feature, err error) {
			rows.Objects = nil
			switch {
			case errors.Is(err, feature.ErrUnavailable):
				rows.Objects = append(rows.Objects, faint(paragraph("They are not all on this computer.")))
			case err != nil:
				rows.Objects = append(rows.Objects, faint(paragraph(desktop.Sentence(err))))
			default:
				title.SetText(fmt.Sprintf("%s (%d)", link.Child.Name, len(children)))
			}
			open := func(some ...feature.Feature) func() {
				return func() {
					p.desktop.SelectIDs(link.Child, wire.Each(some, func(f feature.Feature) feature.ID { return f.ID }), false, nil)
				}
			}
			for _, child := range children[:min(len(children), mostRelated)] {
				rows.Objects = append(rows.Objects, rowButton(desktop.Summary(link, child), open(child)))
			}
			if len(children) > mostRelated {
				rows.Objects = append(rows.Objects, rowButton("Select them all", open(children...)))
			}
			p.filled.Refresh()
		})
	}
	rows.Add(rowButton("Find them", find))
	add := p.hintButton(theme.ContentAddIcon(), "Add a row to "+link.Child.Name, func() { p.desktop.AddChild(link, parent) })
	return formSection(title, add, rows), func(f feature.Feature) {
		if parent = f; link.Child.Features <= mostUnasked || job != nil {
			find()
		}
	}
}

// newAttachments is like newRelatedRows for the files that a field lists.
func (p *featurePanel) newAttachments(l feature.Layer, r feature.Rule) (fyne.CanvasObject, func(feature.Feature)) {
	var id feature.ID
	rows := container.NewVBox()
	add := p.hintButton(theme.MailAttachmentIcon(), "Attach a photo or a document", func() {
		p.keep()
		p.askForFile("Attach a file", "Attach", nil, func(path string) { p.desktop.Attach(l, r.Field, id, path) })
	})
	return formSection(heading(rules.Title(l, r.Field)), add, rows), func(f feature.Feature) {
		files, err := attached.List(f.Get(r.Field))
		if id, rows.Objects = f.ID, nil; err != nil {
			rows.Objects = append(rows.Objects, faint(paragraph(desktop.Sentence(err))))
		}
		for _, file := range files {
			remove := p.hintButton(theme.DeleteIcon(), "Take it off the feature", func() { p.desktop.Detach(l, r.Field, id, file) })
			rows.Objects = append(rows.Objects, container.NewBorder(nil, nil, nil, remove, rowButton(
				fmt.Sprintf("%s, %s", file.SafeName(), humanize.Bytes(uint64(file.Size))), func() { p.desktop.OpenAttachment(r, file, p.showAttachment) })))
		}
	}
}

func (w *window) showAttachment(opened desktop.Opened) {
	var view fyne.CanvasObject = emptyState("Cairn shows only JPEG, PNG and GIF pictures itself.")
	if opened.Picture != nil {
		view = atLeast(&canvas.Image{Image: opened.Picture, FillMode: canvas.ImageFillContain}, 0, 440)
	}
	elsewhere := widget.NewButton("Open in another program", func() {
		w.desktop.Lend(opened, func(path string) error { return w.app.OpenURL(&url.URL{Scheme: "file", Path: path}) })
	})
	w.show(opened.SafeName(), "Save as…", 680, container.NewBorder(nil, container.NewCenter(elsewhere), nil, nil, view), func() error {
		w.chooseTarget("Save the file", opened.SafeName(), func(path string) { w.desktop.SaveAttachment(opened, path) })
		return nil
	})
}
