package ui

import (
	"slices"
	"strconv"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/app/desktop"
	"cairn/internal/data/wire"
)

// A verticesPanel lists the vertices of the selected feature, and edits the one that is chosen.
type verticesPanel struct {
	*window
	box, list, editor *fyne.Container
	title, empty      *widget.Label
	table             *grid
	fields            []*textField

	vertices *desktop.VertexTable
	row      int
	reading  *desktop.Job
}

func newVerticesPanel(w *window) *verticesPanel {
	p := &verticesPanel{window: w, row: -1, title: faint(line("")), editor: container.NewStack(), empty: emptyState("\nSelect one feature to see and change its coordinates.")}
	p.table = newGrid(p.size, func() fyne.CanvasObject { return line("") }, func(at widget.TableCellID, o fyne.CanvasObject) {
		if rows, columns := p.size(); at.Row < rows && at.Col < columns {
			o.(*widget.Label).SetText(p.vertices.Cell(at.Row, at.Col))
		}
	})
	p.table.ShowHeaderRow, p.table.ShowHeaderColumn = true, true
	p.table.CreateHeader = func() fyne.CanvasObject { return faint(widget.NewLabel("000")) }
	p.table.UpdateHeader = func(at widget.TableCellID, o fyne.CanvasObject) {
		if _, columns := p.size(); at.Row < 0 && at.Col >= 0 && at.Col < columns {
			o.(*widget.Label).SetText(p.vertices.Columns[at.Col])
		} else {
			o.(*widget.Label).SetText(strconv.Itoa(at.Row + 1))
		}
	}
	p.table.OnSelected = func(at widget.TableCellID) {
		if p.choose(at.Row); at.Col < len(p.fields) {
			w.editAll(p.fields[at.Col])
		}
	}
	for column := range 4 {
		p.table.SetColumnWidth(column, 116)
	}
	p.list = container.NewBorder(p.title, p.editor, nil, nil, p.table)
	p.box = container.NewStack(p.empty, p.list)
	return p
}

func (p *verticesPanel) content() fyne.CanvasObject { return p.box }

func (p *verticesPanel) opened(open bool) {
	if !open {
		p.show(nil)
	}
}

func (p *verticesPanel) size() (rows, columns int) {
	if p.vertices == nil {
		return 0, 0
	}
	return len(p.vertices.Rows), len(p.vertices.Columns)
}

func (p *verticesPanel) update(topics desktop.Topic) {
	if topics&desktop.OfSelection != 0 {
		p.desktop.ReadVertices(&p.reading, p.show)
	}
}

func (p *verticesPanel) show(t *desktop.VertexTable) {
	was, row := p.vertices, p.row
	if p.vertices = t; !t.SameAs(was) || len(t.Rows) != len(was.Rows) {
		p.table.UnselectAll()
		p.choose(-1)
	} else if row >= 0 && !slices.Equal(t.Rows[row], was.Rows[row]) { // or else what is being typed stays
		p.choose(row)
	}
	setVisible(p.empty, t == nil)
	if setVisible(p.list, t != nil); t != nil {
		p.title.SetText(t.Title())
	}
	p.table.Refresh()
}

func (p *verticesPanel) choose(row int) {
	t := p.vertices
	p.row, p.fields, p.editor.Objects = row, nil, []fyne.CanvasObject{faint(line("Click a coordinate to change it."))}
	if p.desktop.ShowVertex(t, row); row >= 0 {
		form := widget.NewForm()
		for column, name := range t.Columns {
			field := p.newEntry(t.Cell(row, column), "")
			field.OnSubmitted = func(string) {
				err := p.desktop.SetVertex(p.vertices, row, wire.Each(p.fields, func(f *textField) string { return f.Text }))
				if p.desktop.Fail(err); err == nil {
					p.focusMap()
				}
			}
			p.fields = append(p.fields, field)
			form.Append(name, field)
		}
		p.editor.Objects[0] = form
	}
	p.list.Refresh()
}
