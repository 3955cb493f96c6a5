package ui

import (
	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"
	"github.com/dustin/go-humanize"

	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/app/desktop"
)

// A layersPanel is the list of layers, with their legends.
type layersPanel struct {
	*window
	box   fyne.CanvasObject
	rows  *fyne.Container
	names map[feature.LayerID]*widget.Label
}

func newLayersPanel(w *window) *layersPanel {
	d := w.desktop
	p := &layersPanel{window: w, rows: container.NewVBox()}
	actions := container.NewHBox(
		w.hintButton(theme.ContentAddIcon(), "New layer (Ctrl+N)", w.showNewLayer),
		w.hintButton(theme.ColorPaletteIcon(), "Style and labels (Ctrl+L)", w.withLayer(w.showStyle)),
		w.hintButton(theme.ZoomFitIcon(), "Zoom to the layer", d.ZoomToLayer),
		w.hintButton(theme.MoveUpIcon(), "Move up", func() { d.Reorder(-1) }),
		w.hintButton(theme.MoveDownIcon(), "Move down", func() { d.Reorder(1) }))
	p.box = padded(container.NewBorder(heading("Layers"), actions, nil, nil, container.NewVScroll(p.rows)), 3, 3)
	return p
}

func (p *layersPanel) update(topics desktop.Topic) {
	d := p.desktop
	if topics&desktop.OfLayers != 0 {
		p.rows.Objects, p.names = nil, map[feature.LayerID]*widget.Label{}
		for _, l := range d.Layers {
			p.addRows(l)
		}
		p.rows.Refresh()
	}
	// A zoom must not wait for the list to be made anew, so this touches only the names that change.
	for _, l := range d.Layers {
		if name, out := p.names[l.ID], !d.InRange(l); name != nil && name.TextStyle.Italic != out {
			if name.TextStyle.Italic, name.Importance = out, widget.MediumImportance; out {
				faint(name)
			}
			name.Refresh()
		}
	}
}

func (p *layersPanel) addRows(l feature.Layer) {
	d := p.desktop
	legend := desktop.Legend(d.Tinted(l), l.Dimension)
	shown := &widget.Check{Checked: d.Shown(l.Name), OnChanged: func(on bool) { d.Show(l.Name, on); p.focusMap() }}
	name, count, back := line(l.Name), faint(widget.NewLabel(humanize.Comma(l.Features))), &canvas.Rectangle{CornerRadius: 4}
	count.SizeName = theme.SizeNameCaptionText
	if active, _ := d.Active(); active.ID == l.ID {
		back.FillColor, name.TextStyle.Bold = theme.Color(theme.ColorNameSelection), true
	}
	p.names[l.ID] = name
	activate := func() { d.Activate(l.Name) }
	row := newTapArea(container.NewBorder(nil, nil, swatch(legend[0].Swatch, l.Dimension), container.NewCenter(count), name), activate, func(at fyne.Position) {
		activate()
		widget.ShowPopUpMenuAtPosition(fyne.NewMenu("", p.layerItems()[2:]...), p.Canvas(), at)
	})
	p.rows.Objects = append(p.rows.Objects, container.NewStack(back, container.NewBorder(nil, nil, shown, nil, row)))
	if facts := describe.Table(l.Table); facts != "" {
		note := faint(paragraph("It " + facts + "."))
		note.SizeName = theme.SizeNameCaptionText
		p.rows.Objects = append(p.rows.Objects, container.NewBorder(nil, nil, wide(&canvas.Rectangle{}, 30), nil, note))
	}
	if len(legend) == 1 || !d.Shown(l.Name) {
		return
	}
	classes := container.New(tightRows{height: 20})
	for _, entry := range legend {
		text := line(entry.Text)
		text.SizeName = theme.SizeNameCaptionText
		classes.Add(container.NewBorder(nil, nil, container.NewHBox(wide(&canvas.Rectangle{}, 44), swatch(entry.Swatch, l.Dimension)), nil, text))
	}
	p.rows.Objects = append(p.rows.Objects, classes)
}

// tightRows stacks objects closer than their padding would have them.
type tightRows struct{ height float32 }

func (l tightRows) MinSize(objects []fyne.CanvasObject) fyne.Size {
	return fyne.NewSize(0, l.height*float32(len(objects))+4)
}

func (l tightRows) Layout(objects []fyne.CanvasObject, size fyne.Size) {
	for i, o := range objects {
		height := o.MinSize().Height
		o.Resize(fyne.NewSize(size.Width, height))
		o.Move(fyne.NewPos(0, l.height*float32(i)+(l.height-height)/2))
	}
}

// A tapArea makes anything clickable.
type tapArea struct {
	widget.BaseWidget
	content   fyne.CanvasObject
	tapped    func()
	secondary func(at fyne.Position)
}

func newTapArea(content fyne.CanvasObject, tapped func(), secondary func(fyne.Position)) *tapArea {
	a := &tapArea{content: content, tapped: tapped, secondary: secondary}
	a.ExtendBaseWidget(a)
	return a
}

func (a *tapArea) CreateRenderer() fyne.WidgetRenderer { return widget.NewSimpleRenderer(a.content) }
func (a *tapArea) Tapped(*fyne.PointEvent)             { a.tapped() }

func (a *tapArea) TappedSecondary(e *fyne.PointEvent) {
	if a.secondary != nil {
		a.secondary(e.AbsolutePosition)
	}
}
