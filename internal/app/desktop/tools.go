package desktop

import (
	"cairn/feature"
	"cairn/internal/app/edit"
)

// A Tool is what clicks and drags on the map do, and its place among [Tools]. A drag that a tool has no use for pans.
type Tool int

// The tools that other code names. Those from DrawPoint on edit.
const (
	Browse Tool = iota
	SelectBox
	SelectPolygon
	SelectCircle
	Measure
	DrawPoint
	DrawLine
	DrawPolygon
	EditVertices
	MoveFeatures
)

// Tools has them all. It is filled at the start, as their functions lead back to it.
var Tools []ToolInfo

func init() {
	Tools = []ToolInfo{
		Browse: browseTool, SelectBox: boxTool, SelectPolygon: lassoTool, SelectCircle: distanceTool, Measure: measureTool,
		DrawPoint: pointTool, DrawLine: lineTool, DrawPolygon: polygonTool, EditVertices: vertexTool, MoveFeatures: moveTool,
		rectangleTool, turnedRectangleTool, circleTool,
		splitTool, reshapeTool,
		addRingTool, deleteRingTool, addPartTool, deletePartTool,
		rotateTool, scaleTool, offsetTool, parallelTool,
	}
}

// A ToolInfo is all that makes a tool. It needs only a name and a hint, and then selects with a click.
type ToolInfo struct {
	Name string
	// Key, if set, takes it up. Icon, if set, puts it on the toolbar, and is an SVG path on a grid of 24.
	Key  rune
	Icon string

	hint string
	// draws returns the dimension of what the clicks make, which finish is given. With most set, so many clicks finish it.
	draws  func(*Desktop) int
	most   int
	finish func(*Desktop, edit.Sketch)
	// preview, if set, turns the sketch into the ring that it stands for. Both are in pixels.
	preview func([]feature.Position) ([]feature.Position, error)

	click, altClick func(d *Desktop, at Point, add bool)
	// grab reports whether a drag that is starting is the tool's, and so ends in drop.
	grab func(*Desktop, *drag) bool
	drop func(d *Desktop, drag *drag, to Point, add bool)
	// mark adds to the marks during such a drag, or all the time if always is set.
	mark   func(d *Desktop, m *Marks, tip Point)
	always bool
	// typed takes a number, of which asks says what it is.
	typed func(*Desktop, float64)
	asks  string
}

func points(*Desktop) int   { return 0 }
func lines(*Desktop) int    { return 1 }
func polygons(*Desktop) int { return 2 }

func anyDrag(*Desktop, *drag) bool { return true }

func withSelection(d *Desktop, _ *drag) bool {
	_, _, ok := d.SelectedFeatures()
	return ok
}
