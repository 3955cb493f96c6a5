package ui

import (
	"net/url"
	"slices"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/app/manual"
)

// A manualWindow shows one page of the manual beside the list of them.
type manualWindow struct {
	fyne.Window
	app      fyne.App
	contents *widget.List
	scroll   *container.Scroll
	page     *fyne.Container
	back     *widget.Button
	// visits ends with what is shown.
	visits []visit
}

type visit struct {
	link   string
	offset float32
}

func (w *window) showManual(link string) {
	if w.manual == nil {
		w.manual = newManualWindow(w.app)
		w.manual.SetOnClosed(func() { w.manual = nil })
	}
	w.manual.Show()
	w.manual.follow(link)
}

func newManualWindow(app fyne.App) *manualWindow {
	m, pages := &manualWindow{Window: app.NewWindow("Cairn manual"), app: app}, manual.Pages()
	m.contents = widget.NewList(func() int { return len(pages) }, func() fyne.CanvasObject { return line("") }, func(i int, o fyne.CanvasObject) { o.(*widget.Label).SetText(pages[i].Title) })
	m.page, m.back = container.New(&pageLayout{}), widget.NewButtonWithIcon("Back", theme.NavigateBackIcon(), m.goBack)
	m.scroll = container.NewVScroll(m.page)
	split := container.NewHSplit(container.NewBorder(m.back, nil, nil, nil, m.contents), m.scroll)
	split.Offset = 0.2
	m.SetContent(split)
	m.Resize(fyne.NewSize(1060, 740))
	return m
}

func (m *manualWindow) follow(link string) {
	if address, err := url.Parse(link); err == nil && address.IsAbs() {
		_ = m.app.OpenURL(address) // there may be no browser
		return
	}
	if last := len(m.visits) - 1; last >= 0 {
		m.visits[last].offset = m.scroll.Offset.Y
	}
	m.visits = append(m.visits, visit{link: link})
	m.open(link)
}

func (m *manualWindow) goBack() {
	m.visits = m.visits[:len(m.visits)-1]
	last := m.visits[len(m.visits)-1]
	m.open(last.link)
	m.scroll.ScrollToOffset(fyne.NewPos(0, last.offset))
}

func (m *manualWindow) open(link string) {
	page, section, _ := manual.Open(link) // a test follows every link
	m.page.Objects = nil
	for _, b := range page.Blocks {
		m.page.Objects = append(m.page.Objects, m.block(b))
	}
	m.page.Layout.Layout(m.page.Objects, m.scroll.Size())
	if m.scroll.Refresh(); section < len(page.Blocks) {
		m.scroll.ScrollToOffset(fyne.NewPos(0, m.page.Objects[section].Position().Y-pageMargin))
	}
	setEnabled(m.back, len(m.visits) > 1)
	m.contents.OnSelected = nil
	m.contents.UnselectAll()
	m.contents.Select(slices.IndexFunc(manual.Pages(), func(p manual.Page) bool { return p.Path == page.Path }))
	m.contents.OnSelected = func(i int) { m.follow(manual.Pages()[i].Path) }
}
