package ui

import (
	"cmp"
	"fmt"
	"slices"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/app/desktop"
	"cairn/internal/app/rulebook"
	"cairn/internal/data/wire"
	"cairn/internal/query/rules"
)

// A featurePanel is the form of the selected features.
type featurePanel struct {
	*window
	box, filled     *fyne.Container
	empty           *widget.Label
	title, detail   *widget.Label
	problem, faults *widget.Label
	form            *fyne.Container
	apply           *widget.Button

	// The form is for these, and is made anew only when they change.
	layer  feature.Layer
	ids    []feature.ID
	inputs []*valueInput
	// sections follow the one feature that is selected.
	sections []func(feature.Feature)
}

func newFeaturePanel(w *window) *featurePanel {
	p := &featurePanel{
		window: w, empty: emptyState("\nClick a feature on the map to see and edit its attributes."),
		title: heading(""), detail: faint(paragraph("")), problem: paragraph(""), faults: paragraph(""), form: container.NewVBox(),
	}
	p.problem.Importance, p.faults.Importance, p.apply = widget.DangerImportance, widget.WarningImportance, primary("Apply", p.submit)
	top := container.NewVBox(container.NewBorder(nil, nil, nil, w.hintButton(theme.ZoomFitIcon(), "Zoom to the selection (Ctrl+J)", w.desktop.ZoomToSelection), p.title), p.detail)
	p.filled = container.NewBorder(top, container.NewVBox(p.faults, p.problem, p.apply), nil, nil, container.NewVScroll(padded(p.form, 0, 4)))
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
		p.desktop.Tell(&desktop.Notice{Text: "A value was not applied. " + p.problem.Text, Problem: true})
	}
}

func (p *featurePanel) submit() {
	if p.save() {
		p.focusMap()
	}
}

// save applies the values that can be read, and reports whether that is all of them.
func (p *featurePanel) save() bool {
	var entries []desktop.Entry
	var problem error
	for _, in := range p.inputs {
		if !in.dirty() {
			continue
		}
		v, err := desktop.ParseValue(in.entry.Text, in.field)
		if problem = cmp.Or(problem, err); err == nil {
			entries, in.given = append(entries, desktop.Entry{Field: in.field, Value: v, Over: in.over}), in.entry.Text
		}
	}
	if len(entries) > 0 {
		p.desktop.Enter(p.layer, entries...)
	}
	if setVisible(p.problem, problem != nil); problem != nil {
		p.problem.SetText(desktop.Sentence(problem))
	}
	setEnabled(p.apply, problem != nil)
	return problem == nil
}

func (p *featurePanel) update(topics desktop.Topic) {
	if topics&(desktop.OfSelection|desktop.OfEdits) == 0 {
		return
	}
	l, selected := p.desktop.Selected()
	features := p.desktop.Selection.Features
	if ids := wire.Each(features, func(f feature.Feature) feature.ID { return f.ID }); l.ID != p.layer.ID || !slices.Equal(l.Fields, p.layer.Fields) || !slices.Equal(l.Rules, p.layer.Rules) || !slices.Equal(ids, p.ids) {
		p.keep()
		p.build(l, ids)
	}
	p.layer = l
	setVisible(p.empty, !selected)
	if setVisible(p.filled, selected); !selected {
		return
	}
	title := fmt.Sprintf("%s of %s", describe.Count(int64(p.desktop.Selection.Len()), "feature"), l.Name)
	if len(features) == 1 {
		title = desktop.NameOf(l, features[0].ID)
	}
	setVisible(p.form, len(features) > 0)
	setVisible(p.apply, len(features) > 0)
	setText(p.title, title)
	setText(p.detail, p.desktop.DescribeSelection())
	for _, in := range p.inputs {
		v, agreed := desktop.Common(features, in.field.Name)
		if in.entry.SetPlaceHolder(map[bool]string{true: "empty", false: "several values"}[agreed]); !in.dirty() {
			in.given, in.over = desktop.FormatValue(v), features
			in.entry.SetText(in.given)
		}
		in.follow()
	}
	fault := ""
	if len(features) == 1 {
		for _, section := range p.sections {
			section(features[0])
		}
		fault = p.desktop.Editing.Faults[feature.Ref{Layer: l.ID, ID: features[0].ID}]
	}
	setText(p.faults, "This cannot be committed yet: "+fault+".")
	setVisible(p.faults, fault != "" && !slices.ContainsFunc(p.inputs, (*valueInput).dirty))
	p.filled.Refresh()
}

func (p *featurePanel) build(l feature.Layer, ids []feature.ID) {
	p.layer, p.ids, p.inputs, p.sections, p.form.Objects = l, ids, nil, nil, nil
	p.problem.Hide()
	p.apply.Disable()
	links := rulebook.Links(p.desktop.Layers)
	for _, field := range l.Fields {
		if r, lists := rules.Of(l, field.Name, feature.RuleAttachments); lists && len(ids) == 1 {
			p.addSection(p.newAttachments(l, r))
		} else if !lists {
			p.addInput(l, field, links)
		}
	}
	if len(l.Fields) == 0 {
		p.form.Objects = append(p.form.Objects, emptyState("This layer has no fields. Add some with Layer → Fields."))
	}
	for _, link := range links {
		if link.Parent.ID == l.ID && len(ids) == 1 {
			p.addSection(p.newRelatedRows(link))
		}
	}
}

func (p *featurePanel) addInput(l feature.Layer, field feature.Field, links []rulebook.Link) {
	in, object := p.newValueInput(l, field, links)
	in.entry.OnSubmitted = func(string) { p.submit() }
	in.entry.OnChanged = func(string) {
		in.follow()
		if setEnabled(p.apply, slices.ContainsFunc(p.inputs, (*valueInput).dirty)); in.dirty() {
			p.faults.Hide()
		}
	}
	name, kind := line(rules.Title(l, field.Name)), faint(widget.NewLabel(field.TypeName()))
	name.SizeName, kind.SizeName = theme.SizeNameCaptionText, theme.SizeNameCaptionText
	if asked := describe.Rules(l, field); asked != "" {
		name.Text += " (" + asked + ")"
	}
	p.inputs = append(p.inputs, in)
	p.form.Objects = append(p.form.Objects, container.New(captioned{}, container.NewBorder(nil, nil, nil, kind, name), object))
}

func (p *featurePanel) addSection(object fyne.CanvasObject, show func(feature.Feature)) {
	p.form.Objects, p.sections = append(p.form.Objects, object), append(p.sections, show)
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
