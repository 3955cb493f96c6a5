package ui

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/desktop"
	"cairn/internal/app/rulebook"
	"cairn/internal/data/wire"
)

// A valueInput edits one field. It is dirty once its text is not what it was given.
type valueInput struct {
	field feature.Field
	// entry has the text, also where another widget is shown in its place. That catches up with it in follow.
	entry  *textField
	follow func()
	// typed means that the entry is shown.
	typed bool
	given string
	// over has the features as they were when the text was given.
	over []feature.Feature
}

func (in *valueInput) dirty() bool { return in.entry.Text != in.given }

func (w *window) newValueInput(l feature.Layer, field feature.Field, links []rulebook.Link) (*valueInput, fyne.CanvasObject) {
	in := &valueInput{field: field, entry: w.newEntry("", ""), follow: func() {}}
	linked := slices.IndexFunc(links, func(link rulebook.Link) bool { return link.Child.ID == l.ID && link.Field == field })
	switch choices := rulebook.Listed(l, field); {
	case field.Rules.Computed:
		in.entry.Disable()
	case len(choices) > 0:
		return in, w.listInput(in, choices)
	case linked >= 0:
		return in, w.lookupInput(in, links[linked])
	case field.Type == feature.TypeBool:
		return in, w.checkInput(in)
	case field.Type == feature.TypeDate || field.Type == feature.TypeTime:
		in.typed = true
		return in, w.dateInput(in)
	}
	in.typed = !field.Rules.Computed
	return in, in.entry
}

func (w *window) checkInput(in *valueInput) fyne.CanvasObject {
	check := widget.NewCheck("", func(on bool) { in.entry.SetText(strconv.FormatBool(on)) })
	in.follow = func() {
		check.Checked, check.Partial = in.entry.Text == "true", in.entry.Text == ""
		check.SetText(map[string]string{"true": "Yes", "false": "No", "": in.entry.PlaceHolder}[in.entry.Text])
	}
	return container.NewBorder(nil, nil, nil, w.hintButton(theme.ContentClearIcon(), "Leave it empty", func() { in.entry.SetText("") }), check)
}

func (w *window) dateInput(in *valueInput) fyne.CanvasObject {
	return container.NewBorder(nil, nil, nil, w.hintButton(theme.CalendarIcon(), "Choose a day", func() {
		shown, clock := time.Now(), ""
		if day, err := time.Parse(time.DateOnly, fmt.Sprintf("%.10s", in.entry.Text)); err == nil {
			shown, clock = day, in.entry.Text[len(time.DateOnly):]
		} else if in.field.Type == feature.TypeTime {
			clock = shown.Format(" 15:04")
		}
		var popUp *widget.PopUp
		popUp = widget.NewPopUp(widget.NewCalendar(shown, func(day time.Time) {
			popUp.Hide()
			in.entry.SetText(day.Format(time.DateOnly) + clock)
		}), w.Canvas())
		popUp.ShowAtRelativePosition(fyne.NewPos(0, in.entry.Size().Height), in.entry)
	}), in.entry)
}

// listInput shows the label of the value. A short list drops down, and a long one is searched.
func (w *window) listInput(in *valueInput, choices []rulebook.Choice) fyne.CanvasObject {
	const mostInMenu = 20
	choices = append([]rulebook.Choice{{Label: "(empty)"}}, choices...)
	shown := line("")
	var button *widget.Button
	button = &widget.Button{Icon: theme.MenuDropDownIcon(), Alignment: widget.ButtonAlignTrailing, OnTapped: func() {
		if len(choices) > mostInMenu {
			w.pickChoice(in.field.Name, choices, in.entry.SetText)
			return
		}
		menu := widget.NewPopUpMenu(fyne.NewMenu("", wire.Each(choices, func(c rulebook.Choice) *fyne.MenuItem {
			return fyne.NewMenuItem(c.Label, func() { in.entry.SetText(c.Value) })
		})...), w.Canvas())
		menu.ShowAtRelativePosition(fyne.NewPos(0, button.Size().Height), button)
		menu.Resize(fyne.NewSize(button.Size().Width, menu.MinSize().Height))
	}}
	in.follow = func() {
		text := cmp.Or(in.entry.Text, in.entry.PlaceHolder)
		if i := slices.IndexFunc(choices, func(c rulebook.Choice) bool { return c.Value == in.entry.Text }); i > 0 {
			text = choices[i].Label
		}
		shown.Importance = map[bool]widget.Importance{true: widget.LowImportance}[in.entry.Text == ""]
		shown.SetText(text)
	}
	return container.NewStack(button, shown)
}

func (w *window) pickChoice(title string, choices []rulebook.Choice, picked func(value string)) {
	search, shown := w.newEntry("", "Search"), choices
	list := widget.NewList(func() int { return len(shown) }, func() fyne.CanvasObject { return line("") }, func(i widget.ListItemID, o fyne.CanvasObject) {
		o.(*widget.Label).SetText(shown[i].Label)
	})
	search.OnChanged = func(text string) {
		shown = slices.DeleteFunc(slices.Clone(choices), func(c rulebook.Choice) bool {
			return !strings.Contains(strings.ToLower(c.Label+" "+c.Value), strings.ToLower(text))
		})
		list.Refresh()
	}
	p := w.show("Choose "+title, "", dialogWidth, container.NewBorder(search, nil, nil, nil, atLeast(list, 0, 260)), nil, search)
	list.OnSelected = func(i widget.ListItemID) {
		p.Hide()
		picked(shown[i].Value)
	}
	search.OnSubmitted = func(string) { list.Select(0) }
}

// lookupInput takes a typed key until the choices have come, and for good if they are too many or not in the cache.
func (w *window) lookupInput(in *valueInput, link rulebook.Link) fyne.CanvasObject {
	const mostChoices = 50_000
	holder := container.NewStack(in.entry)
	if link.Parent.Features <= mostChoices {
		w.desktop.LookUp(link, func(choices []rulebook.Choice, err error) {
			if err == nil && w.Canvas().Focused() != in.entry {
				holder.Objects[0] = w.listInput(in, choices)
				in.follow()
				holder.Refresh()
			}
		})
	}
	return container.NewBorder(nil, nil, nil, w.hintButton(theme.NavigateNextIcon(), "Open it in "+link.Parent.Name, func() {
		if v, err := desktop.ParseValue(in.entry.Text, in.field); err == nil && !v.IsNull() {
			w.desktop.SelectParent(link, v)
		}
	}), holder)
}
