package ui

import (
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/widget"
)

func (w *window) showMerge() {
	m := w.desktop.StartMerge()
	if m == nil {
		return
	} else if len(m.Choices) == 0 {
		w.desktop.Merge(m)
		return
	}
	form := widget.NewForm()
	for i, c := range m.Choices {
		values := w.newChoice(c.Labels, c.Labels[0])
		values.OnChanged = func(string) { m.Choices[i].Chosen = values.SelectedIndex() }
		form.Append(c.Field, values)
	}
	content := container.NewBorder(paragraph("They differ in these fields. Choose the values that stay."), nil, nil, nil,
		atLeast(container.NewVScroll(form), 0, min(form.MinSize().Height+4, 380)))
	w.show("Merge features", "Merge", dialogWidth, content, func() error { w.desktop.Merge(m); return nil })
}
