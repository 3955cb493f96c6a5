package ui

import (
	"fmt"
	"slices"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	fynedesktop "fyne.io/fyne/v2/driver/desktop"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"
	"github.com/dustin/go-humanize"

	"cairn/feature"
	"cairn/internal/app/desktop"
	"cairn/internal/data/wire"
)

// rowsPerPage keeps a table well short of the length at which Fyne's positions lose their precision.
const rowsPerPage = 50_000

// A tablePanel is the attribute table.
type tablePanel struct {
	*window
	box            *fyne.Container
	grid           *grid
	filter         *textField
	onlySelected   *widget.Check
	count, empty   *widget.Label
	previous, next *hintButton

	page   int
	layer  feature.LayerID
	fields []feature.Field
	// anchor is the row that a Shift-click extends from, and revealed the feature last scrolled to.
	anchor   int
	revealed feature.ID
}

func newTablePanel(w *window) *tablePanel {
	d := w.desktop
	p := &tablePanel{window: w, filter: w.newEntry("", "Filter, such as name LIKE 'A%'"), count: faint(widget.NewLabel("")), empty: emptyState("")}
	apply := func() {
		p.turn(-p.page)
		d.Fail(d.FilterTable(p.filter.Text, p.onlySelected.Checked))
	}
	p.filter.OnSubmitted, p.onlySelected = func(string) { apply() }, w.newCheck("Selected", func(bool) { apply() })
	p.previous = w.hintButton(theme.NavigateBackIcon(), "Earlier rows", func() { p.turn(-1) })
	p.next = w.hintButton(theme.NavigateNextIcon(), "Later rows", func() { p.turn(1) })
	p.grid = newGrid(func() (int, int) { return len(p.rows()), 1 + len(p.fields) }, func() fyne.CanvasObject { return newCell(p) }, p.fillCell)
	p.grid.UpdateHeader = p.fillHeader
	p.grid.CreateHeader = func() fyne.CanvasObject {
		return &widget.Button{Text: "id", Importance: widget.LowImportance, Alignment: widget.ButtonAlignLeading, IconPlacement: widget.ButtonIconTrailingText}
	}
	bar := container.NewBorder(nil, nil, nil, container.NewHBox(p.onlySelected, p.count, p.previous, p.next,
		w.hintButton(theme.CancelIcon(), "Close the table (Ctrl+T)", w.toggleTable)), wide(p.filter, 120))
	p.box = container.NewBorder(padded(bar, 2, 3), nil, nil, nil, container.NewStack(p.grid, container.NewCenter(wide(p.empty, 400))))
	return p
}

func (p *tablePanel) rows() []desktop.Row {
	rows := p.desktop.Table.Rows
	return rows[min(p.page*rowsPerPage, len(rows)):min((p.page+1)*rowsPerPage, len(rows))]
}

func (p *tablePanel) turn(by int) {
	p.page += by
	p.grid.ScrollToTop()
	p.update(desktop.OfTable)
}

func isNumber(f feature.Field) bool { return f.Type == feature.TypeInt || f.Type == feature.TypeFloat }

func (p *tablePanel) fillHeader(at widget.TableCellID, object fyne.CanvasObject) {
	b, t, name := object.(*widget.Button), &p.desktop.Table, ""
	if b.Text, b.Icon = "id", nil; at.Col > 0 && at.Col <= len(p.fields) {
		name = p.fields[at.Col-1].Name
		b.Text = name
	}
	if b.Alignment = widget.ButtonAlignTrailing; name != "" && !isNumber(p.fields[at.Col-1]) {
		b.Alignment = widget.ButtonAlignLeading
	}
	if t.SortBy == name {
		b.Icon = map[bool]fyne.Resource{false: theme.MenuDropUpIcon(), true: theme.MenuDropDownIcon()}[t.Descending]
	}
	b.OnTapped = func() { p.turn(-p.page); p.desktop.SortTable(name) }
	b.Refresh()
}

func (p *tablePanel) fillCell(at widget.TableCellID, object fyne.CanvasObject) {
	c, rows, d := object.(*cell), p.rows(), p.desktop
	if c.at = at; at.Row >= len(rows) || at.Col > len(p.fields) {
		return
	}
	row := rows[at.Row]
	c.text.Text, c.text.Importance, c.text.Alignment = "new", widget.LowImportance, fyne.TextAlignTrailing
	if at.Col > 0 {
		field := p.fields[at.Col-1]
		if c.text.Text, c.text.Importance = desktop.OneLine(desktop.FormatValue(row.Value(field))), widget.MediumImportance; !isNumber(field) {
			c.text.Alignment = fyne.TextAlignLeading
		}
	} else if row.ID > 0 {
		c.text.Text = fmt.Sprint(row.ID)
	}
	if c.back.FillColor = nil; d.Selection.Layer == p.layer && d.Selection.Has(row.ID) {
		tint := desktop.SelectionColor
		tint.A, c.back.FillColor = 0x50, &tint
	}
	c.Refresh()
}

func (p *tablePanel) update(topics desktop.Topic) {
	t := &p.desktop.Table
	if topics&desktop.OfTable == 0 || !t.Open {
		return
	}
	if t.Layer.ID != p.layer || !slices.Equal(t.Layer.Fields, p.fields) {
		p.layer, p.fields, p.page, p.revealed = t.Layer.ID, t.Layer.Fields, 0, 0
		p.filter.SetText(t.Filter)
		p.grid.ScrollToOffset(fyne.Position{})
		p.grid.SetColumnWidth(0, 76)
		for i, f := range p.fields {
			p.grid.SetColumnWidth(1+i, max(map[bool]float32{true: 170, false: 110}[f.Type == feature.TypeText], widget.NewLabel(f.Name).MinSize().Width+40))
		}
	}
	p.reveal()
	p.page = min(p.page, max(len(t.Rows)-1, 0)/rowsPerPage)
	comma := func(n int) string { return humanize.Comma(int64(n)) }
	count := fmt.Sprintf("%s of %s", comma(len(t.Rows)), comma(t.Total))
	if len(t.Rows) > rowsPerPage {
		count = fmt.Sprintf("%s–%s of %s", comma(p.page*rowsPerPage+1), comma(p.page*rowsPerPage+len(p.rows())), comma(len(t.Rows)))
	}
	if !t.Loaded {
		count = ""
	}
	setText(p.count, count)
	setText(p.empty, t.Explain())
	setVisible(p.previous, p.page > 0)
	setVisible(p.next, (p.page+1)*rowsPerPage < len(t.Rows))
	p.box.Refresh()
}

// reveal scrolls to a feature that has been selected on the map.
func (p *tablePanel) reveal() {
	selection := p.desktop.Selection
	if selection.Layer != p.layer || len(selection.Features) != 1 || selection.Features[0].ID == p.revealed {
		return
	}
	if i := slices.IndexFunc(p.desktop.Table.Rows, func(r desktop.Row) bool { return r.ID == selection.Features[0].ID }); i >= 0 {
		p.revealed, p.page, p.anchor = selection.Features[0].ID, i/rowsPerPage, i%rowsPerPage
		p.grid.Refresh()
		p.grid.ScrollTo(widget.TableCellID{Row: p.anchor})
	}
}

func (p *tablePanel) pick(row int, modifier fyne.KeyModifier) {
	rows, from := p.rows(), row
	if modifier&fyne.KeyModifierShift != 0 {
		from = min(p.anchor, len(rows)-1)
	}
	p.anchor, p.revealed = from, rows[row].ID
	ids := wire.Each(rows[min(from, row):max(from, row)+1], func(r desktop.Row) feature.ID { return r.ID })
	p.desktop.SelectIDs(p.desktop.Table.Layer, ids, modifier&fyne.KeyModifierShortcutDefault != 0, nil)
}

// open edits a value, or for the id goes to the feature.
func (p *tablePanel) open(at widget.TableCellID) {
	row, l := p.rows()[at.Row], p.desktop.Table.Layer
	if at.Col == 0 {
		p.desktop.SelectIDs(l, []feature.ID{row.ID}, false, p.desktop.ZoomToSelection)
		return
	}
	field := p.fields[at.Col-1]
	entry, set := p.newEntry(desktop.FormatValue(row.Value(field)), "empty"), p.desktop.EditCell(row, field)
	p.ask(desktop.NameOf(l, row.ID), "Apply", func() error {
		v, err := desktop.ParseValue(entry.Text, field)
		if err == nil {
			set(v)
		}
		return err
	}, widget.NewFormItem(field.Name, entry))
	p.editAll(entry)
}

type cell struct {
	widget.BaseWidget
	table *tablePanel
	at    widget.TableCellID
	back  *canvas.Rectangle
	text  *widget.Label
}

func newCell(table *tablePanel) *cell {
	c := &cell{table: table, back: &canvas.Rectangle{}, text: line("")}
	c.ExtendBaseWidget(c)
	return c
}

func (c *cell) CreateRenderer() fyne.WidgetRenderer {
	return widget.NewSimpleRenderer(container.NewStack(c.back, c.text))
}

// MouseDown selects, as a tap would have to wait to see whether another follows.
func (c *cell) MouseDown(e *fynedesktop.MouseEvent) {
	if c.at.Row < len(c.table.rows()) {
		c.table.pick(c.at.Row, e.Modifier)
	}
}

func (c *cell) MouseUp(*fynedesktop.MouseEvent) {}
func (c *cell) Tapped(*fyne.PointEvent)         {}

func (c *cell) DoubleTapped(*fyne.PointEvent) {
	if c.at.Row < len(c.table.rows()) {
		c.table.open(c.at)
	}
}
