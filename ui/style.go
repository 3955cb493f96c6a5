package ui

import (
	"cmp"
	"fmt"
	"image/color"
	"slices"
	"strconv"
	"strings"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/dialog"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/desktop"
	"cairn/internal/data/wire"
)

var schemeTitles = []string{"One colour", "Categories", "Graduated, equal counts", "Graduated, equal intervals"}

// A styleEditor is the dialog for a layer's style. It changes a copy.
type styleEditor struct {
	*window
	layer  feature.Layer
	style  feature.Style
	prompt *prompt

	scheme, field, palette, classes *choice
	legend                          *fyne.Container
	// working counts the classifications under way.
	working int
}

// colorButton shows a colour, and lets another be picked.
func (w *window) colorButton(c *color.NRGBA) fyne.CanvasObject {
	patch := &canvas.Rectangle{FillColor: *c, StrokeColor: desktop.BaseColor, StrokeWidth: 1, CornerRadius: 3}
	patch.SetMinSize(fyne.NewSize(36, 20))
	return container.NewCenter(newTapArea(patch, func() {
		picker := dialog.NewColorPicker("Colour", "", func(picked color.Color) {
			*c = color.NRGBAModel.Convert(picked).(color.NRGBA)
			patch.FillColor = *c
			patch.Refresh()
		}, w.Window)
		picker.Advanced = true
		w.present(picker)
		picker.SetColor(*c)
	}, nil))
}

// A number is an entry for one, where nothing is 0.
type number struct {
	*textField
	what  string
	value *float64
}

func (w *window) newNumber(what string, value *float64, placeholder string) number {
	return number{w.newEntry(map[bool]string{true: strconv.FormatFloat(*value, 'f', -1, 64)}[*value != 0], placeholder), what, value}
}

func (n number) read() (err error) {
	if *n.value, err = strconv.ParseFloat(cmp.Or(strings.TrimSpace(n.Text), "0"), 64); err != nil {
		return fmt.Errorf("the %s must be a number", n.what)
	}
	return nil
}

func (w *window) showStyle(l feature.Layer) {
	e := &styleEditor{window: w, layer: l, style: l.Style, legend: container.NewVBox()}
	s, names := &e.style, wire.Each(l.Fields, func(f feature.Field) string { return f.Name })
	label := *cmp.Or(s.Label, &feature.Labelling{Size: 12, Color: color.NRGBA{R: 0x28, G: 0x28, B: 0x28, A: 0xff}, Halo: color.NRGBA{R: 0xff, G: 0xff, B: 0xff, A: 0xd0}})
	labelBy := w.newChoice(append([]string{"No labels"}, names...), "No labels")
	if field, ok := l.Field(label.Field); ok && s.Label != nil {
		labelBy.Selected = field.Name
	}
	numbers := []number{
		w.newNumber("line width", &s.StrokeWidth, "0"), w.newNumber("marker radius", &s.MarkerRadius, "0"),
		w.newNumber("least zoom", &s.MinZoom, "any"), w.newNumber("greatest zoom", &s.MaxZoom, "any"), w.newNumber("label size", &label.Size, ""),
	}
	opacity := &widget.Slider{Max: 100, Step: 5, Value: 100 * (1 - s.Transparency)}
	row := container.NewHBox
	looks := widget.NewForm(
		widget.NewFormItem("Fill", row(w.colorButton(&s.Fill), widget.NewLabel(""))),
		widget.NewFormItem("Line", row(w.colorButton(&s.Stroke), wide(numbers[0].textField, 60), widget.NewLabel("px wide"))),
		widget.NewFormItem("Marker", row(wide(numbers[1].textField, 60), widget.NewLabel("px radius"))),
		widget.NewFormItem("Opacity", opacity),
		hinted("Zoom", row(wide(numbers[2].textField, 60), widget.NewLabel("to"), wide(numbers[3].textField, 60)), fmt.Sprintf("The map is at %.1f now", w.desktop.View.Zoom)),
		widget.NewFormItem("Labels", labelBy),
		widget.NewFormItem("Text", row(w.colorButton(&label.Color), wide(numbers[4].textField, 60), widget.NewLabel("px, halo"), w.colorButton(&label.Halo))))
	e.prompt = w.show("Style of "+l.Name, "Save for everyone", 760, container.NewGridWithColumns(2, e.classesForm(names), padded(looks, 0, 8)), func() (err error) {
		for _, n := range numbers {
			err = cmp.Or(err, n.read())
		}
		if s.Transparency, s.Label = 1-opacity.Value/100, nil; labelBy.SelectedIndex() > 0 {
			label.Field, s.Label = l.Fields[labelBy.SelectedIndex()-1].ID, &label
		}
		if err = cmp.Or(err, s.Validate()); e.working > 0 {
			return errNotYet
		} else if err == nil {
			w.desktop.SetStyle(l, *s)
		}
		return err
	})
	for _, n := range numbers {
		n.OnSubmitted = func(string) { e.prompt.ok.Tapped(nil) }
	}
	w.Canvas().Focus(e.scheme)
}

func (e *styleEditor) classesForm(names []string) fyne.CanvasObject {
	e.scheme, e.field = e.newChoice(schemeTitles, schemeTitles[0]), e.newChoice(names, append(slices.Clone(names), "")[0])
	e.palette = e.newChoice(wire.Each(desktop.Palettes, func(p desktop.Palette) string { return p.Name }), desktop.Palettes[0].Name)
	e.classes = e.newChoice([]string{"3", "4", "5", "6", "7", "9", "12", "20", "31"}, "12")
	if by := e.style.ColorBy; by != nil {
		field, _ := e.layer.Field(by.Field)
		e.palette.Selected = desktop.PaletteOf(by).Name
		e.style.ColorBy = &feature.Classification{Field: by.Field, Graduated: by.Graduated, Classes: slices.Clone(by.Classes)}
		e.scheme.Selected, e.field.Selected, e.classes.Selected = schemeTitles[map[bool]int{false: 1, true: 2}[by.Graduated]], field.Name, strconv.Itoa(len(by.Classes))
	}
	e.scheme.OnChanged = func(string) {
		graduated := e.scheme.SelectedIndex() > 1
		e.palette.Selected = desktop.Palettes[slices.IndexFunc(desktop.Palettes, func(p desktop.Palette) bool { return p.Ramp == graduated })].Name
		e.classes.Selected = map[bool]string{true: "5", false: "12"}[graduated]
		if i := slices.IndexFunc(e.layer.Fields, isNumber); graduated && i >= 0 && !isNumber(e.layer.Fields[max(e.field.SelectedIndex(), 0)]) {
			e.field.Selected = names[i]
		}
		e.classify("")
	}
	e.field.OnChanged, e.palette.OnChanged, e.classes.OnChanged = e.classify, e.classify, e.classify
	e.showLegend()
	form := widget.NewForm(widget.NewFormItem("Colour by", e.scheme), widget.NewFormItem("Field", e.field), widget.NewFormItem("Palette", e.palette), widget.NewFormItem("Classes", e.classes))
	return container.NewBorder(form, nil, nil, nil, atLeast(container.NewVScroll(e.legend), 0, 210))
}

func (e *styleEditor) classify(string) {
	e.style.ColorBy = nil
	e.showLegend()
	if e.prompt.fail(nil); e.scheme.SelectedIndex() == 0 || e.field.SelectedIndex() < 0 {
		return
	}
	e.working++
	asked := [...]string{e.scheme.Selected, e.field.Selected, e.palette.Selected, e.classes.Selected}
	count, _ := strconv.Atoi(e.classes.Selected) // it is one of the options
	e.desktop.Classify(e.layer, e.layer.Fields[e.field.SelectedIndex()], desktop.Scheme(e.scheme.SelectedIndex()-1), count, desktop.Palettes[e.palette.SelectedIndex()], func(by *feature.Classification, err error) {
		if e.working--; asked == [...]string{e.scheme.Selected, e.field.Selected, e.palette.Selected, e.classes.Selected} {
			e.style.ColorBy = by
			e.showLegend()
			e.prompt.fail(err)
		}
	})
}

func (e *styleEditor) showLegend() {
	for _, list := range [...]*choice{e.field, e.palette, e.classes} {
		setEnabled(list, e.scheme.SelectedIndex() > 0)
	}
	e.legend.Objects = nil
	legend := desktop.Legend(e.style, e.layer.Dimension)
	for i, entry := range legend[:len(legend)-1] {
		e.legend.Objects = append(e.legend.Objects, container.NewBorder(nil, nil, padded(e.colorButton(&e.style.ColorBy.Classes[i].Color), 0, 6), nil, line(entry.Text)))
	}
	if len(legend) == 1 {
		e.legend.Objects = append(e.legend.Objects, emptyState("\nEvery feature has the colours on the right."))
	}
	e.legend.Refresh()
}
