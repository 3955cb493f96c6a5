package ui

import (
	"fmt"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"
	"github.com/dustin/go-humanize"

	"cairn/datacache"
	"cairn/internal/app/desktop"
)

// A cachePanel shows how the two tiers are doing.
type cachePanel struct {
	*window
	box        fyne.CanvasObject
	rates      [2]*widget.ProgressBar
	sizes      [2]*widget.Label
	traffic    *widget.Label
	chartTitle *widget.Label
	chart      *fyne.Container
	tinted     *widget.Check
}

var tiers = [...]datacache.Tier{datacache.Memory, datacache.Disk}

func newCachePanel(w *window) *cachePanel {
	p := &cachePanel{window: w, traffic: faint(paragraph("")), chartTitle: paragraph(""), chart: container.NewWithoutLayout()}
	rows := container.NewVBox()
	for i, name := range [...]string{"Memory", "Disk"} {
		p.rates[i], p.sizes[i] = widget.NewProgressBar(), faint(line(""))
		rows.Objects = append(rows.Objects, container.NewBorder(nil, nil, dot(desktop.TierColors[tiers[i]]), nil, heading(name)), p.rates[i], p.sizes[i])
	}
	p.tinted = w.newCheck("Colour the layer's cells by tier", w.desktop.ShowTiers)
	rows.Objects = append(rows.Objects, widget.NewSeparator(), p.chartTitle, padded(atLeast(p.chart, 0, 110), 0, 6), p.traffic, p.tinted)
	p.box = container.NewBorder(nil, container.NewGridWithColumns(2, widget.NewButton("Settings…", w.showSettings), widget.NewButton("Clear", w.desktop.ClearCache)), nil, nil, container.NewVScroll(rows))
	return p
}

func (p *cachePanel) content() fyne.CanvasObject { return p.box }
func (p *cachePanel) opened(open bool)           { p.desktop.ShowTiers(open && p.tinted.Checked) }

func bytesText(n int64) string { return humanize.IBytes(uint64(n)) }

func (p *cachePanel) update(topics desktop.Topic) {
	samples := p.desktop.Cache
	if topics&desktop.OfCache == 0 || len(samples) == 0 {
		return
	}
	now := samples[len(samples)-1]
	for i, t := range [...]datacache.TierStats{now.Cache.Memory, now.Cache.Disk} {
		rate, asked := desktop.HitRate(t)
		text := map[bool]string{true: fmt.Sprintf("%.0f%% hits", 100*rate), false: "not asked yet"}[asked]
		p.rates[i].TextFormatter = func() string { return text }
		p.rates[i].SetValue(rate)
		setText(p.sizes[i], fmt.Sprintf("%s of %s · %s evicted", bytesText(t.Bytes), bytesText(t.Budget), humanize.Comma(t.Evictions)))
	}
	setText(p.traffic, fmt.Sprintf("%s received, in %s round trips.", bytesText(now.Bytes), humanize.Comma(now.RoundTrips)))
	if setText(p.chartTitle, fmt.Sprintf("ASB's candidate set over two minutes: now %.0f%% in memory and %.0f%% on disk.", 100*now.Cache.Memory.CandidateShare, 100*now.Cache.Disk.CandidateShare)); now.Cache.Policy != datacache.ASB {
		setText(p.chartTitle, fmt.Sprintf("The policy is %s, which has no candidate set.", now.Cache.Policy))
	}
	p.drawChart()
}

func (p *cachePanel) drawChart() {
	const ticks = 34 // the width that their text takes
	samples, size := p.desktop.Cache, p.chart.Size()
	back := &canvas.Rectangle{FillColor: theme.Color(theme.ColorNameInputBackground), CornerRadius: 4}
	back.Resize(size)
	p.chart.Objects = []fyne.CanvasObject{back}
	for i, text := range [...]string{"100%", "0%"} {
		tick := &canvas.Text{Text: text, TextSize: 10, Color: theme.Color(theme.ColorNameDisabled)}
		tick.Move(fyne.NewPos(4, float32(i)*(size.Height-18)+2))
		p.chart.Objects = append(p.chart.Objects, tick)
	}
	for tier := range tiers {
		at := func(i int) fyne.Position {
			share := [...]float64{samples[i].Cache.Memory.CandidateShare, samples[i].Cache.Disk.CandidateShare}[tier]
			// Two pixels apart, both lines show where they are level.
			return fyne.NewPos(ticks+(size.Width-ticks)*float32(desktop.CacheSamples-len(samples)+i+1)/desktop.CacheSamples, (size.Height-4)*float32(1-share)+2*float32(tier)+1)
		}
		for i := 1; i < len(samples); i++ {
			p.chart.Objects = append(p.chart.Objects, &canvas.Line{Position1: at(i - 1), Position2: at(i), StrokeColor: desktop.TierColors[tiers[tier]], StrokeWidth: 2})
		}
	}
	p.chart.Refresh()
}
