package ui

import (
	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/widget"
)

// rowsPerPage keeps a grid well short of the length at which Fyne's positions lose their precision.
const rowsPerPage = 50_000

// A grid is a table with a header, whose scroller keeps up with its rows. Fyne's
// own goes by their old number, and shows nothing when the two disagree.
type grid struct {
	widget.Table
	scroller      *container.Scroll
	rows, columns int
}

func newGrid(length func() (rows, columns int), create func() fyne.CanvasObject, fill func(widget.TableCellID, fyne.CanvasObject)) *grid {
	g := &grid{Table: widget.Table{Length: length, CreateCell: create, UpdateCell: fill, ShowHeaderRow: true}}
	g.ExtendBaseWidget(g)
	return g
}

func (g *grid) CreateRenderer() fyne.WidgetRenderer {
	r := g.Table.CreateRenderer()
	for _, o := range r.Objects() {
		if scroller, ok := o.(*container.Scroll); ok {
			g.scroller = scroller
		}
	}
	return r
}

func (g *grid) Refresh() {
	if rows, columns := g.Length(); g.scroller != nil && (rows != g.rows || columns != g.columns) {
		g.rows, g.columns = rows, columns
		g.scroller.Refresh()
		g.followScroller()
	}
	g.Table.Refresh()
}

func (g *grid) Resize(size fyne.Size) {
	g.Table.Resize(size)
	g.followScroller()
}

// followScroller is needed as a scroller whose rows all fit goes to the top without telling its table.
func (g *grid) followScroller() {
	if g.scroller != nil {
		g.scroller.OnScrolled(g.scroller.Offset)
	}
}
