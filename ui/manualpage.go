package ui

import (
	"bytes"
	"image"
	"math"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/app/manual"
)

const pageMargin, pageWidth = 12, 900

func (m *manualWindow) block(b manual.Block) fyne.CanvasObject {
	switch b.Kind {
	case manual.Heading:
		size := map[int]fyne.ThemeSizeName{1: theme.SizeNameHeadingText, 2: theme.SizeNameSubHeadingText}[b.Level]
		return &widget.Label{Text: b.Text.String(), TextStyle: fyne.TextStyle{Bold: true}, SizeName: size, Wrapping: fyne.TextWrapWord}
	case manual.Code:
		code := &widget.Label{Text: b.Text.String(), TextStyle: fyne.TextStyle{Monospace: true}, Wrapping: fyne.TextWrapBreak, Selectable: true}
		return container.NewStack(canvas.NewRectangle(theme.Color(theme.ColorNameInputBackground)), code)
	case manual.Table:
		return m.table(b.Rows)
	case manual.Image:
		picture, size := canvas.NewImageFromResource(fyne.NewStaticResource(b.File, b.Data)), fyne.NewSize(640, 400)
		if known, _, err := image.DecodeConfig(bytes.NewReader(b.Data)); err == nil {
			size.Height = min(size.Width, float32(known.Width)) * float32(known.Height) / float32(known.Width)
		}
		picture.FillMode = canvas.ImageFillContain
		picture.SetMinSize(fyne.NewSize(0, size.Height))
		return picture
	default:
		if b.Level == 0 {
			return newProse(b.Text, m.follow)
		}
		bullet := wide(&widget.Label{Text: b.Bullet, Alignment: fyne.TextAlignTrailing}, 30*float32(b.Level))
		return container.NewBorder(nil, nil, bullet, nil, newProse(b.Text, m.follow))
	}
}

// table gives a column more room the more text it has, but not in proportion, or a short one would be squeezed.
func (m *manualWindow) table(rows [][]manual.Text) fyne.CanvasObject {
	shares, total := make(columnShares, len(rows[0])), float32(0)
	for column := range shares {
		for _, row := range rows {
			shares[column] = max(shares[column], float32(math.Pow(float64(len(row[column].String())+4), 0.6)))
		}
		total += shares[column]
	}
	for column := range shares {
		shares[column] /= total
	}
	table := container.New(&pageLayout{tight: true})
	for _, row := range rows {
		cells := container.New(shares)
		for _, cell := range row {
			cells.Objects = append(cells.Objects, newProse(cell, m.follow))
		}
		table.Objects = append(table.Objects, cells, widget.NewSeparator())
	}
	return table
}

// columnShares lays out a row of a table.
type columnShares []float32

func (columnShares) MinSize(cells []fyne.CanvasObject) (size fyne.Size) {
	for _, cell := range cells {
		size.Height = max(size.Height, cell.MinSize().Height)
	}
	return size
}

func (shares columnShares) Layout(cells []fyne.CanvasObject, size fyne.Size) {
	x := float32(0)
	for i, cell := range cells {
		cell.Move(fyne.NewPos(x, 0))
		cell.Resize(fyne.NewSize(shares[i]*size.Width, size.Height))
		x += cell.Size().Width
	}
}

// A pageLayout stacks objects whose height follows from their width, which Fyne's own box does not ask for in that order.
type pageLayout struct {
	tight  bool
	height float32
}

func (l *pageLayout) MinSize([]fyne.CanvasObject) fyne.Size { return fyne.NewSize(200, l.height) }

func (l *pageLayout) Layout(objects []fyne.CanvasObject, size fyne.Size) {
	margin, gap := float32(pageMargin), float32(4)
	if l.tight {
		margin, gap = 0, 0
	}
	width := min(size.Width-2*margin, pageWidth)
	l.height = margin
	for _, o := range objects {
		o.Resize(fyne.NewSize(width, o.Size().Height))
		o.Resize(fyne.NewSize(width, o.MinSize().Height))
		o.Move(fyne.NewPos(margin, l.height))
		l.height += o.Size().Height + gap
	}
	l.height += margin
}
