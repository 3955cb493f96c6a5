package ui

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/desktop"
	"cairn/internal/data/wire"
)

const expressionWidth = 640

// An extractChoice asks which features of a layer to take.
type extractChoice struct {
	*widget.RadioGroup
	filter *expressionEditor
}

const wholeLayer, byFilter = "The whole layer", "What passes a filter"

// newExtractChoice starts with the table's filter. It calls changed when its size or its choice has.
func (w *window) newExtractChoice(l feature.Layer, changed func()) (*extractChoice, fyne.CanvasObject) {
	d, filter := w.desktop, ""
	if d.Table.Open && d.Table.Layer.ID == l.ID {
		filter = d.Table.Filter
	}
	c := &extractChoice{&widget.RadioGroup{Options: []string{wholeLayer, byFilter}, Selected: wholeLayer, Required: true, Horizontal: true}, w.newExpressionLine(l, filter)}
	if selected, ok := d.Selected(); ok && selected.ID == l.ID {
		c.Options = append(c.Options, "The "+desktop.Amount(feature.Int(int64(d.Selection.Len())))+" selected")
	}
	c.filter.draft.Condition, c.filter.Hidden = true, true
	c.filter.foldAway(changed)
	c.OnChanged = func(chosen string) {
		if setVisible(c.filter, chosen == byFilter); chosen == byFilter {
			w.Canvas().Focus(c.filter.entry)
		}
		changed()
	}
	return c, container.NewVBox(c.RadioGroup, c.filter)
}

func (c *extractChoice) extract() (e desktop.Extract, err error) {
	if e.Selected = c.Selected != wholeLayer && c.Selected != byFilter; c.Selected == byFilter {
		e.Filter, err = c.filter.text()
	}
	return e, err
}

func (w *window) showSelectByExpression(l feature.Layer) {
	editor, add := w.newExpressionEditor(l, w.lastSelectedBy[l.ID]), &widget.Check{Text: "Add to the selection"}
	editor.draft.Condition, editor.entry.PlaceHolder = true, "kind = 'park' AND $area > 100"
	editor.submits(w.show("Select in "+l.Name, "Select", expressionWidth, container.NewBorder(nil, add, nil, nil, editor), func() error {
		filter, err := editor.text()
		if err == nil {
			w.lastSelectedBy[l.ID] = filter
			w.desktop.Activate(l.Name) // a click before the dialog may have been answered since
			w.desktop.Select(feature.Query{Where: filter}, add.Checked)
		}
		return err
	}))
}

func (w *window) showCalculator(l feature.Layer) {
	d, types := w.desktop, feature.FieldTypes()
	name := w.newSuggestingField(namesOfFields(l), "Choose one, or name a new one")
	kind := w.newChoice(wire.Each(types, feature.Field.TypeName), feature.Field{Type: feature.TypeFloat}.TypeName())
	editor, note := w.newExpressionEditor(l, ""), faint(paragraph(""))
	editor.entry.PlaceHolder = "round($area, 1)"
	var p *prompt
	var which *extractChoice
	calculation := func() (desktop.Calculation, error) {
		field := types[kind.SelectedIndex()]
		field.Name = strings.TrimSpace(name.Text)
		if at := slices.IndexFunc(l.Fields, func(f feature.Field) bool { return f.Name == field.Name }); at >= 0 {
			field = l.Fields[at]
		}
		of, err := which.extract()
		expression, problem := editor.text()
		return desktop.Calculation{Layer: l, Field: field, Expression: expression, Of: of}, cmp.Or(err, problem)
	}
	follow := func() {
		c, _ := calculation() // the editors show any mistake
		kind.SetSelected(c.Field.TypeName())
		setEnabled(kind, !slices.Contains(l.Fields, c.Field))
		setText(note, map[bool]string{true: "The values become pending edits.", false: "The values are committed at once. The history can revert that."}[d.Pends(c)])
		p.fit()
	}
	which, features := w.newExtractChoice(l, func() { follow() })
	form := widget.NewForm(widget.NewFormItem("Features", features), widget.NewFormItem("Field", container.NewBorder(nil, nil, nil, kind, name)))
	p = w.show("Field calculator for "+l.Name, "Calculate", expressionWidth, container.NewBorder(form, note, nil, nil, editor), func() error {
		c, err := calculation()
		if err == nil {
			p.Hide() // the status bar shows the work, and can cancel it
			d.Calculate(c, func(err error) {
				if err != nil && !errors.Is(err, context.Canceled) {
					w.present(p)
					p.fail(err)
				}
			})
		}
		return cmp.Or(err, errNotYet)
	})
	editor.submits(p)
	name.OnChanged, name.OnSubmitted = func(string) { follow() }, func(string) { w.Canvas().Focus(editor.entry) }
	if len(which.Options) > 2 { // as in QGIS
		which.SetSelected(which.Options[2])
	}
	follow()
	w.Canvas().Focus(name)
}
