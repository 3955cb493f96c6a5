package ui

import (
	_ "embed"
	"fmt"
	"image/color"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/theme"
)

// A compactTheme is Fyne's, at the density of a desktop tool, and light or dark by choice.
type compactTheme struct {
	fyne.Theme
	// choice is "light", "dark", or empty to follow the system.
	choice string
}

func (t compactTheme) variant(system fyne.ThemeVariant) fyne.ThemeVariant {
	switch t.choice {
	case "light":
		return theme.VariantLight
	case "dark":
		return theme.VariantDark
	}
	return system
}

func (t compactTheme) Color(name fyne.ThemeColorName, system fyne.ThemeVariant) color.Color {
	variant := t.variant(system)
	if name == theme.ColorNameDisabled || name == theme.ColorNamePlaceHolder {
		// Fyne's own are too faint to read, and secondary text uses them too.
		return map[fyne.ThemeVariant]color.Gray{theme.VariantLight: {Y: 0x7a}, theme.VariantDark: {Y: 0x96}}[variant]
	}
	if name == theme.ColorNameInputBorder { // or an unchecked box could not be seen
		return map[fyne.ThemeVariant]color.Gray{theme.VariantLight: {Y: 0xbc}, theme.VariantDark: {Y: 0x60}}[variant]
	}
	if name == theme.ColorNameShadow && variant == theme.VariantLight {
		return color.NRGBA{A: 0x20}
	}
	if name == theme.ColorNameButton && variant == theme.VariantLight {
		return color.Gray{Y: 0xe9}
	}
	if name == theme.ColorNameForeground {
		// A menu shows its shortcuts with the low byte of 95% of this alpha. From 0xffff, they cannot be read.
		y := map[fyne.ThemeVariant]uint16{theme.VariantLight: 0x3c3c, theme.VariantDark: 0xf0f0}[variant]
		return color.RGBA64{R: y, G: y, B: y, A: 0xff78}
	}
	return t.Theme.Color(name, variant)
}

func (t compactTheme) Size(name fyne.ThemeSizeName) float32 {
	switch name {
	case theme.SizeNameText:
		return 13
	case theme.SizeNameInnerPadding:
		return 6
	case theme.SizeNamePadding:
		return 3
	case theme.SizeNameInlineIcon:
		return 18
	case theme.SizeNameSubHeadingText:
		return 15
	}
	return t.Theme.Size(name)
}

// icon makes one of filled paths on a grid of 24, which the theme can colour.
func icon(name, path string) fyne.Resource {
	svg := fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="24" height="24" viewBox="0 0 24 24"><path fill="#000" d="%s"/></svg>`, path)
	return theme.NewThemedResource(fyne.NewStaticResource(name+".svg", []byte(svg)))
}

var (
	browseIcon        = icon("browse", "M6 2v17l4.2-3.8 2.8 6.6 2.8-1.2-2.8-6.4h5.8z")
	selectBoxIcon     = icon("box", "M3 4h5v2H5v3H3zM10 4h4v2h-4zM16 4h5v5h-2V6h-3zM3 11h2v2H3zM19 11h2v2h-2zM3 15h2v3h3v2H3zM10 18h4v2h-4zM19 15h2v5h-5v-2h3z")
	selectPolygonIcon = icon("lasso", "M12 2l4 3-1.2 1.6L12 4.5 9.2 6.6 8 5zM17.6 6.2L22 9.5l-1.4 4.3-1.9-.6 1-2.9-3.3-2.5zM20 15.7L18.2 21H13v-2h3.8l1.3-3.9zM11 21H5.8L4 15.7l1.9-.6L7.2 19H11zM3.4 13.8L2 9.5l4.4-3.3 1.2 1.6-3.3 2.5 1 2.9z")
	selectCircleIcon  = icon("circle", "M12 3C16.97 3 21 7.03 21 12C21 16.97 16.97 21 12 21C7.03 21 3 16.97 3 12C3 7.03 7.03 3 12 3z"+
		"M12 5C8.13 5 5 8.13 5 12C5 15.87 8.13 19 12 19C15.87 19 19 15.87 19 12C19 8.13 15.87 5 12 5z"+
		"M10 10h4v1.3h5v1.4h-5V14h-4z")
	measureIcon    = icon("measure", "M2 7h20v10H2zM4 9v6h16V9h-2v3h-1.5V9h-2v4H13V9h-2v3H9.5V9h-2v4H6V9z")
	pointIcon      = icon("point", "M10 9C12.76 9 15 11.24 15 14C15 16.76 12.76 19 10 19C7.24 19 5 16.76 5 14C5 11.24 7.24 9 10 9zM18 2h2v3h3v2h-3v3h-2V7h-3V5h3z")
	lineIcon       = icon("line", "M2 19.5L8.5 8l6 7.5L20 12l1.2 1.8-7.2 4.5-5.2-6.6L3.8 20.5zM18 1h2v3h3v2h-3v3h-2V6h-3V4h3z")
	polygonIcon    = icon("polygon", "M2 9l9-3 7 8-3 8H4zM18 1h2v3h3v2h-3v3h-2V6h-3V4h3z")
	verticesIcon   = icon("vertices", "M2 16h6v6H2zM9 2h6v6H9zM16 16h6v6h-6zM4.3 16.5l6-9.5 1.4.9-6 9.5zM13.7 7l6 9.5-1.4.9-6-9.5z")
	moveIcon       = icon("move", "M12 1l4 4.5h-3V11h5.5V8L23 12l-4.5 4v-3H13v5.5h3L12 23l-4-4.5h3V13H5.5v3L1 12l4.5-4v3H11V5.5H8z")
	statisticsIcon = icon("statistics", "M4 12h4v8H4zM10 4h4v16h-4zM16 9h4v11h-4z")
)

// appIcon is also the one that the packages install.
//
//go:embed icon.svg
var appIcon []byte
