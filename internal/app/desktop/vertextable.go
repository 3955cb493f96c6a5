package desktop

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"

	"cairn/feature"
	"cairn/internal/app/edit"
)

// A VertexTable has the vertices of one feature in its layer's own coordinates.
type VertexTable struct {
	Columns []string
	Rows    [][]float64

	layer  feature.Layer
	of     feature.Feature
	places []feature.Position
}

// Cell writes a coordinate with all its digits.
func (t *VertexTable) Cell(row, column int) string {
	return strconv.FormatFloat(t.Rows[row][column], 'f', -1, 64)
}

// Title names the feature and the system.
func (t *VertexTable) Title() string {
	return fmt.Sprintf("%s, in %.20s", NameOf(t.layer, t.of.ID), cmp.Or(t.layer.SourceCRS(), "WGS 84"))
}

// SameAs reports whether two tables are of one feature.
func (t *VertexTable) SameAs(other *VertexTable) bool {
	return t != nil && other != nil && t.layer.ID == other.layer.ID && t.of.ID == other.of.ID
}

// ReadVertices calls show with those of the selected feature, or with nil unless there is just one.
func (d *Desktop) ReadVertices(earlier **Job, show func(*VertexTable)) {
	l, ok := d.Selected()
	cancel(*earlier)
	if !ok || len(d.Selection.Features) != 1 {
		show(nil)
		return
	}
	t := &VertexTable{layer: l, of: d.Selection.Features[0]}
	t.Columns = strings.Split([...]string{"XY", "XYZ", "XYM", "XYZM"}[t.of.Geometry.Layout], "")
	*earlier = d.start("", func(context.Context, *session, *Job) (_ func(), err error) {
		t.Rows, t.places, err = edit.Vertices(l, t.of)
		return func() { show(t) }, err
	})
}

// ShowVertex marks one on the map, or none if there is no such row.
func (d *Desktop) ShowVertex(t *VertexTable, row int) {
	if d.Editing.vertex = nil; t != nil && row >= 0 && row < len(t.places) {
		d.Editing.vertex = &t.places[row]
	}
	d.OnChange(OfMarks)
}

// SetVertex gives a vertex the coordinates that were typed for each column.
func (d *Desktop) SetVertex(t *VertexTable, row int, texts []string) error {
	point := edit.Sketch{Geometry: feature.Geometry{Type: feature.Point, Layout: t.of.Geometry.Layout}, CRS: t.layer.SourceCRS()}
	for i, column := range t.Columns {
		number, err := strconv.ParseFloat(strings.TrimSpace(texts[i]), 64)
		if point.Coords = append(point.Coords, number); err != nil || math.IsInf(number, 0) {
			return fmt.Errorf("%s needs a number, not %.40q", column, texts[i])
		}
	}
	d.use(t.layer, []feature.Feature{t.of}, itsGeometry, func(e *edit.Editor) ([]feature.ID, error) {
		return []feature.ID{t.of.ID}, e.MoveVertex(t.of.ID, row+1, point)
	}, nil)
	return nil
}
