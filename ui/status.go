package ui

import (
	"fmt"
	"image/color"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/internal/app/desktop"
)

type statusBar struct {
	desktop                   *desktop.Desktop
	box                       *fyne.Container
	light                     *canvas.Rectangle
	link, origin, place, zoom *widget.Label
	system                    *widget.Button
	job                       *fyne.Container
	jobTitle                  *widget.Label
	progress                  *widget.ProgressBar
	// waiting stands in while the progress is not known.
	waiting *widget.ProgressBarInfinite
}

var lights = map[desktop.LinkState]color.NRGBA{
	desktop.Connecting: desktop.BaseColor, desktop.Online: {R: 0x2e, G: 0xa0, B: 0x43, A: 0xff}, desktop.Offline: desktop.MineColor, desktop.Failed: desktop.FlawColor,
}

func newStatusBar(w *window) *statusBar {
	s := &statusBar{
		desktop: w.desktop, light: &canvas.Rectangle{CornerRadius: 5}, link: line(""), origin: faint(line("")),
		place: &widget.Label{Alignment: fyne.TextAlignTrailing}, zoom: faint(&widget.Label{Alignment: fyne.TextAlignTrailing}), jobTitle: line(""), progress: widget.NewProgressBar(),
	}
	s.system = &widget.Button{Importance: widget.LowImportance, OnTapped: w.showSystem}
	s.waiting = widget.NewProgressBarInfinite()
	s.waiting.Hide()
	s.light.SetMinSize(fyne.NewSquareSize(10))
	s.job = container.NewHBox(container.NewCenter(wide(container.NewStack(s.progress, s.waiting), 140)), w.hintButton(theme.CancelIcon(), "Cancel", func() {
		if job := w.desktop.Busy(); job != nil {
			job.Cancel()
		}
	}))
	s.box = padded(container.NewBorder(nil, nil, container.NewCenter(s.light),
		container.NewHBox(s.job, wide(s.place, 200), wide(s.zoom, 175), s.system), container.New(statusTexts{s}, s.link, s.origin, s.jobTitle)), 0, 8)
	return s
}

// statusTexts lays out the texts whose lengths vary. It shortens them where they would widen the window, the origin first.
type statusTexts struct{ *statusBar }

func (s statusTexts) MinSize([]fyne.CanvasObject) fyne.Size {
	return fyne.NewSize(0, s.job.MinSize().Height)
}

func (s statusTexts) Layout(_ []fyne.CanvasObject, size fyne.Size) {
	whole := func(l *widget.Label) float32 {
		return fyne.MeasureText(l.Text, theme.TextSize(), l.TextStyle).Width + 2*theme.InnerPadding() + 1
	}
	link, title := whole(s.link), float32(0)
	if s.jobTitle.Visible() {
		title = min(whole(s.jobTitle), max(size.Width-link, size.Width/2))
	}
	link = min(link, size.Width-title)
	for label, span := range map[*widget.Label][2]float32{s.link: {0, link}, s.origin: {link, size.Width - title}, s.jobTitle: {size.Width - title, size.Width}} {
		if label == s.origin { // a label with no room for its ellipsis shows all of its text
			setVisible(label, span[1]-span[0] > size.Height)
		}
		label.Move(fyne.NewPos(span[0], 0))
		label.Resize(fyne.NewSize(span[1]-span[0], size.Height))
	}
}

func (s *statusBar) update(topics desktop.Topic) {
	d := s.desktop
	if topics&(desktop.OfMarks|desktop.OfView) != 0 && d.View.Width > 0 {
		at := d.Centre()
		if d.Pointer.Over {
			at = d.Pointer.At
		}
		setText(s.place, d.View.FormatPoint(at))
		if code := d.View.System.Code(); s.system.Text != code {
			s.system.SetText(code)
			s.box.Refresh()
		}
		setText(s.zoom, fmt.Sprintf("%s · zoom %.1f", d.View.FormatScale(), d.View.Zoom))
	}
	if topics&desktop.OfStatus == 0 {
		return
	}
	job, link := d.Busy(), d.Describe()
	relayout := s.job.Visible() != (job != nil) || s.link.Text != link || job != nil && s.jobTitle.Text != job.Label()
	s.light.FillColor = lights[d.Link.State]
	setText(s.link, link)
	setText(s.origin, d.Link.Origin)
	setVisible(s.waiting, job != nil && job.Progress() == 0)
	setVisible(s.jobTitle, job != nil)
	if setVisible(s.job, job != nil); job != nil {
		setText(s.jobTitle, job.Label())
		relayout = relayout || s.progress.Visible() != (job.Progress() > 0)
		setVisible(s.progress, job.Progress() > 0)
		s.progress.SetValue(job.Progress())
	}
	if relayout {
		s.box.Refresh()
	}
}

// A banner shows the desktop's notice over the top of the map.
type banner struct {
	desktop *desktop.Desktop
	box     *fyne.Container
	back    *canvas.Rectangle
	icon    *widget.Icon
	text    *widget.Label
	action  *widget.Button
	shown   *desktop.Notice
}

func newBanner(w *window) *banner {
	b := &banner{desktop: w.desktop, back: &canvas.Rectangle{CornerRadius: 5, StrokeWidth: 1.5}, icon: widget.NewIcon(nil), text: paragraph("")}
	b.action = primary("", func() {
		notice := b.shown
		w.desktop.Tell(nil)
		notice.Do()
	})
	dismiss := w.hintButton(theme.CancelIcon(), "Dismiss", func() { w.desktop.Tell(nil) })
	b.box = padded(container.NewStack(b.back, padded(container.NewBorder(nil, nil, container.NewCenter(b.icon), container.NewCenter(container.NewHBox(b.action, dismiss)), b.text), 3, 8)), 8, 8)
	b.box.Hide()
	return b
}

func (b *banner) update(topics desktop.Topic) {
	n := b.desktop.Notice
	if n == b.shown && topics != desktop.OfAll {
		return
	}
	b.shown = n
	if setVisible(b.box, n != nil); n == nil {
		return
	}
	b.back.FillColor, b.back.StrokeColor, b.icon.Resource = theme.Color(theme.ColorNameOverlayBackground), theme.Color(theme.ColorNamePrimary), theme.InfoIcon()
	if n.Problem {
		b.back.StrokeColor, b.icon.Resource = desktop.MineColor, theme.WarningIcon()
	}
	b.text.Text, b.action.Text = n.Text, n.Action
	setVisible(b.action, n.Action != "")
	b.box.Refresh()
}

// A welcome stands in for the map when there is none.
type welcome struct {
	desktop     *desktop.Desktop
	box         *fyne.Container
	text        *widget.Label
	failed, new *fyne.Container
}

func newWelcome(w *window) *welcome {
	d := w.desktop
	p := &welcome{desktop: d, text: emptyState("")}
	p.failed = container.NewHBox(primary("Try again", func() { d.Open(d.Link.Source, false, nil) }), widget.NewButton("Connect…", w.showConnect),
		widget.NewButton("Use an invitation…", w.showJoin), widget.NewButton("Open my map", func() { d.Open(desktop.Source{}, false, nil) }))
	p.new = container.NewHBox(primary("Import a file…", w.showImport), widget.NewButton("New layer…", w.showNewLayer), widget.NewButton("Join a team…", w.showJoin))
	p.box = container.NewCenter(container.NewVBox(wide(p.text, 460), container.NewCenter(p.failed), container.NewCenter(p.new)))
	return p
}

func (p *welcome) update(topics desktop.Topic) {
	d := p.desktop
	if topics&(desktop.OfStatus|desktop.OfLayers) == 0 {
		return
	}
	if setVisible(p.box, len(d.Layers) == 0); len(d.Layers) > 0 {
		return
	}
	text := "This database has no layers yet. Drop a file here: GeoJSON, Shapefile, GeoPackage, CSV, KML or GPX."
	if d.Link.State == desktop.Failed {
		text = desktop.Sentence(d.Link.Problem)
	} else if d.Client() == nil {
		text = d.Describe()
	}
	setVisible(p.failed, d.Link.State == desktop.Failed)
	setVisible(p.new, d.Client() != nil)
	p.text.Text = text
	p.box.Refresh()
}
