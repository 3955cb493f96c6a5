package ui

import (
	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"
)

// A rowBar is the scroll bar of a sheet.
type rowBar struct {
	widget.BaseWidget
	sheet *sheet
	thumb *canvas.Rectangle
}

func newRowBar(s *sheet) *rowBar {
	b := &rowBar{sheet: s, thumb: &canvas.Rectangle{CornerRadius: 4}}
	b.ExtendBaseWidget(b)
	return b
}

func (b *rowBar) CreateRenderer() fyne.WidgetRenderer {
	return widget.NewSimpleRenderer(container.NewWithoutLayout(b.thumb))
}

func (b *rowBar) MinSize() fyne.Size { return fyne.NewSize(14, 0) }

// lengths returns that of the thumb, and how far it can go.
func (b *rowBar) lengths() (thumb, way float32) {
	track := b.Size().Height - rowHeight
	thumb = min(max(track*float32(b.sheet.fitting())/float32(max(b.sheet.rows, 1)), rowHeight), track)
	return thumb, track - thumb
}

func (b *rowBar) Resize(size fyne.Size) {
	b.BaseWidget.Resize(size)
	b.Refresh()
}

func (b *rowBar) Refresh() {
	thumb, way := b.lengths()
	b.thumb.FillColor, b.thumb.Hidden = theme.Color(theme.ColorNameInputBorder), b.sheet.lastTop() == 0
	b.thumb.Resize(fyne.NewSize(10, thumb))
	b.thumb.Move(fyne.NewPos(2, rowHeight+way*float32(float64(b.sheet.firstRow())/max(b.sheet.lastTop(), 1))))
}

func (b *rowBar) Tapped(e *fyne.PointEvent) {
	thumb, way := b.lengths()
	b.sheet.scrollTo(float64((e.Position.Y-rowHeight-thumb/2)/max(way, 1)) * b.sheet.lastTop())
}

func (b *rowBar) Dragged(e *fyne.DragEvent) { b.Tapped(&e.PointEvent) }
func (b *rowBar) DragEnd()                  {}
