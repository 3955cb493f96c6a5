package drawing

import (
	"cmp"
	"errors"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// A Layer is the features as they are now.
type Layer interface {
	Row(id feature.ID) (record.Row, bool, error)
	Search(within mercator.Rect, visit func(record.Row) error) error
}

// Make returns the page of a cell, from all the features under it.
func Make(layer Layer, legend Legend, c feature.Cell) (*Tile, error) {
	sheet, tile := Single(legend, c)
	return tile, layer.Search(quad.Drawn(c), sheet.Add)
}

// Single returns a sheet for one cell, and its tile.
func Single(legend Legend, c feature.Cell) (*Sheet, *Tile) {
	sheet := NewSheet(legend, Below(c, c.Level))
	return sheet, &sheet.levels[0].tiles[0]
}

// Patch redraws some features in a page, given the rows that they have had since
// it was made. The result shows what Make would, at a cost that follows the
// page's pixels and the edit, not the features under the page.
func Patch(layer Layer, legend Legend, old feature.Page, gone []record.Row) ([]byte, error) {
	block, err := page.Unpack(old)
	if err != nil {
		return nil, err
	}
	cell := old.Key.Cell
	erased, doubtful := Single(legend, cell)
	changed := map[feature.ID]bool{}
	for _, row := range gone {
		changed[row.ID], err = true, cmp.Or(err, erased.Add(row))
	}
	sheet, tile := Single(legend, cell)
	vacated := tile.keep(page.Drawing(block), changed, doubtful)
	for _, row := range gone {
		if changed[row.ID] && err == nil {
			delete(changed, row.ID)
			now, _, problem := layer.Row(row.ID)
			err = cmp.Or(problem, sheet.Add(now))
		}
	}
	// Dots and labels hide the features behind them, which have to be looked for.
	sheet.dotsOnly = true
	for _, l := range vacated {
		const perPixel = page.Units / page.Pixels
		x, y := int(l.At.X)/perPixel&^(page.LabelSpacing-1), int(l.At.Y)/perPixel&^(page.LabelSpacing-1)
		err = cmp.Or(err, layer.Search(pixelRect(cell, x, y, page.LabelSpacing), sheet.Add))
	}
	for class := range page.Classes {
		doubtful.Class(class).EachDot(func(kind page.DotKind, x, y int) {
			if found := func() bool { return tile.Class(class).HasDot(kind, x, y) }; err == nil && !found() {
				err = sheet.addUntil(found, layer, pixelRect(cell, x, y, 1))
			}
		})
	}
	return tile.Pack(), err
}

// keep adds what a page has, apart from some features and dots, and returns the labels left out.
func (t *Tile) keep(old page.Drawing, changed map[feature.ID]bool, doubtful *Tile) (vacated []page.Label) {
	for class := range page.Classes {
		if shapes := old.Shapes(class); shapes != nil {
			t.Class(class).AddShapes(shapes, func(id feature.ID) bool { return !changed[id] })
			doubtful.Class(class).EachDot(t.Class(class).ClearDot)
		}
	}
	for l := range old.Labels() {
		if changed[l.ID] {
			vacated = append(vacated, l)
		} else {
			t.AddLabel(l)
		}
	}
	return vacated
}

var errFound = errors.New("found")

func (s *Sheet) addUntil(found func() bool, layer Layer, within mercator.Rect) error {
	err := layer.Search(within, func(row record.Row) error {
		if err := s.Add(row); err != nil || !found() {
			return err
		}
		return errFound
	})
	if errors.Is(err, errFound) {
		return nil
	}
	return err
}

func pixelRect(c feature.Cell, x, y, size int) mercator.Rect {
	r, side := quad.Rect(c), quad.Side(c.Level)/page.Pixels
	left, top := r.X0+float64(x)*side, r.Y0+float64(y)*side
	return mercator.Rect{X0: left, Y0: top, X1: left + side*float64(size), Y1: top + side*float64(size)}
}
