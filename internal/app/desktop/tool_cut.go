package desktop

import (
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/app/edit"
)

var splitTool = ToolInfo{
	Name: "Split features", Key: 'S', Icon: "M2 5h10L7 19H2zM17 5h5v14H12zM15.2 1l1.4.5L9 23l-1.4-.5z",
	hint: "Click on one side of a feature, and then on the other. Right-click or Enter cuts.", draws: lines,
	finish: func(d *Desktop, line edit.Sketch) {
		seen, whole := d.selectedAt(line)
		if l, ok := d.layerToEdit(); ok && whole {
			d.use(l, seen, itsGeometry, func(e *edit.Editor) ([]feature.ID, error) { return e.Split(idsOf(seen), line) },
				func(n int) {
					text := fmt.Sprintf("Split into %d pieces.", n)
					if slices.ContainsFunc(l.Rules, func(r feature.Rule) bool { return r.Kind == feature.RuleUnique }) {
						text += " The new ones have no unique values yet; the Changes panel leads to each."
					}
					d.say(text)
				})
		}
	},
}

var reshapeTool = ToolInfo{
	Name: "Reshape features", Key: 'H', Icon: "M2 7h9v2H4v10h7v2H2zM10.5 7L17 2l6 11-12 8-1-1.7 10.4-7-4-7.4L11.7 8.6zM10 11h2v2h-2zM10 15h2v2h-2z",
	hint: "Draw a new stretch that crosses the outline at both ends. Right-click or Enter finishes.", draws: lines,
	finish: func(d *Desktop, line edit.Sketch) {
		if seen, ok := d.selectedAt(line); ok {
			d.useOnActive(seen, d.trimmed(func(e *edit.Editor) ([]feature.ID, error) { return e.Reshape(idsOf(seen), line) }))
		}
	},
}
