package ui

import (
	"strings"

	"fyne.io/fyne/v2"

	"cairn/internal/app/desktop"
	"cairn/internal/app/manual"
	"cairn/internal/data/wire"
)

// showPalette finds the commands of the menus by name, and after them the sections of the manual.
func (w *window) showPalette() {
	var commands []option
	for _, menu := range w.menus().Items {
		commands = append(commands, commandsOf(menu.Label, menu)...)
	}
	sections := wire.Each(manual.Sections(), func(s manual.Section) option {
		return option{s.Title, "Manual → " + s.Page, func() { w.showManual(s.Link) }}
	})
	c := w.newChooser("Commands", "", "The name of a tool or a command")
	c.entry.OnChanged = func(text string) {
		names := func(o option) (string, string) { return o.title, o.detail }
		found, note := append(desktop.Named(text, commands, names), desktop.Named(text, sections, names)...), ""
		if len(found) == 0 {
			note = "Nothing has that name."
		}
		c.offer(found, note)
	}
	c.offer(commands, "")
}

func commandsOf(path string, menu *fyne.Menu) (commands []option) {
	for _, item := range menu.Items {
		switch {
		case item.ChildMenu != nil:
			commands = append(commands, commandsOf(path+" → "+item.Label, item.ChildMenu)...)
		case item.Action != nil && !item.Disabled:
			commands = append(commands, option{item.Label, path + keysOf(item.Shortcut) + map[bool]string{true: " · on now"}[item.Checked], item.Action})
		}
	}
	return commands
}

func keysOf(shortcut fyne.Shortcut) string {
	keys, ok := shortcut.(fyne.KeyboardShortcut)
	if !ok {
		return ""
	}
	var text strings.Builder
	for i, modifier := range [...]fyne.KeyModifier{fyne.KeyModifierControl, fyne.KeyModifierSuper, fyne.KeyModifierAlt, fyne.KeyModifierShift} {
		if keys.Mod()&modifier != 0 {
			text.WriteString([...]string{"Ctrl+", "Command+", "Alt+", "Shift+"}[i])
		}
	}
	return " · " + text.String() + string(keys.Key())
}
