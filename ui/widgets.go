package ui

import (
	"image/color"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	fynedesktop "fyne.io/fyne/v2/driver/desktop"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/carto/render"
)

// A hintButton is an icon that says what it does when the pointer rests on it.
type hintButton struct {
	widget.Button
	hint string
	tip  *tip
}

func (w *window) hintButton(icon fyne.Resource, hint string, tapped func()) *hintButton {
	b := &hintButton{Button: widget.Button{Icon: icon, OnTapped: tapped, Importance: widget.LowImportance}, hint: hint, tip: w.tip}
	b.ExtendBaseWidget(b)
	return b
}

func (b *hintButton) MouseIn(e *fynedesktop.MouseEvent) {
	b.Button.MouseIn(e)
	b.tip.show(b.hint, b)
}

func (b *hintButton) MouseOut() {
	b.Button.MouseOut()
	b.tip.box.Hide()
}

// A tip is the window's one hint. It lies over the content, not in an overlay, which would take the pointer.
type tip struct {
	layer, box *fyne.Container
	text       *canvas.Text
	// owner is the button that it is about, and ownerAt where that was.
	owner   fyne.CanvasObject
	ownerAt fyne.Position
}

func newTip() *tip {
	t := &tip{text: canvas.NewText("", color.White)}
	back := canvas.NewRectangle(color.NRGBA{R: 0x33, G: 0x36, B: 0x3b, A: 0xff})
	back.CornerRadius, t.text.TextSize = 4, 12
	t.box = container.NewStack(back, padded(t.text, 4, 8))
	t.box.Hide()
	t.layer = container.NewWithoutLayout(t.box)
	return t
}

func (t *tip) show(text string, under fyne.CanvasObject) {
	driver := fyne.CurrentApp().Driver()
	t.text.Text, t.owner, t.ownerAt = text, under, driver.AbsolutePositionForObject(under)
	t.box.Resize(t.box.MinSize())
	at := t.ownerAt.Subtract(driver.AbsolutePositionForObject(t.layer)).AddXY(0, under.Size().Height+2)
	if room := t.layer.Size(); at.Y+t.box.Size().Height > room.Height {
		at.Y -= under.Size().Height + t.box.Size().Height + 4
	}
	t.box.Move(fyne.NewPos(min(at.X, t.layer.Size().Width-t.box.Size().Width), at.Y))
	t.box.Show()
	t.box.Refresh()
}

// follow hides the tip once its button has gone or moved. Fyne says nothing of that until the pointer moves.
func (t *tip) follow() {
	if t.box.Visible() && fyne.CurrentApp().Driver().AbsolutePositionForObject(t.owner) != t.ownerAt {
		t.box.Hide()
	}
}

// A textField closes its dialog, or gives the keys back to the map, at Escape.
type textField struct {
	widget.Entry
	escape func()
	// takeKey, if set, sees each key first, and reports whether it has dealt with it.
	takeKey func(fyne.KeyName) bool
}

func (w *window) newEntry(text, placeholder string) *textField {
	e := &textField{escape: w.escape}
	e.ExtendBaseWidget(e)
	e.Text, e.PlaceHolder, e.CursorColumn, e.Wrapping = text, placeholder, len([]rune(text)), fyne.TextWrap(fyne.TextTruncateClip)
	return e
}

func (e *textField) TypedKey(key *fyne.KeyEvent) {
	if key.Name == fyne.KeyEscape {
		e.escape()
	} else if e.takeKey == nil || !e.takeKey(key.Name) {
		e.Entry.TypedKey(key)
	}
}

// A suggestingField is a textField with a drop-down list.
type suggestingField struct {
	widget.SelectEntry
	escape func()
}

func (w *window) newSuggestingField(options []string, placeholder string) *suggestingField {
	e := &suggestingField{escape: w.escape}
	e.ExtendBaseWidget(e)
	e.PlaceHolder, e.Wrapping = placeholder, fyne.TextWrap(fyne.TextTruncateClip)
	e.SetOptions(options)
	return e
}

func (e *suggestingField) TypedKey(key *fyne.KeyEvent) {
	if key.Name == fyne.KeyEscape {
		e.escape()
		return
	}
	e.SelectEntry.TypedKey(key)
}

// A choice is a drop-down list that, like a textField, does not swallow Escape.
type choice struct {
	widget.Select
	escape func()
}

func (w *window) newChoice(options []string, selected string) *choice {
	c := &choice{Select: widget.Select{Options: options, Selected: selected}, escape: w.escape}
	c.ExtendBaseWidget(c)
	return c
}

func (c *choice) TypedKey(key *fyne.KeyEvent) {
	if key.Name == fyne.KeyEscape {
		c.escape()
		return
	}
	c.Select.TypedKey(key)
}

// newCheck makes a check box for a panel. It gives the keys back to the map, as a click takes them.
func (w *window) newCheck(text string, changed func(bool)) *widget.Check {
	return widget.NewCheck(text, func(on bool) {
		changed(on)
		w.focusMap()
	})
}

func shiftIsDown() bool {
	driver, ok := fyne.CurrentApp().Driver().(fynedesktop.Driver)
	return ok && driver.CurrentKeyModifiers()&fyne.KeyModifierShift != 0
}

func (w *window) editAll(field *textField) {
	w.Canvas().Focus(field)
	field.TypedShortcut(&fyne.ShortcutSelectAll{})
}

func padded(o fyne.CanvasObject, vertical, horizontal float32) *fyne.Container {
	return container.New(paddedLayout{fyne.NewPos(horizontal, vertical)}, o)
}

type paddedLayout struct{ by fyne.Position }

func (l paddedLayout) MinSize(objects []fyne.CanvasObject) fyne.Size {
	return objects[0].MinSize().AddWidthHeight(2*l.by.X, 2*l.by.Y)
}

func (l paddedLayout) Layout(objects []fyne.CanvasObject, size fyne.Size) {
	objects[0].Move(l.by)
	objects[0].Resize(size.SubtractWidthHeight(2*l.by.X, 2*l.by.Y))
}

// wide gives an object a least width.
func wide(o fyne.CanvasObject, width float32) *fyne.Container { return atLeast(o, width, 0) }

func atLeast(o fyne.CanvasObject, width, height float32) *fyne.Container {
	strut := canvas.NewRectangle(color.Transparent)
	strut.SetMinSize(fyne.NewSize(width, height))
	return container.NewStack(strut, o)
}

// line is a label that never makes its panel wider.
func line(text string) *widget.Label {
	return &widget.Label{Text: text, Truncation: fyne.TextTruncateEllipsis}
}

func heading(text string) *widget.Label {
	return &widget.Label{Text: text, TextStyle: fyne.TextStyle{Bold: true}, Truncation: fyne.TextTruncateEllipsis}
}

func paragraph(text string) *widget.Label {
	return &widget.Label{Text: text, Wrapping: fyne.TextWrapWord}
}

func faint(l *widget.Label) *widget.Label {
	l.Importance = widget.LowImportance
	return l
}

// emptyState says why a panel has nothing in it, and what to do.
func emptyState(text string) *widget.Label {
	l := faint(paragraph(text))
	l.Alignment = fyne.TextAlignCenter
	return l
}

func primary(text string, tapped func()) *widget.Button {
	return &widget.Button{Text: text, OnTapped: tapped, Importance: widget.HighImportance}
}

func setText(l *widget.Label, text string) {
	if l.Text != text {
		l.SetText(text)
	}
}

func setVisible(o fyne.CanvasObject, visible bool) {
	if visible && !o.Visible() {
		o.Show()
	} else if !visible && o.Visible() {
		o.Hide()
	}
}

func setEnabled(w fyne.Disableable, enabled bool) {
	if enabled && w.Disabled() {
		w.Enable()
	} else if !enabled && !w.Disabled() {
		w.Disable()
	}
}

// swatch shows the colours of a point, a line or a polygon.
func swatch(s render.Swatch, dimension int) fyne.CanvasObject {
	r := &canvas.Rectangle{FillColor: s.Fill, StrokeColor: s.Stroke, StrokeWidth: 1, CornerRadius: 2}
	r.SetMinSize(fyne.NewSize(16, 13))
	switch dimension {
	case 0:
		r.CornerRadius = 5
		r.SetMinSize(fyne.NewSize(10, 10))
	case 1:
		r.FillColor, r.StrokeWidth = s.Stroke, 0
		r.SetMinSize(fyne.NewSize(16, 3))
	}
	return wide(container.NewCenter(r), 18)
}

func dot(c color.NRGBA) fyne.CanvasObject { return swatch(render.Swatch{Fill: c, Stroke: c}, 0) }

func translucent(name fyne.ThemeColorName, alpha uint8) color.Color {
	c := color.NRGBAModel.Convert(theme.Color(name)).(color.NRGBA)
	c.A = alpha
	return c
}
