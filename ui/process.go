package ui

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/processor"
	"cairn/internal/data/wire"
	"cairn/internal/query/process"
)

func (w *window) processItems() (items []*fyne.MenuItem) {
	for _, tool := range process.Tools {
		items = append(items, item(tool.Title+"…", w.withLayer(func(l feature.Layer) {
			w.showProcess(processor.Order{Recipe: process.Recipe{Tool: tool.Name, Input: process.Pick{ID: l.ID}}})
		})))
	}
	return append(items, fyne.NewMenuItemSeparator(), item("How this layer was made…", w.withLayer(w.showRecipe)))
}

func (w *window) showRecipe(l feature.Layer) {
	order, err := processor.Again(l)
	if order.Recipe.Tool == "" {
		w.desktop.Fail(err)
		return
	}
	var p *prompt
	change := func() { w.showProcess(order) }
	note := faint(paragraph("Running it again replaces the layer's features, and any edits to them. The history can revert that."))
	content := container.NewVBox(paragraph(order.Recipe.String()), note, container.NewHBox(widget.NewButton("Change…", func() { p.Hide(); change() })))
	p = w.show("How “"+l.Name+"” was made", "Run again", 520, content, func() error {
		if err != nil {
			return err
		}
		return w.desktop.Process(order, change)
	})
}

// A processDialog serves every tool. Its widgets write to its order.
type processDialog struct {
	*window
	processor.Order
	tool    *process.Tool
	form    *fyne.Container
	prompt  *prompt
	entries []*textField
	// named means that the user has chosen the output, so it no longer follows the layer.
	named bool
}

func (w *window) showProcess(order processor.Order) {
	tool, err := process.Find(order.Recipe.Tool)
	if w.desktop.Fail(err); err != nil {
		return
	}
	d := &processDialog{window: w, Order: order, tool: tool, form: container.NewStack(), named: order.Output != ""}
	d.Recipe.Values = process.Values{}
	maps.Copy(d.Recipe.Values, order.Recipe.Values)
	d.fill()
	d.prompt = w.show(tool.Title, "Run", 620, container.NewVBox(faint(paragraph(tool.Help)), d.form), d.run, d.entries...)
}

func (d *processDialog) run() error {
	order := d.Order
	if !order.IsFile() || d.desktop.FreeName(order.Output) != order.Output {
		return d.desktop.Process(order, func() { d.showProcess(order) })
	}
	d.writeTo(order.Output, func(string) { d.desktop.Fail(d.desktop.Process(order, func() { d.showProcess(order) })) })
	return nil
}

// fill makes the rows anew, as they depend on the layers.
func (d *processDialog) fill() {
	form, layers := widget.NewForm(), map[process.Kind]feature.Layer{}
	d.entries = nil
	layers[process.Fields] = d.addPick(form, "Layer", &d.Recipe.Input, 0)
	if d.tool.Other != "" {
		layers[process.OtherFields] = d.addPick(form, d.tool.Other, &d.Recipe.Other, d.Recipe.Input.ID)
	}
	filters := len(d.entries)
	for _, p := range d.tool.Parameters {
		form.AppendItem(d.row(p, layers[p.Kind]))
	}
	d.addOutput(form)
	d.entries = slices.Concat(d.entries[filters:], d.entries[:filters]) // the first gets the keys
	d.form.Objects = []fyne.CanvasObject{form}
	if d.prompt != nil {
		for _, entry := range d.entries {
			entry.OnSubmitted = func(string) { d.prompt.ok.Tapped(nil) }
		}
		d.prompt.fail(nil)
		d.Canvas().Focus(d.entries[0])
	}
}

func (d *processDialog) entry(text, placeholder string, changed func(string)) *textField {
	e := d.newEntry(text, placeholder)
	e.OnChanged, d.entries = func(text string) { changed(strings.TrimSpace(text)) }, append(d.entries, e)
	return e
}

// addPick asks for a layer and a part of it. If none has been chosen, it offers one other than the one to avoid.
func (d *processDialog) addPick(form *widget.Form, label string, pick *process.Pick, avoid feature.LayerID) feature.Layer {
	all := d.desktop.Layers
	at := slices.IndexFunc(all, func(l feature.Layer) bool { return l.ID == pick.ID })
	if at < 0 {
		at = slices.IndexFunc(all, func(l feature.Layer) bool { return l.Name == pick.Layer || pick.Layer == "" && l.ID != avoid })
		pick.Selected = nil
	}
	l := all[max(at, 0)]
	pick.Layer, pick.ID, pick.Unlisted = l.Name, l.ID, 0
	layer := d.newChoice(wire.Each(all, func(l feature.Layer) string { return l.Name }), l.Name)
	layer.OnChanged = func(name string) {
		*pick = process.Pick{Layer: name}
		d.fill()
	}
	form.Append(label, container.NewBorder(nil, nil, nil, wide(d.newScope(pick), 190), layer))
	form.Append("", d.entry(pick.Where, "A filter, if only some are wanted", func(text string) { pick.Where = text }))
	return l
}

func (d *processDialog) newScope(pick *process.Pick) *choice {
	const whole, before = "All features", "The same as before"
	scopes := map[string]process.Pick{whole: {}, "Those in view": {Box: new(d.desktop.View.Box())}}
	if ids := d.desktop.SelectedIn(pick.ID); len(ids) > 0 {
		scopes[fmt.Sprintf("The %d selected", len(ids))] = process.Pick{Selected: ids}
	}
	chosen := whole
	if pick.Box != nil || pick.Selected != nil {
		chosen, scopes[before] = before, *pick
		for name, scope := range scopes {
			if name != before && reflect.DeepEqual(scope, process.Pick{Box: pick.Box, Selected: pick.Selected}) {
				chosen = name
			}
		}
	}
	scope := d.newChoice(slices.Sorted(maps.Keys(scopes)), chosen)
	scope.OnChanged = func(name string) { pick.Box, pick.Selected = scopes[name].Box, scopes[name].Selected }
	return scope
}

func (d *processDialog) row(p process.Parameter, fieldsOf feature.Layer) *widget.FormItem {
	values := d.Recipe.Values
	given := strings.Join(values[p.Name], "")
	set := func(texts ...string) {
		if values[p.Name] = texts; strings.Join(texts, "") == "" {
			delete(values, p.Name)
		}
	}
	switch p.Kind {
	case process.Switch:
		return widget.NewFormItem("", &widget.Check{Text: p.Label, Checked: given != "", OnChanged: func(on bool) { set(map[bool]string{true: "true"}[on]) }})
	case process.Choice:
		c := d.newChoice(p.Choices, cmp.Or(given, p.Default))
		c.OnChanged = func(chosen string) { set(chosen) }
		return widget.NewFormItem(p.Label, c)
	case process.Fields, process.OtherFields:
		names := namesOfFields(fieldsOf)
		set(slices.DeleteFunc(slices.Clone(values[p.Name]), func(name string) bool { return !slices.Contains(names, name) })...)
		boxes := &widget.CheckGroup{Options: names, Selected: slices.Clone(values[p.Name]), Horizontal: true, OnChanged: func(chosen []string) { set(slices.Clone(chosen)...) }}
		return hinted(p.Label, container.NewHScroll(boxes), p.Help)
	default:
		return hinted(p.Label, d.entry(given, p.Default, func(text string) { set(text) }), p.Help)
	}
}

func (d *processDialog) addOutput(form *widget.Form) {
	placeholder, replaces := "", d.Output
	if d.tool.Selects {
		placeholder = "Leave this empty to select the features"
	} else if !d.named {
		d.Output = d.desktop.FreeName(d.Recipe.Input.Layer + " " + d.tool.Name)
	}
	hint, replacing := "A new layer's name, or the path of a file such as result.gpkg", d.Replace
	if replacing {
		hint = "That layer's features will be replaced, unless you give another name"
	}
	form.AppendItem(hinted("Result", d.entry(d.Output, placeholder, func(text string) {
		d.Output, d.Replace, d.named = text, replacing && text == replaces, true
	}), hint))
}
