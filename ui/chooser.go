package ui

import (
	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/widget"
)

// An option is one line of a chooser.
type option struct {
	title, detail string
	choose        func()
}

// A chooser is a dialog with a list that follows what is typed above it. Up and Down move in the list, and Enter chooses.
type chooser struct {
	*prompt
	entry   *textField
	list    *widget.List
	note    *widget.Label
	options []option
	current int
}

func (w *window) newChooser(title, text, placeholder string) *chooser {
	c := &chooser{entry: w.newEntry(text, placeholder), note: faint(paragraph(""))}
	c.list = widget.NewList(func() int { return len(c.options) }, func() fyne.CanvasObject { return newOptionRow(c) }, func(i int, o fyne.CanvasObject) {
		row := o.(*optionRow)
		row.place = i
		row.title.SetText(c.options[i].title)
		row.detail.SetText(c.options[i].detail)
	})
	c.prompt = w.show(title, "", 680, container.NewBorder(c.entry, c.note, nil, nil, atLeast(c.list, 0, 330)), nil)
	c.entry.OnSubmitted = func(string) { c.choose(c.current) }
	c.entry.takeKey = func(key fyne.KeyName) bool {
		step, moves := map[fyne.KeyName]int{fyne.KeyUp: -1, fyne.KeyDown: 1, fyne.KeyPageUp: -10, fyne.KeyPageDown: 10}[key]
		if moves {
			c.moveTo(c.current + step)
		}
		return moves
	}
	w.Canvas().Focus(c.entry)
	return c
}

func (c *chooser) offer(options []option, note string) {
	c.options = options
	setText(c.note, note)
	c.list.Refresh()
	c.moveTo(0)
	c.list.ScrollToTop()
}

func (c *chooser) moveTo(place int) {
	c.current = max(min(place, len(c.options)-1), 0)
	c.list.Select(c.current)
}

// choose closes the dialog first, as commands do nothing behind one.
func (c *chooser) choose(place int) {
	if place < len(c.options) {
		c.Hide()
		c.options[place].choose()
	}
}

// An optionRow takes its own taps, as the list would ignore one on the current row.
type optionRow struct {
	widget.BaseWidget
	chooser       *chooser
	place         int
	title, detail *widget.Label
}

func newOptionRow(c *chooser) *optionRow {
	r := &optionRow{chooser: c, title: line(""), detail: faint(line(""))}
	r.ExtendBaseWidget(r)
	return r
}

func (r *optionRow) CreateRenderer() fyne.WidgetRenderer {
	return widget.NewSimpleRenderer(container.NewGridWithColumns(2, r.title, r.detail))
}

func (r *optionRow) Tapped(*fyne.PointEvent) { r.chooser.choose(r.place) }
