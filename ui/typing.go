package ui

import "fyne.io/fyne/v2"

// newTyping makes the field on the map for coordinates, lengths and angles.
func (w *window) newTyping() *textField {
	field := w.newEntry("", "")
	field.escape = func() {
		field.SetText("")
		w.focusMap()
	}
	field.OnSubmitted = func(text string) {
		err := w.desktop.Type(text)
		if w.desktop.Fail(err); err == nil {
			field.escape()
		}
	}
	return field
}

func (m *mapView) showTyping() {
	hint := m.desktop.TypingHint()
	if setVisible(m.typing, hint != ""); hint != m.typing.PlaceHolder {
		m.typing.SetPlaceHolder(hint)
		m.typing.SetText("")
	}
	size := fyne.NewSize(min(400, m.Size().Width), m.typing.MinSize().Height)
	m.typing.Resize(size)
	m.typing.Move(fyne.NewPos((m.Size().Width-size.Width)/2, m.Size().Height-size.Height-10))
}
