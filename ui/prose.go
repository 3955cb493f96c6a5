package ui

import (
	"math"
	"strings"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	fynedesktop "fyne.io/fyne/v2/driver/desktop"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/app/manual"
)

// A prose is wrapped text with styles and links. Fyne's RichText cannot wrap a link, and puts what follows one at the end of a line letter under letter.
type prose struct {
	widget.BaseWidget
	spans  manual.Text
	follow func(link string)
}

func newProse(spans manual.Text, follow func(link string)) *prose {
	p := &prose{spans: spans, follow: follow}
	p.ExtendBaseWidget(p)
	return p
}

func (p *prose) CreateRenderer() fyne.WidgetRenderer { return &proseRenderer{prose: p} }

type proseRenderer struct {
	*prose
	objects []fyne.CanvasObject
	// size has the width that the objects were made for, and the height that they take.
	size fyne.Size
}

func (r *proseRenderer) MinSize() fyne.Size           { return fyne.NewSize(0, r.size.Height) }
func (r *proseRenderer) Objects() []fyne.CanvasObject { return r.objects }
func (r *proseRenderer) Destroy()                     {}
func (r *proseRenderer) Refresh()                     { r.flow(r.size.Width) }

func (r *proseRenderer) Layout(size fyne.Size) {
	if size.Width != r.size.Width {
		r.flow(size.Width)
	}
}

func (r *proseRenderer) flow(width float32) {
	margin, lineHeight := theme.InnerPadding(), theme.TextSize()+6
	at := fyne.NewPos(margin, margin)
	r.objects = nil
	for _, span := range r.spans {
		style, line := fyne.TextStyle{Bold: span.Bold, Italic: span.Italic, Monospace: span.Code}, ""
		measure := func(text string) float32 { return fyne.MeasureText(text, theme.TextSize(), style).Width }
		write := func() {
			size := fyne.NewSize(float32(math.Ceil(float64(measure(line)))), lineHeight)
			r.add(line, span.Link, style, at, size)
			at.X, line = at.X+size.Width, ""
		}
		used := float32(0)
		for _, word := range strings.SplitAfter(span.Text, " ") {
			// A comma or a full stop stays with the span before it.
			if at.X+used > margin && at.X+used+measure(word) > width && len(strings.Trim(word, " .,;:)")) > 0 {
				write()
				at, used = fyne.NewPos(margin, at.Y+lineHeight), 0
			}
			line, used = line+word, used+measure(word)
		}
		write()
	}
	r.size = fyne.NewSize(width, at.Y+lineHeight+margin)
}

func (r *proseRenderer) add(line, link string, style fyne.TextStyle, at fyne.Position, size fyne.Size) {
	if line == "" {
		return
	}
	text := &canvas.Text{Text: line, TextSize: theme.TextSize(), TextStyle: style, Color: theme.Color(theme.ColorNameForeground)}
	var o fyne.CanvasObject = text
	if link != "" {
		l := &linkText{text: text, tapped: func() { r.follow(link) }}
		l.ExtendBaseWidget(l)
		o, text.Color = l, theme.Color(theme.ColorNameHyperlink)
	}
	o.Move(at)
	o.Resize(size)
	r.objects = append(r.objects, o)
}

type linkText struct {
	widget.BaseWidget
	text   *canvas.Text
	tapped func()
}

func (l *linkText) CreateRenderer() fyne.WidgetRenderer { return widget.NewSimpleRenderer(l.text) }
func (l *linkText) Cursor() fynedesktop.Cursor          { return fynedesktop.PointerCursor }
func (l *linkText) Tapped(*fyne.PointEvent)             { l.tapped() }
