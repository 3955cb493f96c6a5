package desktop

import (
	"cairn/feature"
	"cairn/internal/app/edit"
)

var pointTool = ToolInfo{
	Name: "Draw points", Key: 'P', Icon: "M10 9C12.76 9 15 11.24 15 14C15 16.76 12.76 19 10 19C7.24 19 5 16.76 5 14C5 11.24 7.24 9 10 9zM18 2h2v3h3v2h-3v3h-2V7h-3V5h3z",
	hint: "Click to add a point.", draws: points, finish: (*Desktop).drawSketch,
}

var lineTool = ToolInfo{
	Name: "Draw lines", Key: 'L', Icon: "M2 19.5L8.5 8l6 7.5L20 12l1.2 1.8-7.2 4.5-5.2-6.6L3.8 20.5zM18 1h2v3h3v2h-3v3h-2V6h-3V4h3z",
	hint: "Click the vertices. Right-click or Enter finishes, Backspace takes one back.", draws: lines, finish: (*Desktop).drawSketch,
}

var polygonTool = ToolInfo{
	Name: "Draw polygons", Key: 'G', Icon: "M2 9l9-3 7 8-3 8H4zM18 1h2v3h3v2h-3v3h-2V6h-3V4h3z",
	hint: "Click the corners. Right-click or Enter finishes, Backspace takes one back.", draws: polygons, finish: (*Desktop).drawSketch,
}

var rectangleTool = ToolInfo{
	Name: "Draw rectangles", Key: 'E', Icon: "M2 9h14v12H2zM18 1h2v3h3v2h-3v3h-2V6h-3V4h3z",
	hint: "Click a corner, and then the opposite one.", draws: lines, most: 2, preview: edit.RectangleOf, finish: (*Desktop).drawRectangle,
}

var turnedRectangleTool = ToolInfo{
	Name: "Draw rectangles from a side",
	hint: "Click both ends of a side, and then the far side.", draws: lines, most: 3, preview: edit.RectangleOf, finish: (*Desktop).drawRectangle,
}

var circleTool = ToolInfo{
	Name: "Draw circles", Key: 'C',
	Icon: "M9 7C13.14 7 16.5 10.36 16.5 14.5C16.5 18.64 13.14 22 9 22C4.86 22 1.5 18.64 1.5 14.5C1.5 10.36 4.86 7 9 7zM18 1h2v3h3v2h-3v3h-2V6h-3V4h3z",
	hint: "Click the centre. Then click the rim, or type the radius.", draws: lines, most: 2,
	preview: func(places []feature.Position) ([]feature.Position, error) { return edit.CircleOf(places, 0) },
	finish: func(d *Desktop, sketch edit.Sketch) {
		d.draw(func(e *edit.Editor) (edit.Sketch, error) { return e.Circle(sketch, 0) })
	},
}

func (d *Desktop) drawSketch(sketch edit.Sketch) {
	d.draw(func(*edit.Editor) (edit.Sketch, error) { return sketch, nil })
}

func (d *Desktop) drawRectangle(sketch edit.Sketch) {
	d.draw(func(e *edit.Editor) (edit.Sketch, error) { return e.Rectangle(sketch) })
}

func (d *Desktop) draw(shape func(*edit.Editor) (edit.Sketch, error)) {
	traced := d.Settings.Tracing
	d.useOnActive(nil, d.trimmed(func(e *edit.Editor) ([]feature.ID, error) {
		sketch, err := shape(e)
		if err != nil {
			return nil, err
		}
		id, err := e.Draw(sketch)
		if err == nil && traced {
			err = e.Join(id)
		}
		return []feature.ID{id}, err
	}))
}
