package ui

import (
	"fmt"
	"image/color"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/widget"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/app/desktop"
)

// clashView sets base, mine and theirs side by side, with a choice for each part that clashes.
func (p *changesPanel) clashView(clash client.Clash, left int) fyne.CanvasObject {
	var choice desktop.Choice
	theirFields := map[string]bool{}
	parts := container.NewVBox()
	part := func(title string, describe func(*feature.Feature) string, chosen func(theirs bool)) {
		mine, theirs := "Mine: "+describe(clash.Mine), "Theirs: "+describe(clash.Theirs)
		sides := &widget.RadioGroup{Options: []string{mine, theirs}, Selected: mine, Required: true, OnChanged: func(side string) { chosen(side == theirs) }}
		parts.Objects = append(parts.Objects, widget.NewSeparator(), heading(title), faint(paragraph("Was: "+describe(clash.Base))), container.NewHScroll(sides))
	}
	intro := "You and someone else both changed this. Choose what stays; all other changes merge by themselves."
	if clash.Reason != "" {
		intro = "Your change cannot be applied as it is: " + clash.Reason + "."
		part("The whole feature", func(f *feature.Feature) string { return p.desktop.View.DescribeSide(clash, f) }, func(theirs bool) { choice.Theirs = theirs })
	}
	if clash.Geometry {
		part("Geometry", func(f *feature.Feature) string { return p.desktop.View.DescribeGeometry(*f) }, func(theirs bool) { choice.TheirGeometry = theirs })
	}
	for _, name := range clash.Fields {
		part(name, func(f *feature.Feature) string { return describe.Value(f.Get(name)) }, func(theirs bool) { theirFields[name] = theirs })
	}
	key := container.NewHBox()
	for i, c := range [...]color.NRGBA{desktop.BaseColor, desktop.MineColor, desktop.TheirsColor} {
		key.Objects = append(key.Objects, dot(c), widget.NewLabel([...]string{"Was", "Mine", "Theirs"}[i]))
	}
	resolve := primary(map[bool]string{true: "Resolve and commit", false: "Resolve, and next"}[left == 1], func() {
		for name, theirs := range theirFields {
			if theirs {
				choice.TheirFields = append(choice.TheirFields, name)
			}
		}
		p.desktop.Resolve(choice)
		p.focusMap()
	})
	title := heading(fmt.Sprintf("Conflict in %s", desktop.NameOf(clash.Layer, clash.Ref.ID)))
	return container.NewBorder(container.NewVBox(title, paragraph(intro), key),
		container.NewBorder(nil, nil, widget.NewButton("Later", func() { p.desktop.Abandon(); p.focusMap() }), nil, resolve), nil, nil, container.NewVScroll(parts))
}
