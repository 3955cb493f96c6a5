// Package styles chooses how a new layer looks.
package styles

import (
	"image/color"
	"slices"

	"cairn/feature"
)

// hues are dealt to layers in turn, so that neighbours in the list differ.
var hues = [...]color.NRGBA{
	{R: 0xb0, G: 0x86, B: 0x4a, A: 0xff},
	{R: 0x3d, G: 0x6f, B: 0xa8, A: 0xff},
	{R: 0xc2, G: 0x4f, B: 0x45, A: 0xff},
	{R: 0x4a, G: 0x91, B: 0x5c, A: 0xff},
	{R: 0x86, G: 0x5c, B: 0xab, A: 0xff},
	{R: 0x2b, G: 0x93, B: 0x99, A: 0xff},
	{R: 0xd0, G: 0x7a, B: 0x24, A: 0xff},
	{R: 0xb8, G: 0x52, B: 0x8c, A: 0xff},
}

// Default styles the nth layer of a database, whose geometry has a dimension.
func Default(n, dimension int) feature.Style {
	hue := hues[n%len(hues)]
	style := feature.Style{Fill: hue, Stroke: towards(hue, 0, 0.5), StrokeWidth: 0.8, MarkerRadius: 3}
	switch dimension {
	case 1:
		style.Stroke, style.StrokeWidth = towards(hue, 0, 0.2), 1
	case 2:
		style.Fill = towards(hue, 0xff, 0.55)
	}
	return style
}

// towards moves a colour a share of the way to a grey.
func towards(c color.NRGBA, grey, share float64) color.NRGBA {
	mix := func(v uint8) uint8 { return uint8(float64(v) + (grey-float64(v))*share) }
	return color.NRGBA{R: mix(c.R), G: mix(c.G), B: mix(c.B), A: c.A}
}

// Inherited returns the style of a layer for one that replaces it, matching fields by name.
func Inherited(old, l feature.Layer) feature.Style {
	sameField := func(id uint32) uint32 {
		was, _ := old.Field(id)
		if i := slices.IndexFunc(l.Fields, func(f feature.Field) bool { return f.Name == was.Name }); i >= 0 {
			return l.Fields[i].ID
		}
		return l.NextFieldID
	}
	if l.Style = old.Style; l.Style.ColorBy != nil {
		l.Style.ColorBy = new(*l.Style.ColorBy)
		l.Style.ColorBy.Field = sameField(l.Style.ColorBy.Field)
	}
	if l.Style.Label != nil {
		l.Style.Label = new(*l.Style.Label)
		l.Style.Label.Field = sameField(l.Style.Label.Field)
	}
	return WithinFields(l)
}

// WithinFields returns a layer's style without what refers to a field that it does not have.
func WithinFields(l feature.Layer) feature.Style {
	has := func(id uint32) bool { _, ok := l.Field(id); return ok }
	if l.Style.ColorBy != nil && !has(l.Style.ColorBy.Field) {
		l.Style.ColorBy = nil
	}
	if l.Style.Label != nil && !has(l.Style.Label.Field) {
		l.Style.Label = nil
	}
	return l.Style
}
