package ui

import (
	"fyne.io/fyne/v2"
	fynedesktop "fyne.io/fyne/v2/driver/desktop"

	"cairn/internal/app/desktop"
)

func (m *mapView) Cursor() fynedesktop.Cursor {
	if m.desktop.Pointer.Tool == desktop.Browse {
		return fynedesktop.DefaultCursor
	}
	return fynedesktop.CrosshairCursor
}

func (m *mapView) MouseDown(e *fynedesktop.MouseEvent) {
	if c := fyne.CurrentApp().Driver().CanvasForObject(m); c != nil {
		c.Focus(m)
	}
	m.shift, m.middle, m.last = e.Modifier&fyne.KeyModifierShift != 0, e.Button == fynedesktop.MouseButtonTertiary, e.Position
}

func (m *mapView) MouseUp(*fynedesktop.MouseEvent) {}

func (m *mapView) Tapped(e *fyne.PointEvent)            { m.desktop.Click(point(e.Position), m.shift) }
func (m *mapView) TappedSecondary(e *fyne.PointEvent)   { m.desktop.AltClick(point(e.Position)) }
func (m *mapView) MouseIn(e *fynedesktop.MouseEvent)    { m.desktop.Hover(point(e.Position), true) }
func (m *mapView) MouseMoved(e *fynedesktop.MouseEvent) { m.desktop.Hover(point(e.Position), true) }
func (m *mapView) MouseOut()                            { m.desktop.Hover(m.desktop.Pointer.At, false) }

// Dragged counts from the press, as Fyne reports nothing of the first few pixels.
func (m *mapView) Dragged(e *fyne.DragEvent) {
	m.desktop.Drag(point(m.last), point(e.Position), m.middle)
	m.last = e.Position
}

func (m *mapView) DragEnd() { m.desktop.Drop(m.shift) }

// Scrolled zooms half a level for each notch of a wheel, and less for a touchpad's small steps.
func (m *mapView) Scrolled(e *fyne.ScrollEvent) {
	const notch = 25
	m.desktop.Zoom(min(max(float64(e.Scrolled.DY)/notch, -1), 1)/2, point(e.Position))
}

func (m *mapView) FocusGained() {}
func (m *mapView) FocusLost()   {}

func (m *mapView) TypedRune(r rune) {
	switch {
	case r == '+', r == '=':
		m.desktop.Zoom(1, m.desktop.Centre())
	case r == '_', r == '-' && !m.typing.Visible(): // or else it starts a number
		m.desktop.Zoom(-1, m.desktop.Centre())
	default:
		m.onRune(r)
	}
}

func (m *mapView) TypedKey(e *fyne.KeyEvent) {
	const step = 96
	switch d := m.desktop; e.Name {
	case fyne.KeyLeft:
		d.Pan(step, 0)
	case fyne.KeyRight:
		d.Pan(-step, 0)
	case fyne.KeyUp:
		d.Pan(0, step)
	case fyne.KeyDown:
		d.Pan(0, -step)
	case fyne.KeyHome:
		d.ZoomToAll()
	case fyne.KeyReturn, fyne.KeyEnter:
		d.Finish()
	case fyne.KeyEscape:
		d.Escape()
	case fyne.KeyBackspace:
		d.Back()
	case fyne.KeyDelete:
		if !d.Back() {
			d.DeleteSelected()
		}
	default:
	}
}
