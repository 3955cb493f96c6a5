package ui

import (
	"fmt"
	"slices"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/desktop"
	"cairn/internal/app/rulebook"
	"cairn/internal/app/table"
	"cairn/internal/query/rules"
)

// A tablePanel is the attribute table.
type tablePanel struct {
	*window
	box          *fyne.Container
	sheet        *sheet
	filter       *expressionEditor
	onlySelected *widget.Check
	count, empty *widget.Label

	// The sheet shows these, which the desktop may have replaced since.
	layer feature.Layer
	rows  table.List
	// revealed is the feature that was last scrolled to.
	revealed feature.ID
}

func newTablePanel(w *window) *tablePanel {
	d := w.desktop
	p := &tablePanel{window: w, filter: w.newExpressionLine(feature.Layer{}, ""), count: faint(widget.NewLabel("")), empty: emptyState("")}
	p.sheet, p.onlySelected = newSheet(p), w.newCheck("Selected", func(on bool) { d.Fail(d.FilterTable(d.Table.Filter, on)) })
	p.filter.draft.Condition, p.filter.entry.PlaceHolder = true, "Filter, such as name LIKE 'A%'"
	p.filter.foldAway(func() { p.box.Refresh() })
	p.filter.entry.OnSubmitted = func(text string) {
		if d.FilterTable(text, p.onlySelected.Checked) == nil { // or else the editor says why
			p.toTop()
			w.Canvas().Focus(p.sheet)
		}
	}
	tools := container.NewHBox(p.onlySelected, p.count,
		w.hintButton(theme.ListIcon(), "Select these rows (Ctrl+A)", p.selectAll),
		w.hintButton(calculatorIcon, "Field calculator (Ctrl+Shift+I)", w.withLayer(w.showCalculator)),
		w.hintButton(theme.CancelIcon(), "Close the table (Ctrl+T)", w.toggleTable))
	bar := container.NewBorder(nil, nil, nil, container.NewVBox(tools), wide(p.filter, 120))
	p.box = container.NewBorder(padded(bar, 2, 3), nil, nil, nil, container.NewStack(p.sheet.box, container.NewCenter(wide(p.empty, 400))))
	return p
}

func isNumber(f feature.Field) bool { return f.Type == feature.TypeInt || f.Type == feature.TypeFloat }

func (p *tablePanel) update(topics desktop.Topic) {
	t, s := &p.desktop.Table, p.sheet
	if topics&(desktop.OfTable|desktop.OfLayers) == 0 {
		return
	}
	l := t.Layer
	if active, _ := p.desktop.Active(); active.ID == l.ID {
		l.Rules = active.Rules // for the aliases, which change no row
	}
	if l.ID != p.layer.ID || !slices.Equal(l.Fields, p.layer.Fields) || !slices.Equal(l.Rules, p.layer.Rules) {
		p.setColumns(l)
		p.filter.reset(l, t.Filter)
	}
	anchor, cursor := p.follow(s.anchor.Row), p.follow(s.cursor.Row)
	if anchor < 0 || cursor < 0 || !s.placed {
		cursor = min(s.cursor.Row, max(t.Rows.Len()-1, 0))
		anchor = cursor
	}
	p.rows, s.rows, s.anchor.Row, s.cursor.Row = t.Rows, t.Rows.Len(), anchor, cursor
	for i := range s.columns {
		if s.columns[i].sorted = nil; p.field(i).Name == t.SortBy {
			s.columns[i].sorted = map[bool]fyne.Resource{false: theme.MenuDropUpIcon(), true: theme.MenuDropDownIcon()}[t.Descending]
		}
	}
	p.reveal()
	setText(p.count, t.Count())
	setText(p.empty, t.Explain())
	p.box.Refresh()
}

// follow returns where the feature of a row is now, or -1. So a commit never moves the cursor to another feature.
func (p *tablePanel) follow(row int) int {
	now := p.desktop.Table.Rows
	switch {
	case row >= p.rows.Len():
		return -1
	case row < now.Len() && now.ID(row) == p.rows.ID(row):
		return row
	}
	return now.Index(p.rows.ID(row))
}

func (p *tablePanel) setColumns(l feature.Layer) {
	s := p.sheet
	if l.ID != p.layer.ID {
		p.rows, p.revealed, s.top, s.across.Offset = table.List{}, 0, 0, fyne.Position{}
		s.unmark()
	}
	p.layer, s.columns = l, []sheetColumn{{title: "id", width: 84, numeric: true}}
	s.anchor.Col, s.cursor.Col = min(s.anchor.Col, len(l.Fields)), min(s.cursor.Col, len(l.Fields))
	for _, f := range l.Fields {
		title := rules.Title(l, f.Name)
		width := map[bool]float32{true: 170, false: 110}[f.Type == feature.TypeText || f.Type == feature.TypeTime]
		s.columns = append(s.columns, sheetColumn{title: title, width: max(width, widget.NewLabel(title).MinSize().Width+40), numeric: isNumber(f)})
	}
}

// field returns that of a column, which for the ids is the zero value.
func (p *tablePanel) field(column int) feature.Field {
	if column == 0 {
		return feature.Field{}
	}
	return p.layer.Fields[column-1]
}

// reveal scrolls to a feature that has been selected on the map.
func (p *tablePanel) reveal() {
	selection, s := p.desktop.Selection, p.sheet
	if selection.Layer != p.layer.ID || len(selection.Features) != 1 || selection.Features[0].ID == p.revealed || s.focused {
		return
	}
	if row := p.rows.Index(selection.Features[0].ID); row >= 0 {
		if s.moveTo(widget.TableCellID{Row: row, Col: s.cursor.Col}, false); !p.desktop.Table.Reading {
			p.revealed = selection.Features[0].ID
		}
	}
}

func (p *tablePanel) toTop() {
	p.sheet.unmark()
	p.sheet.scrollTo(0)
}

func (p *tablePanel) cellText(at widget.TableCellID) string {
	switch id := p.rows.ID(at.Row); {
	case at.Col > 0:
		return desktop.OneLine(rulebook.Label(p.layer, p.field(at.Col), desktop.FormatValue(p.rows.At(at.Row).Value(p.field(at.Col)))))
	case id > 0:
		return fmt.Sprint(id)
	}
	return "new"
}

func (p *tablePanel) rowSelected(row int) bool {
	return p.desktop.Selection.Layer == p.layer.ID && p.desktop.Selection.Has(p.rows.ID(row))
}

func (p *tablePanel) headerTapped(column int) {
	p.toTop()
	p.desktop.SortTable(p.field(column).Name)
}

// withBlock runs something on the marked cells, once the sheet shows the rows that the desktop has.
func (p *tablePanel) withBlock(run func(desktop.Cells)) {
	p.update(desktop.OfTable)
	if block, some := p.sheet.block(); some {
		run(block)
	}
}

func (p *tablePanel) marked(add bool) {
	p.withBlock(func(b desktop.Cells) {
		p.revealed = p.rows.ID(p.sheet.cursor.Row)
		p.desktop.SelectRows(b.Top, b.Bottom, add)
	})
}

func (p *tablePanel) selectAll() {
	p.Canvas().Focus(p.sheet)
	p.sheet.unmark()
	p.desktop.SelectTable()
}

func (p *tablePanel) copyCells() {
	p.withBlock(func(b desktop.Cells) { p.desktop.CopyCells(b, p.app.Clipboard().SetContent) })
}

func (p *tablePanel) pasteCells() {
	p.withBlock(func(b desktop.Cells) { p.desktop.PasteCells(b, p.app.Clipboard().Content()) })
}

// opened edits a value, or for the id goes to the feature.
func (p *tablePanel) opened(at widget.TableCellID) {
	row, l, field := p.rows.At(at.Row), p.layer, p.field(at.Col)
	if at.Col == 0 {
		p.desktop.SelectIDs(l, []feature.ID{row.ID}, false, p.desktop.ZoomToSelection)
		return
	}
	in, object := p.newValueInput(l, field, rulebook.Links(p.desktop.Layers))
	entry, set := in.entry, p.desktop.EditCell(row, field)
	entry.PlaceHolder, entry.OnChanged = "empty", func(string) { in.follow() }
	entry.SetText(desktop.FormatValue(row.Value(field)))
	in.follow()
	prompt := p.ask(desktop.NameOf(l, row.ID), "Apply", func() error {
		v, err := desktop.ParseValue(entry.Text, field)
		if err == nil {
			set(v)
		}
		return err
	}, widget.NewFormItem(p.sheet.columns[at.Col].title, object))
	prompt.SetOnClosed(func() { p.Canvas().Focus(p.sheet) })
	if entry.OnSubmitted = func(string) { prompt.ok.Tapped(nil) }; in.typed {
		p.editAll(entry)
	}
}

func (p *tablePanel) cellMenu() *fyne.Menu {
	return fyne.NewMenu("", item("Copy", p.copyCells), item("Paste", p.pasteCells), item("Select all these rows", p.selectAll), item("Zoom to the selection", p.desktop.ZoomToSelection))
}

func (p *tablePanel) otherKey(e *fyne.KeyEvent) {
	switch e.Name {
	case fyne.KeyEscape:
		p.focusMap()
	case fyne.KeyDelete:
		p.desktop.DeleteSelected()
	default:
	}
}

func (p *tablePanel) TypedShortcut(shortcut fyne.Shortcut) {
	switch shortcut.(type) {
	case *fyne.ShortcutCopy:
		p.copyCells()
	case *fyne.ShortcutPaste:
		p.pasteCells()
	case *fyne.ShortcutSelectAll:
		p.selectAll()
	case *fyne.ShortcutUndo:
		p.desktop.Undo()
	case *fyne.ShortcutRedo:
		p.desktop.Redo()
	}
}

var calculatorIcon = icon("calculator", "M5 2h14v20H5zM7 4v5h10V4zM7 11v3h3v-3zM14 11v3h3v-3zM7 16v3h3v-3zM14 16v3h3v-3z")
