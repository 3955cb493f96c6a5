package paint

import (
	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/carto/render"
	"cairn/internal/data/affected"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/warp"
)

// A Group is features to draw in one style.
type Group struct {
	// Layer gives the style, and the fields that it may colour by.
	Layer    feature.Layer
	Features []feature.Feature
}

// pages returns the drawing pages, that are not empty, of the regions under a rectangle of a grid's pixels.
func (g Group) pages(grid render.Grid, placements []render.Placement) (map[warp.Region]page.Drawing, error) {
	if len(placements) == 0 || len(g.Features) == 0 {
		return nil, nil
	}
	style := g.Layer.Style
	legend, sheets := drawing.NewLegend(style), map[warp.Region]*drawing.Sheet{}
	var ranges []drawing.Range
	if grid.Projection == nil {
		ranges = rangesOf(placements)
	}
	for i := 0; i < len(placements) && grid.Projection != nil; i++ {
		if r := placements[i].Region; r.Polar() {
			sheets[r] = drawing.NewCapSheet(legend, r)
		} else {
			ranges = append(ranges, drawing.Below(r.Cell, r.Cell.Level))
		}
	}
	if len(ranges) > 0 {
		sheets[warp.Region{}] = drawing.NewSheet(legend, ranges...)
	}
	schema := record.NewSchema(g.Layer.Fields)
	var row record.Row
	for _, f := range g.Features {
		if style.ColorBy == nil && style.Label == nil {
			f.Attributes = nil
		}
		if schema.Encode(&row, f) != nil { // one that the layer has outgrown is shown by the clash that it causes
			continue
		}
		var box feature.Box
		if len(sheets) > 1 || len(ranges) == 0 {
			box, _ = f.Geometry.Bounds()
		}
		for r, sheet := range sheets {
			if r.Polar() && !affected.BoxesMeet(r.Box(), box) {
				continue
			}
			if err := sheet.Add(row); err != nil {
				return nil, err
			}
		}
	}
	return unpack(sheets)
}

// rangesOf takes cells of Web Mercator, which come row by row and start again from 0 beyond the antimeridian.
func rangesOf(placements []render.Placement) []drawing.Range {
	first, last := placements[0].Cell, placements[len(placements)-1].Cell
	ranges := []drawing.Range{{Level: first.Level, X0: first.X, Y0: first.Y, X1: last.X, Y1: last.Y}}
	if across := uint32(1) << first.Level; len(placements)/int(last.Y-first.Y+1) >= int(across) {
		ranges[0].X0, ranges[0].X1 = 0, across-1
	} else if last.X < first.X {
		ranges = append(ranges, ranges[0])
		ranges[0].X1, ranges[1].X0 = across-1, 0
	}
	return ranges
}

func unpack(sheets map[warp.Region]*drawing.Sheet) (map[warp.Region]page.Drawing, error) {
	pages := map[warp.Region]page.Drawing{}
	for r, sheet := range sheets {
		for cell, tile := range sheet.Tiles() {
			if packed := tile.Pack(); packed != nil {
				block, err := page.Unpack(feature.Page{Key: feature.PageKey{Cell: cell, Part: feature.PartDrawing}, Data: packed})
				if pages[warp.Region{Cell: cell, Cap: r.Cap}] = page.Drawing(block); err != nil {
					return nil, err
				}
			}
		}
	}
	return pages, nil
}
