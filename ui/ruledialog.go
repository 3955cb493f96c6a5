package ui

import (
	"cmp"
	"slices"
	"strings"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/rulebook"
	"cairn/internal/data/wire"
	"cairn/internal/query/rules"
)

func namesOfFields(l feature.Layer) []string {
	return wire.Each(l.Fields, func(f feature.Field) string { return f.Name })
}

func (w *window) showAddRule(l feature.Layer) { w.showRule(l, feature.Rule{}) }

// showRule asks for what a kind of rule uses. It starts from a rule to change, or from the zero value.
func (w *window) showRule(l feature.Layer, was feature.Rule) {
	catalog := feature.Catalog{Layers: w.desktop.Layers}
	chosen, _ := rules.KindOf(cmp.Or(was.Kind, rules.Kinds[0].Name))
	other, _ := catalog.Layer(was.Layer)
	kind := w.newChoice(wire.Each(rules.Kinds, func(k rules.Kind) string { return k.Title }), chosen.Title)
	field, layer := w.newChoice(namesOfFields(l), was.Field), w.newChoice(w.desktop.LayerNames(), other.Name)
	key, label := w.newChoice(namesOfFields(other), was.Key), w.newChoice(namesOfFields(other), was.Label)
	least, greatest, text := w.newEntry(was.Min, "No limit"), w.newEntry(was.Max, "No limit"), w.newEntry(was.Text, "")
	files := w.newEntry(cmp.Or(was.Field, "files"), "")
	values, expression := w.newEntry(rulebook.FormatList(was), "One a line, as value or value = label"), w.newExpressionEditor(l, was.Text)
	values.MultiLine = true
	layer.OnChanged = func(name string) {
		other, _ = catalog.Named(name)
		for _, c := range [...]*choice{key, label} {
			c.ClearSelected()
			c.SetOptions(namesOfFields(other))
		}
	}
	parts := []struct {
		use   rules.Uses
		item  *widget.FormItem
		apply func(*feature.Rule)
	}{
		{rules.UsesField, widget.NewFormItem("Field", field), func(r *feature.Rule) { r.Field = field.Selected }},
		{rules.UsesFiles, hinted("Field", files, "It is added if it is new."), func(r *feature.Rule) { r.Field = strings.TrimSpace(files.Text) }},
		{rules.UsesRange, widget.NewFormItem("At least", least), func(r *feature.Rule) { r.Min = strings.TrimSpace(least.Text) }},
		{rules.UsesRange, widget.NewFormItem("At most", greatest), func(r *feature.Rule) { r.Max = strings.TrimSpace(greatest.Text) }},
		{rules.UsesValues, widget.NewFormItem("Values", atLeast(values, 0, 140)), func(r *feature.Rule) { r.Values, r.Labels = rulebook.ParseList(values.Text) }},
		{rules.UsesLayer, widget.NewFormItem("Other layer", layer), func(r *feature.Rule) { r.Layer = other.ID }},
		{rules.UsesKey, widget.NewFormItem("Its key", key), func(r *feature.Rule) { r.Key = key.Selected }},
		{rules.UsesKey, widget.NewFormItem("Shown as", label), func(r *feature.Rule) { r.Label = label.Selected }},
		{rules.UsesText, widget.NewFormItem("Shown as", text), func(r *feature.Rule) { r.Text = strings.TrimSpace(text.Text) }},
		{rules.UsesExpression, widget.NewFormItem("Expression", expression), func(r *feature.Rule) { r.Text, _ = expression.text() }},
	}
	holder, help := container.NewStack(), faint(paragraph(""))
	p := w.show("A rule for "+l.Name, "Commit", 560, container.NewBorder(nil, help, nil, nil, holder), func() error {
		r := feature.Rule{Kind: chosen.Name}
		for _, part := range parts {
			if chosen.Uses&part.use != 0 {
				part.apply(&r)
			}
		}
		return w.desktop.SetRule(l, was, r)
	})
	kind.OnChanged = func(title string) {
		chosen = rules.Kinds[slices.IndexFunc(rules.Kinds, func(k rules.Kind) bool { return k.Title == title })]
		form := widget.NewForm(widget.NewFormItem("Rule", kind))
		for _, part := range parts {
			if chosen.Uses&part.use != 0 {
				form.AppendItem(part.item)
			}
		}
		expression.draft.Condition, holder.Objects = chosen.Name == feature.RuleCondition, []fyne.CanvasObject{form}
		help.SetText(chosen.Help)
		p.fail(nil)
	}
	kind.OnChanged(kind.Selected)
}
