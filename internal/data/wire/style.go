package wire

import (
	"image/color"

	"cairn/feature"
	"cairn/internal/data/record"
	cairnv1 "cairn/proto/cairn/v1"
)

// FromStyle returns the message of a style, which is nil for the zero style.
func FromStyle(s feature.Style) *cairnv1.Style {
	if s == (feature.Style{}) {
		return nil
	}
	m := &cairnv1.Style{
		Fill: fromColor(s.Fill), Stroke: fromColor(s.Stroke), StrokeWidth: s.StrokeWidth, MarkerRadius: s.MarkerRadius,
		Transparency: s.Transparency, MinZoom: s.MinZoom, MaxZoom: s.MaxZoom,
	}
	if by := s.ColorBy; by != nil {
		m.ColorBy = &cairnv1.Classification{Field: by.Field, Graduated: by.Graduated, Classes: Each(by.Classes, func(c feature.Class) *cairnv1.Class {
			return &cairnv1.Class{Value: record.AppendValue(nil, 0, c.Value), Color: fromColor(c.Color)}
		})}
	}
	if l := s.Label; l != nil {
		m.Label = &cairnv1.Labelling{Field: l.Field, Size: l.Size, Color: fromColor(l.Color), Halo: fromColor(l.Halo)}
	}
	return m
}

// ToStyle is the inverse of FromStyle.
func ToStyle(m *cairnv1.Style) feature.Style {
	s := feature.Style{
		Fill: toColor(m.GetFill()), Stroke: toColor(m.GetStroke()), StrokeWidth: m.GetStrokeWidth(), MarkerRadius: m.GetMarkerRadius(),
		Transparency: m.GetTransparency(), MinZoom: m.GetMinZoom(), MaxZoom: m.GetMaxZoom(),
	}
	if by := m.GetColorBy(); by != nil {
		s.ColorBy = &feature.Classification{Field: by.GetField(), Graduated: by.GetGraduated(), Classes: Each(by.GetClasses(), toClass)}
	}
	if l := m.GetLabel(); l != nil {
		s.Label = &feature.Labelling{Field: l.GetField(), Size: l.GetSize(), Color: toColor(l.GetColor()), Halo: toColor(l.GetHalo())}
	}
	return s
}

func toClass(m *cairnv1.Class) feature.Class {
	c := feature.Class{Color: toColor(m.GetColor())}
	_ = record.EachValue(m.GetValue(), func(_ uint32, v feature.Value) { c.Value = v }) // one that cannot be read is null
	return c
}

func fromColor(c color.NRGBA) uint32 {
	return uint32(c.R)<<24 | uint32(c.G)<<16 | uint32(c.B)<<8 | uint32(c.A)
}

func toColor(c uint32) color.NRGBA {
	return color.NRGBA{R: uint8(c >> 24), G: uint8(c >> 16), B: uint8(c >> 8), A: uint8(c)}
}
