package paint

import (
	"image"
	"image/draw"

	"cairn/internal/carto/render"
)

// Overlay draws groups, the last on top, over an image of a grid. It is for features in memory, such as a selection.
func Overlay(dst *image.RGBA, grid render.Grid, ratio float64, groups []Group) error {
	canvas, pixels := render.NewCanvas(), new(render.Pixels)
	for _, group := range groups {
		if len(group.Features) == 0 {
			continue
		}
		brush := render.NewBrush(group.Layer.Style, group.Layer.Dimension, ratio)
		all := dst.Rect.Inset(-render.TileSize)
		cellsOf := grid.For(group.Layer).Finder(all, brush.Reach())
		pages, err := group.pages(grid, cellsOf(all, brush.Reach()))
		if err != nil {
			return err
		}
		span := render.Tiles(dst.Rect)
		for i := range span.Dx() * span.Dy() {
			tile := span.Min.Add(image.Pt(i%span.Dx(), i/span.Dx()))
			var sources []render.Source
			for _, placement := range cellsOf(render.TilePixels(tile), brush.Reach()) {
				if p := pages[placement.Region]; p != nil {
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
