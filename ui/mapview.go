package ui

import (
	"image/color"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/app/desktop"
)

// A mapView shows the desktop's pictures and marks, and passes on the pointer and the keys.
//
// A change of view only moves and stretches the pictures that there are, which
// costs the UI's thread nothing. Sharp ones come later.
type mapView struct {
	widget.BaseWidget
	desktop *desktop.Desktop
	// onRune takes the letters that choose tools, and the digits that start typing.
	onRune func(rune)
	typing *textField

	paper             *canvas.Rectangle
	picture, partial  *canvas.Image
	lines             []*canvas.Line
	handles           []*canvas.Rectangle
	snap              *canvas.Circle
	marks             *fyne.Container
	hint, leg, credit *plate
	scale             *plate
	bar               *canvas.Rectangle

	shift, middle bool
	last          fyne.Position
}

// A plate is text that can be read over any map.
type plate struct {
	*fyne.Container
	back *canvas.Rectangle
	text *canvas.Text
}

func newPlate(size float32) *plate {
	p := &plate{back: &canvas.Rectangle{CornerRadius: 3}, text: &canvas.Text{TextSize: size}}
	p.Container = container.NewStack(p.back, padded(p.text, 2, 6))
	return p
}

func (p *plate) set(text string, leastWidth float32) {
	back, ink := translucent(theme.ColorNameBackground, 0xec), theme.Color(theme.ColorNameForeground)
	if setVisible(p.Container, text != ""); p.text.Text != text || p.back.FillColor != back {
		p.text.Text, p.text.Color, p.back.FillColor = text, ink, back
		p.Refresh()
	}
	p.Resize(p.MinSize().Max(fyne.NewSize(leastWidth, 0)))
}

func newMapView(d *desktop.Desktop) *mapView {
	image := func() *canvas.Image {
		return &canvas.Image{ScaleMode: canvas.ImageScaleFastest, FillMode: canvas.ImageFillStretch}
	}
	m := &mapView{
		desktop: d, paper: &canvas.Rectangle{}, picture: image(), partial: image(), bar: &canvas.Rectangle{},
		snap: &canvas.Circle{StrokeColor: color.NRGBA{R: 0xd6, G: 0x24, B: 0xc4, A: 0xff}, StrokeWidth: 2.5}, marks: container.NewWithoutLayout(),
		hint: newPlate(13), leg: newPlate(11), credit: newPlate(10), scale: newPlate(11),
	}
	m.snap.Resize(fyne.NewSquareSize(16))
	m.ExtendBaseWidget(m)
	return m
}

func (m *mapView) CreateRenderer() fyne.WidgetRenderer {
	return widget.NewSimpleRenderer(container.NewClip(
		container.NewWithoutLayout(m.paper, m.picture, m.partial, m.marks, m.snap, m.scale.Container, m.bar, m.credit.Container, m.leg.Container, m.hint.Container, m.typing)))
}

func (m *mapView) MinSize() fyne.Size { return fyne.NewSize(240, 160) }

func (m *mapView) Resize(size fyne.Size) {
	m.BaseWidget.Resize(size)
	m.measure()
}

// measure tells the desktop the size and the density of the map. The latter can change with the screen.
func (m *mapView) measure() {
	ratio := 1.0
	if c := fyne.CurrentApp().Driver().CanvasForObject(m); c != nil {
		const far = 4096
		pixels, _ := c.PixelCoordinateForPosition(fyne.NewPos(far, 0))
		ratio = float64(pixels) / far
	}
	m.desktop.Resize(float64(m.Size().Width), float64(m.Size().Height), ratio)
}

func position(p desktop.Point) fyne.Position {
	const far = 1e6 // a float32 holds no more to the pixel
	return fyne.NewPos(float32(min(max(p.X, -far), far)), float32(min(max(p.Y, -far), far)))
}

func point(p fyne.Position) desktop.Point { return desktop.Point{X: float64(p.X), Y: float64(p.Y)} }

func (m *mapView) showPicture(image *canvas.Image, p *desktop.Picture) {
	if setVisible(image, p != nil); p == nil {
		image.Image = nil
		return
	}
	topLeft, bottomRight := m.desktop.View.Corners(p.Rect)
	size := fyne.NewSize(float32(bottomRight.X-topLeft.X), float32(bottomRight.Y-topLeft.Y))
	const mostStretched = 64
	if size.Width > mostStretched*m.Size().Width {
		image.Hide()
		return
	}
	// Resizing uploads the texture again, so a pan must not do it for the sake of rounding.
	if off := size.Subtract(image.Size()); max(off.Width, -off.Width, off.Height, -off.Height) > 0.05 {
		image.Resize(size)
	}
	if image.Move(position(topLeft)); image.Image != p.Image {
		image.Image = p.Image
		image.Refresh()
	}
}

func (m *mapView) update(topics desktop.Topic) {
	d, size := m.desktop, m.Size()
	if topics&(desktop.OfView|desktop.OfPicture|desktop.OfLayers) != 0 {
		if m.paper.Resize(size); m.paper.FillColor != d.Paper() {
			m.paper.FillColor = d.Paper()
			m.paper.Refresh()
		}
		m.showPicture(m.picture, d.Picture)
		m.showPicture(m.partial, d.Partial)
		m.showScale()
		m.credit.set(d.Credit(), 0)
		m.credit.Move(fyne.NewPos(size.Width-m.credit.Size().Width-4, size.Height-m.credit.Size().Height-4))
	}
	if topics&desktop.OfMarks != 0 {
		m.showMarks(d.Marks())
	}
}

func (m *mapView) showScale() {
	text, length := "", 0.0
	if m.desktop.View.Width > 0 && len(m.desktop.Layers) > 0 {
		text, length = m.desktop.View.ScaleBar(110)
	}
	m.scale.set(text, float32(length)+12)
	m.scale.Resize(m.scale.Size().AddWidthHeight(0, 6))
	m.scale.Move(fyne.NewPos(8, m.Size().Height-m.scale.Size().Height-8))
	m.bar.FillColor = theme.Color(theme.ColorNameForeground)
	m.bar.Resize(fyne.NewSize(float32(length), 2))
	m.bar.Move(fyne.NewPos(14, m.Size().Height-13))
}

func (m *mapView) showMarks(marks desktop.Marks) {
	for len(m.lines) < len(marks.Lines) {
		m.lines = append(m.lines, &canvas.Line{StrokeColor: desktop.MineColor, StrokeWidth: 2})
	}
	for len(m.handles) < len(marks.Handles) {
		handle := &canvas.Rectangle{FillColor: color.White, StrokeColor: desktop.MineColor, StrokeWidth: 1.5}
		handle.Resize(fyne.NewSquareSize(8))
		m.handles = append(m.handles, handle)
	}
	had := len(m.marks.Objects)
	m.marks.Objects = nil
	for i, l := range marks.Lines {
		m.lines[i].Position1, m.lines[i].Position2 = position(l[0]), position(l[1])
		m.marks.Objects = append(m.marks.Objects, m.lines[i])
	}
	for i, h := range marks.Handles {
		m.handles[i].Move(position(h).SubtractXY(4, 4))
		m.marks.Objects = append(m.marks.Objects, m.handles[i])
	}
	if m.marks.Resize(m.Size()); had+len(m.marks.Objects) > 0 {
		canvas.Refresh(m.marks)
	}
	if setVisible(m.snap, marks.Snap != nil); marks.Snap != nil {
		m.snap.Move(position(*marks.Snap).SubtractXY(8, 8))
	}
	m.hint.set(marks.Hint, 0)
	m.hint.Move(fyne.NewPos(max((m.Size().Width-m.hint.Size().Width)/2, 0), m.Size().Height-m.hint.Size().Height-44))
	m.leg.set(marks.Leg, 0)
	m.leg.Move(position(m.desktop.Pointer.At).AddXY(14, 14))
	m.showTyping()
}
