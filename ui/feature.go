package ui

import (
	"fmt"
	"slices"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/app/desktop"
	"cairn/internal/data/wire"
)

// A featurePanel is the form of the selected features.
type featurePanel struct {
	*window
	box, filled   *fyne.Container
	empty         *widget.Label
	title, detail *widget.Label
	problem       *widget.Label
	form          *fyne.Container
	apply         *widget.Button

	// The form is for these, and is made anew only when they change.
	layer  feature.Layer
	ids    []feature.ID
	inputs []*valueInput
}

// A valueInput edits one field. It is dirty once its text is not what it was given.
type valueInput struct {
	field feature.Field
	entry *textField
	given string
	// over has the features as they were when the text was given.
	over []feature.Feature
}

func (in *valueInput) dirty() bool { return in.entry.Text != in.given }

func (w *window) newValueInput(field feature.Field) (*valueInput, fyne.CanvasObject) {
	in := &valueInput{field: field, entry: w.newEntry("", "")}
	switch choices := field.Rules.Choices.All(); {
	case field.Rules.Computed:
		in.entry.Disable()
		return in, in.entry
	case len(choices) > 0:
		menu := fyne.NewMenu("", wire.Each(choices, func(c string) *fyne.MenuItem { return fyne.NewMenuItem(c, func() { in.entry.SetText(c) }) })...)
		open := func() {
			widget.ShowPopUpMenuAtRelativePosition(menu, w.Canvas(), fyne.NewPos(0, in.entry.Size().Height), in.entry)
		}
		return in, container.NewBorder(nil, nil, nil, w.hintButton(theme.MenuDropDownIcon(), "Choose a value", open), in.entry)
	case field.Type != feature.TypeBool:
		return in, in.entry
	}
	choices := container.NewHBox(w.hintButton(theme.ConfirmIcon(), "True", func() { in.entry.SetText("true") }), w.hintButton(theme.CancelIcon(), "False", func() { in.entry.SetText("false") }))
	return in, container.NewBorder(nil, nil, nil, choices, in.entry)
}

func newFeaturePanel(w *window) *featurePanel {
	p := &featurePanel{
		window: w, empty: emptyState("\nClick a feature on the map to see and edit its attributes."),
		title: heading(""), detail: faint(paragraph("")), problem: paragraph(""), form: container.NewVBox(),
	}
	p.problem.Importance, p.apply = widget.DangerImportance, primary("Apply", p.submit)
	top := container.NewVBox(container.NewBorder(nil, nil, nil, w.hintButton(theme.ZoomFitIcon(), "Zoom to the selection (Ctrl+J)", w.desktop.ZoomToSelection), p.title), p.detail)
	p.filled = container.NewBorder(top, container.NewVBox(p.problem, p.apply), nil, nil, container.NewVScroll(padded(p.form, 0, 4)))
	p.box = container.NewStack(p.empty, p.filled)
	return p
}

func (p *featurePanel) content() fyne.CanvasObject { return p.box }

func (p *featurePanel) opened(open bool) {
	if !open {
		p.keep()
	}
}

// keep applies what was typed and left, as losing it would be worse than an edit that can be undone.
func (p *featurePanel) keep() {
	if slices.ContainsFunc(p.inputs, (*valueInput).dirty) && !p.save() {
		p.desktop.Tell(&desktop.Notice{Text: "What you typed was not applied. " + p.problem.Text, Problem: true})
	}
}

func (p *featurePanel) submit() {
	if p.save() {
		p.focusMap()
	}
}

func (p *featurePanel) save() bool {
	var entries []desktop.Entry
	for _, in := range p.inputs {
		if !in.dirty() {
			continue
		}
		v, err := desktop.ParseValue(in.entry.Text, in.field)
		if entries = append(entries, desktop.Entry{Field: in.field, Value: v, Over: in.over}); err != nil {
			p.problem.SetText(desktop.Sentence(err))
			p.problem.Show()
			return false
		}
	}
	for _, in := range p.inputs {
		in.given = in.entry.Text
	}
	if p.problem.Hide(); len(entries) > 0 {
		p.desktop.Enter(p.layer, entries...)
	}
	p.apply.Disable()
	return true
}

func (p *featurePanel) update(topics desktop.Topic) {
	if topics&(desktop.OfSelection|desktop.OfEdits) == 0 {
		return
	}
	l, selected := p.desktop.Selected()
	features := p.desktop.Selection.Features
	if ids := wire.Each(features, func(f feature.Feature) feature.ID { return f.ID }); l.ID != p.layer.ID || !slices.Equal(l.Fields, p.layer.Fields) || !slices.Equal(ids, p.ids) {
		p.keep()
		p.build(l, ids)
	}
	p.layer = l
	setVisible(p.empty, !selected)
	if setVisible(p.filled, selected); !selected {
		return
	}
	title := fmt.Sprintf("%s of %s", describe.Count(int64(len(features)), "feature"), l.Name)
	if len(features) == 1 {
		title = desktop.NameOf(l, features[0].ID)
	}
	setText(p.title, title)
	setText(p.detail, p.desktop.DescribeSelection())
	for _, in := range p.inputs {
		v, agreed := desktop.Common(features, in.field.Name)
		if in.entry.SetPlaceHolder(map[bool]string{true: "empty", false: "several values"}[agreed]); !in.dirty() {
			in.given, in.over = desktop.FormatValue(v), features
			in.entry.SetText(in.given)
		}
	}
	p.filled.Refresh()
}

func (p *featurePanel) build(l feature.Layer, ids []feature.ID) {
	p.layer, p.ids, p.inputs, p.form.Objects = l, ids, nil, nil
	p.problem.Hide()
	p.apply.Disable()
	for _, field := range l.Fields {
		in, object := p.newValueInput(field)
		in.entry.OnSubmitted = func(string) { p.submit() }
		in.entry.OnChanged = func(string) { setEnabled(p.apply, slices.ContainsFunc(p.inputs, (*valueInput).dirty)) }
		name, kind := line(field.Name), faint(widget.NewLabel(field.TypeName()))
		name.SizeName, kind.SizeName = theme.SizeNameCaptionText, theme.SizeNameCaptionText
		p.inputs = append(p.inputs, in)
		if rules := describe.Rules(field.Rules); rules != "" {
			name.SetText(field.Name + " (" + rules + ")")
		}
		p.form.Objects = append(p.form.Objects, container.New(captioned{}, container.NewBorder(nil, nil, nil, kind, name), object))
	}
	if len(l.Fields) == 0 {
		p.form.Objects = append(p.form.Objects, emptyState("This layer has no fields. Add some with Layer → Fields."))
	}
}

// captioned sets a caption close above its field, and further from the one before.
type captioned struct{}

func (captioned) MinSize(objects []fyne.CanvasObject) fyne.Size {
	return objects[1].MinSize().AddWidthHeight(0, objects[0].MinSize().Height-2)
}

func (captioned) Layout(objects []fyne.CanvasObject, size fyne.Size) {
	caption := objects[0].MinSize().Height
	objects[0].Resize(fyne.NewSize(size.Width, caption))
	objects[0].Move(fyne.NewPos(0, 2))
	objects[1].Resize(fyne.NewSize(size.Width, objects[1].MinSize().Height))
	objects[1].Move(fyne.NewPos(0, caption-2))
}
