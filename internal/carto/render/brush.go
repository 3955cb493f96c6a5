package render

import (
	"image/color"

	"cairn/feature"
)

// A Brush is a style made ready for one pixel ratio. It is safe for concurrent use.
type Brush struct {
	pens []pen // by class
}

type pen struct {
	fill, stroke ink
	line         profile
	// A marker is a disc of the stroke's colour under a smaller one of the fill's.
	markerOuter, markerInner, markerRing profile
}

// NewBrush returns the brush for a layer's style, with a number of pixels to each device-independent one.
func NewBrush(style feature.Style, dimension int, ratio float64) *Brush {
	width, radius := style.StrokeWidth*ratio, style.MarkerRadius*ratio
	if style.Stroke.A == 0 {
		width = 0
	}
	p := pen{line: newProfile(width / 2)}
	if radius > 0 {
		if p.markerInner = newProfile(max(radius-width/2, 0)); width > 0 {
			p.markerOuter = newProfile(radius + width/2)
			p.markerRing = p.markerOuter.without(p.markerInner)
		}
	}
	b := &Brush{}
	for _, s := range Swatches(style, dimension) {
		p.fill, p.stroke = inkOf(s.Fill), inkOf(s.Stroke)
		b.pens = append(b.pens, p)
	}
	return b
}

// A Swatch is the colours of one class.
type Swatch struct{ Fill, Stroke color.NRGBA }

// Swatches returns the colours of the features in no class, and then of each
// class. A class colours lines; polygons and markers get a darker outline of its
// colour, so that they keep it when they are too small to show any fill.
func Swatches(style feature.Style, dimension int) []Swatch {
	swatches := []Swatch{{style.Fill, style.Stroke}}
	for i := 0; style.ColorBy != nil && i < len(style.ColorBy.Classes); i++ {
		c := style.ColorBy.Classes[i].Color
		s := Swatch{c, c}
		if dimension != 1 {
			darker := func(v uint8) uint8 { return uint8(float64(v) * 0.6) }
			s.Stroke = color.NRGBA{R: darker(c.R), G: darker(c.G), B: darker(c.B), A: style.Stroke.A}
		}
		swatches = append(swatches, s)
	}
	for i := range swatches {
		for _, c := range [...]*color.NRGBA{&swatches[i].Fill, &swatches[i].Stroke} {
			c.A = uint8(float64(c.A)*(1-style.Transparency) + 0.5)
		}
	}
	return swatches
}

// pen returns that for no class if a page is from a style with more of them.
func (b *Brush) pen(class int) *pen {
	if class >= len(b.pens) {
		class = 0
	}
	return &b.pens[class]
}

// Reach returns how many pixels ink can lie from the geometry.
func (b *Brush) Reach() float64 {
	p := &b.pens[0]
	return max(p.line.reach, p.markerOuter.reach, p.markerInner.reach)
}
