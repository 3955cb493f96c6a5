package drawing_test

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/geo/reshape"
	"cairn/internal/testing/testkit"
)

const classField, labelField = 0, 1

var legend = drawing.NewLegend(feature.Style{
	ColorBy: &feature.Classification{Field: classField, Classes: []feature.Class{{Value: feature.Int(1)}, {Value: feature.Int(2)}}},
	Label:   &feature.Labelling{Field: labelField},
})

// cell is in the middle of the map, and the others on either side of the antimeridian.
var (
	cell  = feature.Cell{X: 533, Y: 358, Level: 10}
	cells = []feature.Cell{cell, {X: 0, Y: 5, Level: 4}, {X: 1<<20 - 1, Y: 1 << 19, Level: 20}}
)

// A pixel is a place in pixels from the north-west corner of a cell.
type pixel struct{ x, y float64 }

// placed converts a geometry from the pixels of a cell to degrees.
func placed(c feature.Cell, g feature.Geometry) feature.Geometry {
	r, side := quad.Rect(c), quad.Side(c.Level)/page.Pixels
	return reshape.Transform(g, func(p feature.Position) feature.Position {
		return feature.Position{Lon: mercator.Lon(r.X0 + p.Lon*side), Lat: mercator.Lat(r.Y0 + p.Lat*side)}
	})
}

// rowOf returns the row of a geometry that is in the pixels of a cell. The values are those of fields 0, 1 and so on.
func rowOf(id feature.ID, c feature.Cell, g feature.Geometry, values ...feature.Value) record.Row {
	row := record.Row{ID: id, Geometry: record.AppendGeometry(nil, placed(c, g))}
	for field, v := range values {
		row.Attributes = record.AppendValue(row.Attributes, uint32(field), v)
	}
	return row
}

// randomRow returns a feature from a speck to more than a page. Most crowd into a corner, so that they hide each other.
func randomRow(rng *rand.Rand, id feature.ID, c feature.Cell) record.Row {
	spread := []float64{3, 3, 60, page.Pixels}[rng.IntN(4)]
	g := testkit.RandomGeometry(rng, spread*(1.3*rng.Float64()-0.3), spread*(1.3*rng.Float64()-0.3), 0.2*math.Pow(2000, rng.Float64()*rng.Float64()))
	if c.X == 1<<c.Level-1 { // at the east end of the world, crowd the corner on the antimeridian
		g = reshape.Transform(g, func(p feature.Position) feature.Position {
			return feature.Position{Lon: page.Pixels - p.Lon, Lat: p.Lat}
		})
	}
	return rowOf(id, c, g, feature.Int(rng.Int64N(3)), feature.Int(rng.Int64N(1000)))
}

// A layer is rows in memory, which are searched one by one.
type layer map[feature.ID]record.Row

func (l layer) Row(id feature.ID) (record.Row, bool, error) {
	row, ok := l[id]
	return row, ok, nil
}

func (l layer) Search(within mercator.Rect, visit func(record.Row) error) error {
	var decoder record.GeometryDecoder
	for _, id := range slices.Sorted(maps.Keys(l)) {
		g, err := decoder.Decode(l[id].Geometry)
		if box, ok := g.Bounds(); err == nil && ok && within.Meets(mercator.Project(box)) {
			err = visit(l[id])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func randomLayer(rng *rand.Rand, c feature.Cell, features feature.ID) layer {
	l := layer{}
	for id := range features {
		l[id+1] = randomRow(rng, id+1, c)
	}
	return l
}

func (l layer) page(t testing.TB, c feature.Cell) feature.Page {
	t.Helper()
	tile, err := drawing.Make(l, legend, c)
	testkit.Check(t, err)
	return feature.Page{Key: feature.PageKey{Cell: c, Part: feature.PartDrawing}, Data: tile.Pack()}
}

type path struct {
	class  int
	id     feature.ID
	ring   bool
	points []pixel
}

type dot struct {
	class int
	kind  page.DotKind
	x, y  int
}

// A picture is what a page shows. The order of its features does not matter, so its paths are sorted.
type picture struct {
	paths  []path
	dots   map[dot]bool
	labels []page.Label
}

// pixelOf follows docs/internals/protocol.md: a coordinate is the middle of its step, or a border.
func pixelOf(v page.Vertex) pixel {
	convert := func(c int16) float64 { return min(max(float64(c)+0.5, 0), page.Units) * page.Pixels / page.Units }
	return pixel{convert(v.X), convert(v.Y)}
}

func read(t *testing.T, packed []byte) picture {
	t.Helper()
	block, err := page.Unpack(feature.Page{Key: feature.PageKey{Part: feature.PartDrawing}, Data: packed})
	testkit.Check(t, err)
	p := picture{dots: map[dot]bool{}, labels: slices.Collect(page.Drawing(block).Labels())}
	for class := range page.Classes {
		shapes := page.Drawing(block).Shapes(class)
		if shapes == nil {
			continue
		}
		for i := range shapes.Paths() {
			vertices, ring := shapes.Path(i)
			points := make([]pixel, vertices.Len())
			for j := range points {
				points[j] = pixelOf(vertices.At(j))
			}
			p.paths = append(p.paths, path{class, shapes.ID(i), ring, points})
		}
		var b page.ShapesBuilder
		b.AddShapes(shapes, func(feature.ID) bool { return false })
		b.EachDot(func(kind page.DotKind, x, y int) { p.dots[dot{class, kind, x, y}] = true })
	}
	slices.SortStableFunc(p.paths, func(a, b path) int { return cmp.Compare(a.id, b.id) })
	return p
}

// draw returns the picture of one feature in a cell.
func draw(t *testing.T, c feature.Cell, row record.Row) picture {
	t.Helper()
	return read(t, layer{row.ID: row}.page(t, c).Data)
}
