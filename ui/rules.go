package ui

import (
	"fmt"
	"slices"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/app/desktop"
	"cairn/internal/app/rulebook"
)

// A rulesPanel lists the active layer's rules, and what breaks them.
type rulesPanel struct {
	*window
	box, rules *fyne.Container
	scroll     *container.Scroll
	title      *widget.Label
	verdict    *widget.Label
	check      *widget.Button
	breaches   *widget.List

	layer  feature.Layer
	report rulebook.Report
	job    *desktop.Job
}

func newRulesPanel(w *window) *rulesPanel {
	p := &rulesPanel{window: w, rules: container.NewVBox(), title: heading(""), verdict: paragraph("")}
	p.check, p.scroll = primary("Check the layer", p.validate), container.NewVScroll(p.rules)
	p.breaches = widget.NewList(func() int { return len(p.report.Breaches) }, func() fyne.CanvasObject { return line("\n") }, func(i widget.ListItemID, o fyne.CanvasObject) {
		b := p.report.Breaches[i]
		o.(*widget.Label).SetText(desktop.NameOf(p.layer, b.ID) + "\n" + b.Problem)
	})
	p.breaches.OnSelected = func(i widget.ListItemID) {
		p.verdict.SetText(fmt.Sprintf("%s: %s.", desktop.NameOf(p.layer, p.report.Breaches[i].ID), p.report.Breaches[i].Problem))
		w.desktop.ShowBreach(p.layer, p.report.Breaches[i])
	}
	add := w.hintButton(theme.ContentAddIcon(), "Add a rule", w.withLayer(w.showAddRule))
	p.box = container.NewBorder(container.NewVBox(container.NewBorder(nil, nil, nil, add, p.title), p.scroll, p.check, p.verdict), nil, nil, nil, p.breaches)
	return p
}

func (p *rulesPanel) content() fyne.CanvasObject { return p.box }

func (*rulesPanel) opened(bool) {}

func (p *rulesPanel) validate() {
	l := p.layer
	p.desktop.Validate(&p.job, l, func(report rulebook.Report) {
		text := fmt.Sprintf("Checked %s, and found %s.", describe.Count(report.Checked, "feature"), describe.Count(int64(len(report.Breaches)), "fault"))
		for _, void := range report.Void {
			text += " " + desktop.Sentence(void)
		}
		if l.ID == p.layer.ID {
			p.showReport(report, text)
		}
	})
}

func (p *rulesPanel) showReport(report rulebook.Report, verdict string) {
	p.report = report
	p.verdict.SetText(verdict)
	p.breaches.UnselectAll()
	p.box.Refresh()
}

func (p *rulesPanel) update(topics desktop.Topic) {
	const tallest = 260
	l, _ := p.desktop.Active()
	if topics&desktop.OfLayers == 0 || p.title.Text != "" && l.ID == p.layer.ID && l.Name == p.layer.Name && slices.Equal(l.Rules, p.layer.Rules) {
		return
	}
	p.layer, p.rules.Objects = l, nil
	for _, r := range l.Rules {
		text := p.desktop.DescribeRule(r)
		p.rules.Objects = append(p.rules.Objects, container.NewBorder(nil, nil, nil, p.hintButton(theme.DeleteIcon(), "Drop the rule", func() {
			p.confirm("Drop the rule", fmt.Sprintf("Drop “%s” for everyone?", text), "Drop", func() { p.desktop.DropRule(l, r) })
		}), rowButton(text, func() { p.showRule(l, r) })))
	}
	p.title.SetText(fmt.Sprintf("%s of %s", describe.Count(int64(len(l.Rules)), "rule"), l.Name))
	p.scroll.SetMinSize(fyne.NewSize(0, min(p.rules.MinSize().Height, tallest)))
	setEnabled(p.check, len(l.Rules) > 0)
	p.showReport(rulebook.Report{}, "Every commit must keep the rules, whoever makes it. They also shape the layer's form.")
}
