package ui

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/app/desktop"
	"cairn/internal/data/wire"
)

var typeTitles = map[string]string{
	"null": "Any value", "text": "Text", "uuid": "UUID", "int": "Whole number", "float": "Number", "decimal": "Exact decimal",
	"bool": "True or false", "date": "Date", "time": "Date and time", "bytes": "Bytes", "json": "JSON",
}

func typeTitle(f feature.Field) string { return typeTitles[f.TypeName()] }

// A fieldEditor is a list of fields to add to, rename in and remove from.
type fieldEditor struct {
	window    *window
	box, list *fyne.Container
	rows      []*fieldRow
}

type fieldRow struct {
	was  *feature.Field
	name *textField
	kind *choice
}

func (w *window) newFieldEditor(fields []feature.Field) *fieldEditor {
	e := &fieldEditor{window: w, list: container.NewVBox()}
	for _, f := range fields {
		e.add(&f, f.Name)
	}
	scroll := container.NewVScroll(e.list)
	more := widget.NewButtonWithIcon("Add a field", theme.ContentAddIcon(), func() {
		w.Canvas().Focus(e.add(nil, "").name)
		scroll.Refresh()
		scroll.ScrollToBottom()
	})
	e.box = container.NewBorder(nil, container.NewHBox(more), nil, nil, atLeast(scroll, 0, 190))
	return e
}

func (e *fieldEditor) add(was *feature.Field, name string) *fieldRow {
	row := &fieldRow{was, e.window.newEntry(name, "Name"), e.window.newChoice(wire.Each(feature.FieldTypes(), typeTitle), "Text")}
	if was != nil {
		row.kind.Selected = typeTitle(*was)
	}
	var box *fyne.Container
	box = container.NewBorder(nil, nil, nil, container.NewHBox(wide(row.kind, 150), &widget.Button{Icon: theme.DeleteIcon(), Importance: widget.LowImportance, OnTapped: func() {
		e.rows = slices.DeleteFunc(e.rows, func(other *fieldRow) bool { return other == row })
		e.list.Remove(box)
	}}), row.name)
	e.rows = append(e.rows, row)
	e.list.Add(box)
	return row
}

// fields returns the list as edited, leaving out new rows that were left blank.
func (e *fieldEditor) fields() (edits []desktop.FieldEdit, err error) {
	for _, row := range e.rows {
		edit := desktop.FieldEdit{Was: row.was, Name: row.name.Text}
		for _, f := range feature.FieldTypes() {
			if typeTitle(f) == row.kind.Selected {
				edit.Type, edit.Form = f.Type, f.Form
			}
		}
		if row.was == nil || edit.Name != row.was.Name {
			edit.Name = strings.TrimSpace(edit.Name)
		}
		if slices.ContainsFunc(edits, func(other desktop.FieldEdit) bool { return other.Name == edit.Name }) {
			return nil, fmt.Errorf("two fields are named %q", edit.Name)
		}
		if row.was != nil || edit.Name != "" {
			edits = append(edits, edit)
		}
	}
	return edits, nil
}

func (w *window) checkLayerName(name string) error {
	if slices.Contains(w.desktop.LayerNames(), name) {
		return errors.New("there is already a layer with that name")
	}
	return feature.ValidateLayerName(name)
}

func (w *window) showNewLayer() {
	shapes := []string{"Points", "Lines", "Polygons"}
	name, shape, fields := w.newEntry("", ""), &widget.RadioGroup{Options: shapes, Selected: shapes[2], Horizontal: true, Required: true}, w.newFieldEditor(nil)
	fields.add(nil, "name")
	form := widget.NewForm(widget.NewFormItem("Name", name), widget.NewFormItem("Holds", shape))
	w.show("New layer", "Create", 500, container.NewBorder(container.NewVBox(form, heading("Fields")), nil, nil, nil, fields.box), func() error {
		edits, err := fields.fields()
		if err = cmp.Or(w.checkLayerName(strings.TrimSpace(name.Text)), err); err == nil {
			w.desktop.CreateLayer(strings.TrimSpace(name.Text), slices.Index(shapes, shape.Selected), edits)
		}
		return err
	}, name)
}

func (w *window) showFields(l feature.Layer) {
	fields := w.newFieldEditor(l.Fields)
	w.show("Fields of "+l.Name, "Commit", 500, container.NewBorder(faint(paragraph("Changes are committed at once, and can be reverted in the history.")), nil, nil, nil, fields.box), func() error {
		edits, err := fields.fields()
		retyped := slices.DeleteFunc(slices.Clone(edits), func(f desktop.FieldEdit) bool { return !f.Retypes() })
		switch {
		case err != nil:
		case len(retyped) == 0:
			w.desktop.SetFields(l, edits)
		case len(retyped) > 1 || !slices.EqualFunc(edits, l.Fields, func(e desktop.FieldEdit, f feature.Field) bool { return e.Was != nil && e.Name == f.Name }):
			return errors.New("a change of type is a commit of its own; make the other changes before or after it")
		default:
			w.desktop.Retype(l, retyped[0].Field(), false, func(r client.Retyped) { w.showMisfits(l, retyped[0].Field(), r) })
		}
		return err
	})
}

func (w *window) showMisfits(l feature.Layer, field feature.Field, r client.Retyped) {
	list := widget.NewList(func() int { return len(r.Misfits) }, func() fyne.CanvasObject { return line("") }, func(i widget.ListItemID, o fyne.CanvasObject) {
		o.(*widget.Label).SetText(fmt.Sprintf("%s: %q", desktop.NameOf(l, r.Misfits[i].ID), r.Misfits[i].Value))
	})
	text := fmt.Sprintf("%s of “%s” would not convert to %s, so nothing has changed yet.", describe.Count(r.MisfitCount, "value"), field.Name, typeTitle(field))
	w.show("Values that do not convert", "Empty them and convert", 500, container.NewBorder(paragraph(text), nil, nil, nil, atLeast(list, 0, 190)), func() error {
		w.desktop.Retype(l, field, true, nil)
		return nil
	})
}

func (w *window) showRename(l feature.Layer) {
	name := w.newEntry(l.Name, "")
	w.ask("Rename the layer", "Rename", func() error {
		to := strings.TrimSpace(name.Text)
		err := w.checkLayerName(to)
		if err == nil {
			w.desktop.AlterSeen(l, fmt.Sprintf("Rename %s to %s", l.Name, to), to, nil, func(tx *client.Tx) error { return tx.RenameLayer(l.Name, to) })
		}
		return err
	}, widget.NewFormItem("Name", name))
	w.editAll(name)
}

func (w *window) showDrop(l feature.Layer) {
	w.confirm("Drop the layer", fmt.Sprintf("Remove “%s” and its %s for everyone? That can be reverted in the history.", l.Name, describe.Count(l.Features, "feature")), "Drop", func() {
		w.desktop.AlterSeen(l, "Drop "+l.Name, "", nil, func(tx *client.Tx) error { return tx.DropLayer(l.Name) })
	})
}
