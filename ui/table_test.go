package ui

import (
	"slices"
	"strings"
	"testing"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	fynedesktop "fyne.io/fyne/v2/driver/desktop"
	"fyne.io/fyne/v2/test"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/desktop"
	"cairn/internal/testing/testkit"
)

func (s *sheet) shows(text string) bool {
	return slices.ContainsFunc(within(s), func(o fyne.CanvasObject) bool {
		t, ok := o.(*canvas.Text)
		return ok && t.Text == text && t.Position().Y+t.Size().Height <= s.Size().Height
	})
}

func (w testWindow) openTable() *sheet {
	w.toggleTable()
	w.until("the rows are read", func() bool { return w.table.rows.Len() == 200 })
	return w.table.sheet
}

func (s *sheet) click(row, column int, modifier fyne.KeyModifier) {
	e := &fynedesktop.MouseEvent{Modifier: modifier, Button: fynedesktop.MouseButtonPrimary}
	e.Position = fyne.NewPos(s.left(column)+20, float32(row+1)*rowHeight+5)
	s.MouseDown(e)
	s.MouseUp(e)
}

// manyRows has the sheet show its row numbers.
type manyRows struct{ sheetSource }

func (manyRows) cellText(at widget.TableCellID) string {
	return desktop.NameOf(feature.Layer{}, feature.ID(at.Row))
}
func (manyRows) rowSelected(int) bool { return false }

func TestASheetScrollsExactlyAtAnyLength(t *testing.T) {
	s := newSheet(manyRows{})
	s.rows, s.columns = 50_000_000, []sheetColumn{{title: "n", width: 200}}
	test.NewTempWindow(t, s.box).Resize(fyne.NewSize(300, 300))
	s.bar.Tapped(&fyne.PointEvent{Position: fyne.NewPos(0, 300)})
	if !s.shows(" 49999999") {
		t.Error("the end of the bar does not show the last row")
	}
	first := s.firstRow()
	s.Scrolled(&fyne.ScrollEvent{Scrolled: fyne.Delta{DY: 25}})
	testkit.Equal(t, "the rows in a notch", first-s.firstRow(), 3)
}

func TestCellsAreCopiedAndPastedWhereTheyWereMarked(t *testing.T) {
	w := newTestWindow(t)
	s, name := w.openTable(), len(w.desktop.Layers[0].Fields)
	s.click(-1, 0, 0)
	w.until("the ids are sorted downwards", func() bool { return w.table.rows.ID(0) == 200 })
	s.click(0, name, 0)
	s.click(1, name, fyne.KeyModifierShift)
	s.TypedShortcut(&fyne.ShortcutCopy{})
	w.until("they are copied", func() bool {
		return w.app.Clipboard().Content() == "well 200\nwell 199\n" && w.desktop.Selection.Len() == 2
	})
	s.click(3, name, 0)
	s.TypedShortcut(&fyne.ShortcutPaste{})
	w.until("they are pasted", func() bool { return w.table.cellText(widget.TableCellID{Row: 4, Col: name}) == "well 199" })
	s.TypedShortcut(&fyne.ShortcutUndo{})
	w.until("that is undone", func() bool { return len(w.desktop.Editing.Pending) == 0 && s.shows("well 196") })
}

func (w testWindow) typeAndEnter(text string) {
	field := w.Canvas().Focused()
	test.Type(field, text)
	field.TypedKey(&fyne.KeyEvent{Name: fyne.KeyReturn})
}

func TestThePaletteRunsTheCalculator(t *testing.T) {
	w := newTestWindow(t)
	w.showPalette()
	w.typeAndEnter("calcul fi")
	w.typeAndEnter("twice")
	w.typeAndEnter("2 * $x")
	w.until("it is calculated", func() bool { return strings.HasPrefix(w.desktop.Notice.Text, "Calculated 200 features") })
	if !w.openTable().shows("twice") {
		t.Error("the table lacks the new field")
	}
}

func TestASearchWithSeveralHitsOffersThem(t *testing.T) {
	w := newTestWindow(t)
	w.Canvas().Focus(w.toolbar.search)
	w.typeAndEnter("WÉLL 15")
	w.until("the list is shown", func() bool { return len(w.dialogs) == 1 && len(w.desktop.Jobs) == 0 })
	w.Canvas().Focused().TypedKey(&fyne.KeyEvent{Name: fyne.KeyDown})
	w.typeAndEnter("")
	w.until("the second is selected", func() bool { return w.desktop.Selection.Has(150) && len(w.dialogs) == 0 })
}

func TestTheManualFollowsLinksAndGoesBack(t *testing.T) {
	w := newTestWindow(t)
	w.showManual("guide.md#keys")
	m, at := w.manual, w.manual.scroll.Offset.Y
	m.follow("glossary.md")
	if at == 0 || m.scroll.Offset.Y != 0 {
		t.Errorf("the section is at %v, and the next page at %v", at, m.scroll.Offset.Y)
	}
	test.Tap(m.back)
	testkit.Equal(t, "the place after going back", m.scroll.Offset.Y, at)
}
