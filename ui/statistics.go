package ui

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/canvas"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/layout"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/desktop"
	"cairn/internal/data/wire"
)

const noGroups = "(nothing)"

// A statisticsPanel asks a question of the active layer, or any in SQL, and follows its answer.
type statisticsPanel struct {
	*window
	box             *fyne.Container
	group, quantity *choice
	sql             *textField
	inView, pinned  *widget.Check
	source          *widget.Label
	table           *grid
	views           *container.AppTabs
	chart           *widget.List
	layer           feature.Layer
	// largest scales the bars.
	largest float64
}

func newStatisticsPanel(w *window) *statisticsPanel {
	d := w.desktop
	p := &statisticsPanel{window: w, group: w.newChoice(nil, ""), quantity: w.newChoice(nil, ""), sql: w.newEntry("", ""), source: faint(paragraph(""))}
	p.source.SizeName, p.sql.Wrapping, p.sql.OnSubmitted = theme.SizeNameCaptionText, fyne.TextWrapWord, func(string) { p.run() }
	p.sql.MultiLine = true
	p.sql.SetMinRowsVisible(4)
	p.group.OnChanged, p.quantity.OnChanged = p.compose, p.compose
	p.inView, p.pinned = w.newCheck("Only what is in view", func(bool) { p.run() }), w.newCheck("Keep for offline", d.PinAnswer)
	p.table = newGrid(func() (int, int) { return len(p.rows()), len(p.columns()) }, func() fyne.CanvasObject { return line("") }, p.fillCell)
	p.table.CreateHeader = func() fyne.CanvasObject { return heading("") }
	p.table.UpdateHeader = func(at widget.TableCellID, o fyne.CanvasObject) {
		if at.Col >= 0 && at.Col < len(p.columns()) {
			o.(*widget.Label).SetText(p.columns()[at.Col])
		}
	}
	p.chart = widget.NewList(func() int { return len(p.rows()) }, newBar, p.fillBar)
	p.chart.HideSeparators = true
	top := container.NewVBox(container.New(layout.NewFormLayout(), widget.NewLabel("Show"), p.quantity, widget.NewLabel("by"), p.group), p.sql,
		container.NewBorder(nil, nil, nil, primary("Run", p.run), p.inView))
	save := widget.NewButton("Export CSV…", func() { w.chooseTarget("Export the answer", "statistics.csv", d.ExportAnswer) })
	p.views = container.NewAppTabs(container.NewTabItem("Chart", p.chart), container.NewTabItem("Table", p.table))
	p.box = container.NewBorder(top, container.NewVBox(p.source, container.NewBorder(nil, nil, nil, save, p.pinned)), nil, nil, p.views)
	return p
}

func (p *statisticsPanel) content() fyne.CanvasObject { return p.box }

func (p *statisticsPanel) opened(open bool) {
	if open {
		p.run()
	} else {
		p.desktop.Ask("", false)
	}
}

func (p *statisticsPanel) run() { p.desktop.Ask(p.sql.Text, p.inView.Checked) }

func (p *statisticsPanel) compose(string) {
	by := ""
	if i := p.group.SelectedIndex(); i > 0 {
		by = p.layer.Fields[i-1].Name
	}
	p.sql.SetText(desktop.Question(p.layer, by, desktop.Quantities(p.layer)[max(p.quantity.SelectedIndex(), 0)]))
	p.run()
}

func (p *statisticsPanel) columns() []string {
	if a := p.desktop.Statistics.Answer; a != nil {
		return a.Columns
	}
	return nil
}

func (p *statisticsPanel) rows() [][]feature.Value {
	if a := p.desktop.Statistics.Answer; a != nil {
		return a.Rows[:min(len(a.Rows), rowsPerPage)]
	}
	return nil
}

func (p *statisticsPanel) fillCell(at widget.TableCellID, o fyne.CanvasObject) {
	if rows := p.rows(); at.Row < len(rows) && at.Col < len(rows[at.Row]) {
		o.(*widget.Label).SetText(desktop.Figure(rows[at.Row][at.Col]))
	}
}

// A bar is one row of the chart: its groups, over a bar as long as its last column.
type bar struct {
	widget.BaseWidget
	fill        *canvas.Rectangle
	name, value *widget.Label
	share       float32
}

func newBar() fyne.CanvasObject {
	b := &bar{fill: &canvas.Rectangle{CornerRadius: 3}, name: line(""), value: widget.NewLabel("")}
	b.ExtendBaseWidget(b)
	return b
}

func (b *bar) CreateRenderer() fyne.WidgetRenderer {
	return widget.NewSimpleRenderer(container.New(barLayout{b}, b.fill, container.NewBorder(nil, nil, nil, b.value, b.name)))
}

type barLayout struct{ *bar }

func (barLayout) MinSize(objects []fyne.CanvasObject) fyne.Size { return objects[1].MinSize() }

func (l barLayout) Layout(objects []fyne.CanvasObject, size fyne.Size) {
	l.fill.Resize(fyne.NewSize(max(size.Width*l.share, 2), size.Height))
	objects[1].Resize(size)
}

func (p *statisticsPanel) fillBar(i int, o fyne.CanvasObject) {
	b, rows := o.(*bar), p.rows()
	if i >= len(rows) {
		return
	}
	last := len(rows[i]) - 1
	b.name.Text = cmp.Or(strings.Join(wire.Each(rows[i][:last], desktop.Figure), ", "), p.columns()[last])
	b.value.Text, b.share = desktop.Amount(rows[i][last]), float32(math.Abs(rows[i][last].Float())/p.largest)
	b.fill.FillColor = translucent(theme.ColorNamePrimary, 0x58)
	b.Refresh()
}

func (p *statisticsPanel) update(topics desktop.Topic) {
	st := &p.desktop.Statistics
	if l, ok := p.desktop.Active(); !ok {
		p.layer = feature.Layer{} // so that the next database is asked, even if its layer is the same
	} else if l.ID != p.layer.ID || l.Name != p.layer.Name || !slices.Equal(l.Fields, p.layer.Fields) {
		p.layer = l
		p.group.Options = append([]string{noGroups}, wire.Each(l.Fields, func(f feature.Field) string { return f.Name })...)
		p.quantity.Options = wire.Each(desktop.Quantities(l), func(q desktop.Quantity) string { return q.Title })
		p.group.Selected, p.quantity.Selected = noGroups, p.quantity.Options[0]
		p.compose("")
	}
	if topics&desktop.OfStatistics == 0 {
		return
	}
	switch p.source.Importance = widget.LowImportance; {
	case st.Problem != nil:
		p.source.Text, p.source.Importance = desktop.Sentence(st.Problem), widget.DangerImportance
	case st.Answer == nil:
		p.source.Text = map[bool]string{true: "Choose a layer, or type a query.", false: "Asking…"}[st.SQL == ""]
	case st.Answer.Age > 0:
		p.source.Text = fmt.Sprintf("Answered %s. It is %v old.", st.Answer.Source, st.Answer.Age.Round(time.Second))
	default:
		p.source.Text = fmt.Sprintf("Answered %s. It follows every commit.", st.Answer.Source)
	}
	p.largest, p.pinned.Checked = math.SmallestNonzeroFloat64, st.Pinned
	for _, row := range p.rows() {
		p.largest = max(p.largest, math.Abs(row[len(row)-1].Float()))
	}
	for column := range p.columns() {
		p.table.SetColumnWidth(column, max(280/float32(len(p.columns())), 100))
	}
	p.box.Refresh()
}
