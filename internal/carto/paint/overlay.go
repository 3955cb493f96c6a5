package paint

import (
	"image"
	"image/draw"

	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/carto/render"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
)

// A Group is features to draw in one style.
type Group struct {
	// Layer gives the style, and the fields that it may colour by.
	Layer    feature.Layer
	Features []feature.Feature
}

// Overlay draws groups, the last on top, over an image that covers a box. It is for features in memory, such as a selection.
func Overlay(dst *image.RGBA, box feature.Box, ratio float64, groups []Group) error {
	grid := render.Fit(mercator.Project(box), dst.Rect.Dx(), dst.Rect.Dy())
	canvas, pixels := render.NewCanvas(), new(render.Pixels)
	for _, group := range groups {
		if len(group.Features) == 0 {
			continue
		}
		brush := render.NewBrush(group.Layer.Style, group.Layer.Dimension, ratio)
		pages, err := group.pages(grid.Cells(dst.Rect, brush.Reach()+render.TileSize))
		if err != nil {
			return err
		}
		span := render.Tiles(dst.Rect)
		for i := range span.Dx() * span.Dy() {
			tile := span.Min.Add(image.Pt(i%span.Dx(), i/span.Dx()))
			var sources []render.Source
			for _, placement := range grid.Cells(render.TilePixels(tile), brush.Reach()) {
				if p := pages[placement.Cell]; p != nil {
					sources = append(sources, render.Source{Placement: placement, Page: p})
				}
			}
			if corner := render.TilePixels(tile).Min; len(sources) > 0 {
				draw.Draw(pixels.Image(corner), render.TilePixels(tile), dst, corner, draw.Src)
				canvas.Draw(pixels, tile, brush, sources)
				pixels.CopyTo(dst, corner)
			}
		}
	}
	return nil
}

// pages returns the drawing pages, that are not empty, of the cells under a rectangle of pixels.
func (g Group) pages(placements []render.Placement) (map[feature.Cell]page.Drawing, error) {
	if len(placements) == 0 || len(g.Features) == 0 {
		return nil, nil
	}
	// The cells come row by row, and start again from 0 beyond the antimeridian.
	first, last := placements[0].Cell, placements[len(placements)-1].Cell
	ranges := []drawing.Range{{Level: first.Level, X0: first.X, Y0: first.Y, X1: last.X, Y1: last.Y}}
	if across := uint32(1) << first.Level; len(placements)/int(last.Y-first.Y+1) >= int(across) {
		ranges[0].X0, ranges[0].X1 = 0, across-1
	} else if last.X < first.X {
		ranges = append(ranges, ranges[0])
		ranges[0].X1, ranges[1].X0 = across-1, 0
	}
	style := g.Layer.Style
	sheet, schema := drawing.NewSheet(drawing.NewLegend(style), ranges...), record.NewSchema(g.Layer.Fields)
	var row record.Row
	for _, f := range g.Features {
		if style.ColorBy == nil && style.Label == nil {
			f.Attributes = nil
		}
		if schema.Encode(&row, f) == nil { // one that the layer has outgrown is shown by the clash that it causes
			if err := sheet.Add(row); err != nil {
				return nil, err
			}
		}
	}
	pages := map[feature.Cell]page.Drawing{}
	for cell, tile := range sheet.Tiles() {
		if packed := tile.Pack(); packed != nil {
			block, err := page.Unpack(feature.Page{Key: feature.PageKey{Cell: cell, Part: feature.PartDrawing}, Data: packed})
			if pages[cell] = page.Drawing(block); err != nil {
				return nil, err
			}
		}
	}
	return pages, nil
}
