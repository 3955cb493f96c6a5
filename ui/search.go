package ui

import (
	"strings"

	"cairn/internal/app/desktop"
	"cairn/internal/data/wire"
)

func (w *window) newSearch() *textField {
	search := w.newEntry("", "Search, or type coordinates")
	search.OnSubmitted = func(text string) {
		var c *chooser
		w.focusMap()
		w.desktop.Search(text, func(found desktop.Findings) {
			hit, only := found.Only()
			switch {
			case only && c != nil:
				c.Hide()
				fallthrough
			case only:
				w.desktop.ShowHit(hit)
			case c == nil:
				c = w.showFindings(text)
				fallthrough
			default:
				w.offerHits(c, found)
			}
		})
	}
	return search
}

func (w *window) showFindings(text string) *chooser {
	c := w.newChooser("Search", text, "Text in any layer")
	c.SetOnClosed(w.desktop.StopFinding)
	c.entry.OnChanged = func(text string) {
		w.desktop.StopFinding()
		if c.offer(nil, ""); strings.TrimSpace(text) != "" {
			w.desktop.Find(text, func(found desktop.Findings) { w.offerHits(c, found) })
		}
	}
	return c
}

// offerHits leaves the current line where the user has moved it, if that still has the same hit.
func (w *window) offerHits(c *chooser, found desktop.Findings) {
	before, current := c.options, c.current
	c.offer(wire.Each(found.Hits, func(h desktop.Hit) option {
		return option{desktop.OneLine(h.Text), desktop.OneLine(strings.TrimSuffix(desktop.NameOf(h.Layer, h.ID)+" · "+h.Detail, " · ")), func() { w.desktop.ShowHit(h) }}
	}), found.Note())
	for i := 0; i < len(c.options) && current > 0; i++ {
		if c.options[i].detail == before[current].detail {
			c.moveTo(i)
		}
	}
}
