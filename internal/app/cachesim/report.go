package cachesim

import (
	"fmt"
	"html"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

// overLRU returns a policy's cost as multiples of LRU's.
func (r Row) overLRU(name string) (misses, bytes float64) {
	cost, lru := r.ByPolicy[name], r.ByPolicy["lru"]
	return float64(cost.Misses) / float64(max(lru.Misses, 1)), float64(cost.Bytes) / float64(max(lru.Bytes, 1))
}

func (c Cost) String() string {
	return fmt.Sprintf("%s / %.1f", humanize.Comma(c.Misses), float64(c.Bytes)/1e6)
}

// Table returns rows as Markdown, lined up to be read as text too. A cost is written as misses / MB.
func Table(rows []Row) string {
	lines := [][]string{slices.Concat([]string{"workload", "budget", "no cache"}, Policies(), []string{"asb vs lru"})}
	for _, row := range rows {
		line := []string{row.Workload, fmt.Sprintf("%g%%", row.Percent), row.Uncached.String()}
		for _, name := range Policies() {
			line = append(line, row.ByPolicy[name].String())
		}
		misses, bytes := row.overLRU("asb")
		lines = append(lines, append(line, fmt.Sprintf("%+.1f%% / %+.1f%%", 100*(misses-1), 100*(bytes-1))))
	}
	widths, rule := make([]int, len(lines[0])), make([]string, len(lines[0]))
	for i := range widths {
		for _, line := range lines {
			widths[i] = max(widths[i], len(line[i]))
		}
		rule[i] = strings.Repeat("-", widths[i]-1) + ":"
	}
	var text strings.Builder
	for _, line := range slices.Insert(lines, 1, rule) {
		for i, cell := range line {
			fmt.Fprintf(&text, "| %*s ", widths[i], cell)
		}
		text.WriteString("|\n")
	}
	return text.String()
}

// The chart's measures, in pixels.
const (
	chartMargin, chartHead = 40, 56
	barWidth, groupGap     = 8, 12
	plotHeight, plotGap    = 130, 56
	// tallest is the multiple of LRU's cost at which bars are cut off.
	tallest = 1.5
)

// colours stay apart for colour-blind readers. They are in the order of Policies.
var colours = [...]string{"#0072b2", "#e69f00", "#999999", "#009e73", "#cc79a7", "#222222"}

// Chart returns rows as an SVG picture: bars of misses, and below them of bytes, relative to LRU.
func Chart(rows []Row) string {
	var svg strings.Builder
	text := func(x, y int, anchor, words string) {
		fmt.Fprintf(&svg, `<text x="%d" y="%d" text-anchor="%s">%s</text>`+"\n", x, y, anchor, html.EscapeString(words))
	}
	group := len(colours)*barWidth + groupGap
	width := max(2*chartMargin+len(rows)*group, 520)
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="11">`+"\n",
		width, chartHead+2*(plotHeight+plotGap))
	svg.WriteString(`<rect width="100%" height="100%" fill="white"/>` + "\n")
	for i, name := range Policies() {
		fmt.Fprintf(&svg, `<rect x="%d" y="11" width="10" height="10" fill="%s"/>`, chartMargin+70*i, colours[i])
		text(chartMargin+70*i+14, 20, "start", name)
	}
	for plot, measure := range [...]string{"Misses", "Bytes fetched"} {
		base := chartHead + plot*(plotHeight+plotGap) + plotHeight
		text(chartMargin, base-plotHeight-10, "start", fmt.Sprintf("%s relative to LRU, by budget (lower is better; cut off at %g)", measure, tallest))
		for level := 0.0; level <= tallest; level += 0.5 {
			y := base - int(level/tallest*plotHeight)
			fmt.Fprintf(&svg, `<path d="M%d %dH%d" stroke="#ccc"/>`, chartMargin, y, width-chartMargin)
			text(chartMargin-6, y+4, "end", fmt.Sprint(level))
		}
		for i, row := range rows {
			x := chartMargin + i*group + groupGap/2
			for j, name := range Policies() {
				misses, bytes := row.overLRU(name)
				height := min([...]float64{misses, bytes}[plot], tallest) / tallest * plotHeight
				fmt.Fprintf(&svg, `<rect x="%d" y="%.1f" width="%d" height="%.1f" fill="%s"/>`, x+j*barWidth, float64(base)-height, barWidth-1, height, colours[j])
			}
			text(x+(group-groupGap)/2, base+13, "middle", fmt.Sprintf("%g%%", row.Percent))
			if i == 0 || rows[i-1].Workload != row.Workload {
				text(x, base+27, "start", row.Workload)
			}
		}
	}
	return svg.String() + "</svg>\n"
}
