package ui

import (
	"image/color"
	"math"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/app/desktop"
)

const rowHeight, cellPadding = 24, 6

// A sheet shows a grid of any length. It scrolls by the number of its top row, as Fyne's positions
// are float32 and lose their precision near 400,000 rows. Only sideways does it use Fyne's scroller.
type sheet struct {
	widget.BaseWidget
	source sheetSource
	// box has the sheet and its scroll bars.
	box    *fyne.Container
	across *container.Scroll
	bar    *rowBar

	columns []sheetColumn
	rows    int
	top     float64
	// The cells from anchor to cursor are marked.
	anchor, cursor widget.TableCellID
	// placed means that someone has chosen them.
	placed, focused bool
	press           sheetPress
}

type sheetColumn struct {
	title   string
	width   float32
	numeric bool
	// sorted, if set, marks the title.
	sorted fyne.Resource
}

// A sheetSource fills a sheet, and is told what the user does in it.
type sheetSource interface {
	fyne.Shortcutable
	cellText(at widget.TableCellID) string
	rowSelected(row int) bool
	headerTapped(column int)
	// marked is called when the user has marked other rows. Add means that Ctrl was down.
	marked(add bool)
	opened(at widget.TableCellID)
	cellMenu() *fyne.Menu
	otherKey(*fyne.KeyEvent)
}

func newSheet(source sheetSource) *sheet {
	s := &sheet{source: source}
	s.ExtendBaseWidget(s)
	s.across, s.bar = container.NewHScroll(s), newRowBar(s)
	s.across.OnScrolled = func(fyne.Position) { s.Refresh() }
	s.box = container.NewBorder(nil, nil, nil, s.bar, s.across)
	return s
}

// block returns the marked cells, if there are any rows.
func (s *sheet) block() (desktop.Cells, bool) {
	a, b := s.anchor, s.cursor
	return desktop.Cells{Top: min(a.Row, b.Row), Left: min(a.Col, b.Col), Bottom: max(a.Row, b.Row), Right: max(a.Col, b.Col)}, max(a.Row, b.Row) < s.rows
}

func (s *sheet) unmark() {
	s.anchor, s.cursor, s.placed = widget.TableCellID{}, widget.TableCellID{}, false
}

// fitting counts the whole rows that are in view.
func (s *sheet) fitting() int { return max(int(s.Size().Height/rowHeight)-1, 1) }

func (s *sheet) lastTop() float64 { return float64(max(s.rows-s.fitting(), 0)) }

func (s *sheet) firstRow() int { return int(math.Round(min(s.top, s.lastTop()))) }

func (s *sheet) scrollTo(top float64) {
	s.top = min(max(top, 0), s.lastTop())
	s.Refresh()
}

// left returns where a column starts.
func (s *sheet) left(column int) (x float32) {
	for _, c := range s.columns[:column] {
		x += c.width
	}
	return x
}

// reveal scrolls no further than it must to show the cursor.
func (s *sheet) reveal() {
	left, right := s.left(s.cursor.Col), s.left(s.cursor.Col+1)
	s.across.ScrollToOffset(fyne.NewPos(min(max(s.across.Offset.X, right-s.across.Size().Width), left), 0))
	s.scrollTo(float64(min(max(s.firstRow(), s.cursor.Row-s.fitting()+1), s.cursor.Row)))
}

func (s *sheet) CreateRenderer() fyne.WidgetRenderer { return &sheetRenderer{sheet: s} }

// A sheetRenderer has objects only for what is in view, and uses them again.
type sheetRenderer struct {
	*sheet
	objects    []fyne.CanvasObject
	rectangles []*canvas.Rectangle
	texts      []*canvas.Text
	icon       *widget.Icon
	// usedRectangles and usedTexts count those in objects.
	usedRectangles, usedTexts int
}

func (r *sheetRenderer) MinSize() fyne.Size           { return fyne.NewSize(r.left(len(r.columns)), 2*rowHeight) }
func (r *sheetRenderer) Objects() []fyne.CanvasObject { return r.objects }
func (r *sheetRenderer) Layout(fyne.Size)             { r.Refresh() }
func (r *sheetRenderer) Destroy()                     {}

func (r *sheetRenderer) Refresh() {
	r.objects, r.usedRectangles, r.usedTexts = nil, 0, 0
	size, first := r.Size(), r.firstRow()
	end, line := min(first+r.fitting()+1, r.rows), theme.Color(theme.ColorNameSeparator)
	y := func(row int) float32 { return float32(min(max(row, first), end)-first+1) * rowHeight }
	r.fill(theme.Color(theme.ColorNameHeaderBackground), 0, 0, size.Width, rowHeight)
	for row := first; row < end; row++ {
		if tint := desktop.SelectionColor; r.source.rowSelected(row) {
			tint.A = 0x50
			r.fill(tint, 0, y(row), size.Width, rowHeight)
		}
		r.fill(line, 0, y(row+1)-1, size.Width, 1)
	}
	if b, some := r.block(); some && r.focused && y(b.Top) < y(b.Bottom+1) {
		frame := r.fill(translucent(theme.ColorNamePrimary, 0x20), r.left(b.Left), y(b.Top), r.left(b.Right+1)-r.left(b.Left), y(b.Bottom+1)-y(b.Top))
		frame.StrokeColor, frame.StrokeWidth = theme.Color(theme.ColorNamePrimary), 1.5
	}
	x := float32(0)
	for i, c := range r.columns {
		if x += c.width; x < r.across.Offset.X || x-c.width > r.across.Offset.X+r.across.Size().Width {
			continue
		}
		r.fill(line, x-1, 0, 1, y(end))
		r.header(c, x-c.width)
		for row := first; row < end; row++ {
			r.write(r.source.cellText(widget.TableCellID{Row: row, Col: i}), c, x-c.width, y(row), fyne.TextStyle{}, i == 0)
		}
	}
	r.bar.Refresh()
	canvas.Refresh(r.sheet)
}

func (r *sheetRenderer) header(c sheetColumn, x float32) {
	if side := theme.IconInlineSize(); c.sorted != nil {
		if r.icon == nil {
			r.icon = widget.NewIcon(nil)
		}
		if c.width -= side; r.icon.Resource != c.sorted {
			r.icon.SetResource(c.sorted)
		}
		r.place(r.icon, x+c.width-2, (rowHeight-side)/2, side, side)
	}
	r.write(c.title, c, x, 0, fyne.TextStyle{Bold: true}, false)
}

func (r *sheetRenderer) place(o fyne.CanvasObject, x, y, width, height float32) {
	o.Move(fyne.NewPos(x, y))
	o.Resize(fyne.NewSize(width, height))
	r.objects = append(r.objects, o)
}

func (r *sheetRenderer) fill(c color.Color, x, y, width, height float32) *canvas.Rectangle {
	if r.usedRectangles++; r.usedRectangles > len(r.rectangles) {
		r.rectangles = append(r.rectangles, &canvas.Rectangle{})
	}
	rectangle := r.rectangles[r.usedRectangles-1]
	rectangle.FillColor, rectangle.StrokeWidth = c, 0
	r.place(rectangle, x, y, width, height)
	return rectangle
}

func (r *sheetRenderer) write(text string, c sheetColumn, x, y float32, style fyne.TextStyle, isFaint bool) {
	if text == "" {
		return
	}
	if r.usedTexts++; r.usedTexts > len(r.texts) {
		r.texts = append(r.texts, &canvas.Text{})
	}
	t, room := r.texts[r.usedTexts-1], c.width-2*cellPadding
	t.Text, t.TextSize, t.TextStyle, t.Color, t.Alignment = shortened(text, room, style), theme.TextSize(), style, theme.Color(theme.ColorNameForeground), fyne.TextAlignLeading
	if isFaint {
		t.Color = theme.Color(theme.ColorNameDisabled)
	}
	if c.numeric {
		t.Alignment = fyne.TextAlignTrailing
	}
	r.place(t, x+cellPadding, y, room, rowHeight)
}

func shortened(text string, room float32, style fyne.TextStyle) string {
	for runes := []rune(text); len(runes) > 0; text = string(runes) + "…" {
		width := fyne.MeasureText(text, theme.TextSize(), style).Width
		if width <= room {
			break
		}
		runes = runes[:min(int(float32(len(runes))*room/width), len(runes)-1)]
	}
	return text
}
