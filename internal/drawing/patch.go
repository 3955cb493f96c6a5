package drawing

import (
	"errors"

	"cairn/feature"
	"cairn/internal/mercator"
	"cairn/internal/page"
	"cairn/internal/quad"
	"cairn/internal/record"
)

// A Layer is the features as they are now.
type Layer interface {
	Row(id feature.ID) (record.Row, bool, error)
	Search(within mercator.Rect, visit func(record.Row) error) error
}

// Make returns the page of a cell, from all the features under it.
func Make(layer Layer, c feature.Cell) (*Tile, error) {
	sheet, tile := single(c)
	return tile, layer.Search(quad.Drawn(c), sheet.Add)
}

func single(c feature.Cell) (*Sheet, *Tile) {
	sheet := NewSheet(Below(c, c.Level))
	return sheet, &sheet.levels[0].tiles[0]
}

// Patch redraws some features in a page, given the geometries that they have had
// since it was made. The result shows what Make would, at a cost that follows
// the page's pixels and the edit, not the features under the page.
func Patch(layer Layer, old feature.Page, gone []record.Row) ([]byte, error) {
	block, err := page.Unpack(old)
	if err != nil {
		return nil, err
	}
	erased, doubtful := single(old.Key.Cell)
	changed := map[feature.ID]bool{}
	for _, row := range gone {
		changed[row.ID] = true
		if err := erased.Add(row); err != nil {
			return nil, err
		}
	}
	sheet, tile := single(old.Key.Cell)
	tile.AddPage(page.Drawing(block), func(id feature.ID) bool { return !changed[id] })
	doubtful.EachDot(tile.ClearDot)
	for _, row := range gone {
		now, exists, err := layer.Row(row.ID)
		if exists && changed[row.ID] && err == nil {
			err = sheet.Add(now)
		}
		if delete(changed, row.ID); err != nil {
			return nil, err
		}
	}
	// A dot does not say who made it, so each one erased is put back if some other feature makes it too.
	sheet.dotsOnly = true
	doubtful.EachDot(func(kind page.DotKind, x, y int) {
		if err != nil || tile.HasDot(kind, x, y) {
			return
		}
		err = layer.Search(pixelRect(old.Key.Cell, x, y), func(row record.Row) error {
			if err := sheet.Add(row); err != nil || !tile.HasDot(kind, x, y) {
				return err
			}
			return errFound
		})
		if errors.Is(err, errFound) {
			err = nil
		}
	})
	return tile.Pack(), err
}

var errFound = errors.New("found")

func pixelRect(c feature.Cell, x, y int) mercator.Rect {
	r, side := quad.Rect(c), quad.Side(c.Level)/page.Pixels
	left, top := r.X0+float64(x)*side, r.Y0+float64(y)*side
	return mercator.Rect{X0: left, Y0: top, X1: left + side, Y1: top + side}
}
