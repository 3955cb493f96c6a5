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
	statisticsIcon = icon("statistics", "M4 12h4v8H4zM10 4h4v16h-4zM16 9h4v11h-4z")
	mergeIcon      = icon("merge", "M2 4h20v16H2zM4 6v12h16V6zM5.5 11H8V8l4 4-4 4v-3H5.5zM18.5 11v2H16v3l-4-4 4-4v3z")
)

// appIcon is also the one that the packages install.
//
//go:embed icon.svg
var appIcon []byte
