package ui

import (
	"math"

	"fyne.io/fyne/v2"
	fynedesktop "fyne.io/fyne/v2/driver/desktop"
	"fyne.io/fyne/v2/widget"
)

// A sheetPress is where a button went down.
type sheetPress struct {
	// column is the one whose header that was in, or whose edge it was on if resizing is set.
	column                       int
	inHeader, resizing, dragging bool
}

// cellAt returns the nearest cell.
func (s *sheet) cellAt(p fyne.Position) (at widget.TableCellID) {
	for at.Col < len(s.columns)-1 && p.X >= s.left(at.Col+1) {
		at.Col++
	}
	at.Row = s.firstRow() + int(math.Floor(float64(p.Y/rowHeight))) - 1
	return at
}

func (s *sheet) edgeAt(p fyne.Position) (column int, found bool) {
	const reach = 4
	column = s.cellAt(p.SubtractXY(reach, 0)).Col
	return column, len(s.columns) > 0 && p.Y < rowHeight && math.Abs(float64(p.X-s.left(column+1))) <= reach
}

// moveTo moves the cursor, and the anchor too unless that is to stay. It reports whether other rows are marked now.
func (s *sheet) moveTo(to widget.TableCellID, extend bool) bool {
	anchor, cursor := s.anchor, s.cursor
	if s.rows == 0 {
		return false
	}
	s.cursor = widget.TableCellID{Row: min(max(to.Row, 0), s.rows-1), Col: min(max(to.Col, 0), len(s.columns)-1)}
	if s.placed = true; !extend {
		s.anchor = s.cursor
	}
	s.reveal()
	return anchor.Row != s.anchor.Row || cursor.Row != s.cursor.Row
}

// MouseDown marks, as a tap would have to wait to see whether another follows.
func (s *sheet) MouseDown(e *fynedesktop.MouseEvent) {
	fyne.CurrentApp().Driver().CanvasForObject(s).Focus(s)
	at, other := s.cellAt(e.Position), e.Button == fynedesktop.MouseButtonSecondary
	s.press = sheetPress{column: at.Col, inHeader: e.Position.Y < rowHeight && !other}
	if column, found := s.edgeAt(e.Position); found {
		s.press.column, s.press.resizing = column, true
	}
	b, _ := s.block()
	if e.Position.Y < rowHeight || at.Row >= s.rows || other && b.Top <= at.Row && at.Row <= b.Bottom && b.Left <= at.Col && at.Col <= b.Right {
		return
	}
	s.moveTo(at, e.Modifier&fyne.KeyModifierShift != 0)
	s.source.marked(e.Modifier&fyne.KeyModifierShortcutDefault != 0)
}

func (s *sheet) MouseUp(*fynedesktop.MouseEvent) {
	if s.press.inHeader && !s.press.resizing && !s.press.dragging && len(s.columns) > 0 {
		s.source.headerTapped(s.press.column)
	}
}

func (s *sheet) Dragged(e *fyne.DragEvent) {
	const narrowest = 40
	if s.press.resizing {
		s.columns[s.press.column].width = max(e.Position.X-s.left(s.press.column), narrowest)
		s.across.Refresh()
	} else if s.press.inHeader || s.moveTo(s.cellAt(e.Position), true) {
		s.press.dragging = true
	}
}

func (s *sheet) DragEnd() {
	if s.press.dragging && !s.press.inHeader {
		s.source.marked(false)
	}
}

func (s *sheet) Tapped(*fyne.PointEvent) {}

func (s *sheet) DoubleTapped(e *fyne.PointEvent) {
	if at := s.cellAt(e.Position); e.Position.Y >= rowHeight && at == s.cursor && at.Row < s.rows {
		s.source.opened(at)
	}
}

func (s *sheet) TappedSecondary(e *fyne.PointEvent) {
	widget.ShowPopUpMenuAtPosition(s.source.cellMenu(), fyne.CurrentApp().Driver().CanvasForObject(s), e.AbsolutePosition)
}

// Scrolled goes three rows for each notch of a wheel.
func (s *sheet) Scrolled(e *fyne.ScrollEvent) {
	const perRow = 25.0 / 3
	s.across.ScrollToOffset(s.across.Offset.SubtractXY(e.Scrolled.DX, 0))
	s.scrollTo(min(s.top, s.lastTop()) - float64(e.Scrolled.DY)/perRow)
}

func (s *sheet) FocusGained() { s.focused = true; s.Refresh() }
func (s *sheet) FocusLost()   { s.focused = false; s.Refresh() }

func (s *sheet) TypedRune(rune) {}

func (s *sheet) TypedShortcut(shortcut fyne.Shortcut) { s.source.TypedShortcut(shortcut) }

func (s *sheet) TypedKey(e *fyne.KeyEvent) {
	steps := map[fyne.KeyName]widget.TableCellID{
		fyne.KeyUp: {Row: -1}, fyne.KeyDown: {Row: 1}, fyne.KeyLeft: {Col: -1}, fyne.KeyRight: {Col: 1},
		fyne.KeyPageUp: {Row: -s.fitting()}, fyne.KeyPageDown: {Row: s.fitting()}, fyne.KeyHome: {Row: -s.rows}, fyne.KeyEnd: {Row: s.rows},
	}
	switch step, moves := steps[e.Name]; {
	case moves:
		if s.moveTo(widget.TableCellID{Row: s.cursor.Row + step.Row, Col: s.cursor.Col + step.Col}, shiftIsDown()) {
			s.source.marked(false)
		}
	case (e.Name == fyne.KeyReturn || e.Name == fyne.KeyEnter || e.Name == fyne.KeyF2) && s.cursor.Row < s.rows:
		s.source.opened(s.cursor)
	default:
		s.source.otherKey(e)
	}
}
