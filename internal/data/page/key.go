package page

import "cairn/feature"

// DrawingKey names the drawing page of a cell.
func DrawingKey(layer feature.LayerID, cell feature.Cell) feature.PageKey {
	return feature.PageKey{Layer: layer, Cell: cell, Part: feature.PartDrawing}
}
