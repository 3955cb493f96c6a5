package ui

import (
	"fmt"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/layout"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/app/desktop"
)

// A page is a panel in the sidebar.
type page interface {
	panel
	content() fyne.CanvasObject
	// opened says whether the page is in front, so that it can start or stop what it follows.
	opened(bool)
}

// The pages.
const (
	featurePage = iota
	changesPage
	historyPage
	statisticsPage
	cachePage
	rulesPage
	verticesPage
)

var pageNames = [...]string{"Feature", "Changes", "History", "Statistics", "Cache", "Rules", "Vertices"}

// A sidebar shows one page at a time.
type sidebar struct {
	*window
	box     fyne.CanvasObject
	pages   []page
	tabs    []*hintButton
	title   *widget.Label
	holder  *fyne.Container
	current int
}

func newSidebar(w *window) *sidebar {
	s := &sidebar{
		window: w, title: heading(""), holder: container.NewStack(),
		pages: []page{newFeaturePanel(w), w.changes, newHistoryPanel(w), newStatisticsPanel(w), newCachePanel(w), newRulesPanel(w), newVerticesPanel(w)},
	}
	row := container.New(layout.NewCustomPaddedHBoxLayout(0)) // which leaves room for the title
	for i, icon := range [...]fyne.Resource{theme.InfoIcon(), theme.DocumentCreateIcon(), theme.HistoryIcon(), statisticsIcon, theme.StorageIcon(), theme.CheckButtonCheckedIcon(), toolIcon(desktop.EditVertices)} {
		s.tabs = append(s.tabs, w.hintButton(icon, fmt.Sprintf("%s (Ctrl+%d)", pageNames[i], i+1), func() { s.choose(i) }))
		row.Add(s.tabs[i])
	}
	s.box = padded(wide(container.NewBorder(container.NewVBox(container.NewBorder(nil, nil, nil, row, s.title), widget.NewSeparator()), nil, nil, nil, s.holder), 290), 3, 4)
	s.open(featurePage)
	return s
}

func (s *sidebar) menuItems() (items []*fyne.MenuItem) {
	for i, name := range pageNames {
		items = append(items, s.keyed(name, fyne.KeyName(fmt.Sprint(i+1)), 0, func() { s.choose(i) }))
	}
	return items
}

// choose takes the keys from the page that is put away.
func (s *sidebar) choose(page int) {
	s.open(page)
	s.focusMap()
}

func (s *sidebar) open(page int) {
	if len(s.holder.Objects) > 0 && page == s.current {
		return
	}
	s.pages[s.current].opened(false)
	s.current, s.holder.Objects = page, []fyne.CanvasObject{s.pages[page].content()}
	for i, tab := range s.tabs {
		setImportance(&tab.Button, i == page, widget.LowImportance)
	}
	s.title.SetText(pageNames[page])
	s.pages[page].opened(true)
	s.pages[page].update(desktop.OfAll)
	s.holder.Refresh()
}

func (s *sidebar) update(topics desktop.Topic) {
	switch _, selected := s.desktop.Selected(); {
	case topics&desktop.OfEdits != 0 && s.desktop.Editing.Clash() != nil:
		s.open(changesPage)
	case topics&desktop.OfSelection != 0 && selected && s.desktop.Selection.Chosen && (s.current != historyPage || s.desktop.History.Scope != desktop.OfSelectedFeature):
		s.desktop.Selection.Chosen = false
		if s.current != verticesPage {
			s.open(featurePage)
		}
	}
	s.pages[s.current].update(topics)
}
