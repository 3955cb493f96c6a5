package view

import (
	"errors"
	"image"
	"slices"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/carto/paint"
	"cairn/internal/carto/render"
	"cairn/internal/data/affected"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/geo/warp"
	"cairn/internal/local/kept"
	"cairn/internal/local/transaction"
)

// derive makes a drawing page that is not cached from exact pages that are. So a kept area needs no drawing pages
// but for speed. Of a cell that reaches beyond what is cached, it draws the kept part.
func (s *supply) derive(key feature.PageKey) (feature.Block, error) {
	layer := s.layers[slices.IndexFunc(s.layers, func(l paint.Layer) bool { return l.ID == key.Layer })].Layer
	ground := quad.OnGlobe(quad.Drawn(key.Cell).Box())
	block, err := s.drawFrom(layer, key, ground, []feature.Box{ground})
	if boxes := s.keptOf(layer.ID); len(boxes) > 0 && errors.Is(err, transaction.ErrNotCached) {
		boxes = slices.DeleteFunc(boxes, func(b feature.Box) bool { return !affected.BoxesMeet(b, ground) })
		if block, err = s.drawFrom(layer, key, ground, boxes); err == nil {
			s.partial.Store(key, true)
		}
	}
	if err == nil {
		s.origins[datacache.Disk].Add(1)
	}
	return block, err
}

// drawFrom makes the page of some ground from the features that also touch any of some windows.
func (s *supply) drawFrom(layer feature.Layer, key feature.PageKey, ground feature.Box, windows []feature.Box) (feature.Block, error) {
	sheet, tile := drawing.Single(drawing.NewLegend(layer.Style), key.Cell)
	schema, drawn := record.NewSchema(layer.Fields), map[feature.ID]bool{}
	var row record.Row
	for _, window := range windows {
		if both := overlap(window, ground); both.Validate() == nil && both.West <= both.East && ground.West >= -180 && ground.East <= 180 && window.East <= 180 {
			window = both
		}
		for f, err := range s.transactions.Cached(s.ctx, layer, feature.Query{Window: &window}) {
			if err == nil && !drawn[f.ID] {
				drawn[f.ID] = len(windows) > 1
				if err = schema.Encode(&row, f); err == nil {
					err = sheet.Add(row)
				}
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return page.Unpack(feature.Page{Key: key, Data: tile.Pack()})
}

func overlap(a, b feature.Box) feature.Box {
	return feature.Box{West: max(a.West, b.West), South: max(a.South, b.South), East: min(a.East, b.East), North: min(a.North, b.North)}
}

func (all *Maps) keptOf(layer feature.LayerID) (boxes []feature.Box) {
	for _, pin := range all.session.Cache.Pins() {
		if pin.Layer == layer && !kept.IsUnfinished(pin) {
			boxes = append(boxes, pin.Box)
		}
	}
	return boxes
}

// hatchBeyondKept marks the ground that partial pages leave out. That is an error unless the scene asked only for a kept area.
func (s *supply) hatchBeyondKept(picture *image.RGBA, scene Scene) (err error) {
	grid, view, wanted := s.plan.Grid, s.plan.View, scene.Box
	ground := grid.Rect
	if p := scene.Projection; p != nil {
		wanted, _ = p.Box(p.Rect(scene.Extent))
		ground = func(pixel image.Rectangle) mercator.Rect {
			r := grid.Rect(pixel)
			at, _ := p.Position(warp.Point{X: r.X0, Y: r.Y0})
			return mercator.Project(feature.Box{West: at.Lon, South: at.Lat, East: at.Lon, North: at.Lat})
		}
	}
	for _, layer := range s.layers {
		boxes := s.keptOf(layer.ID)
		isKept := func(inner feature.Box) bool {
			return slices.ContainsFunc(boxes, func(b feature.Box) bool { return b.Union(inner) == b })
		}
		rects := wire.Each(boxes, mercator.Project)
		for _, cell := range grid.For(layer.Layer).Cells(view, 0) {
			if _, partial := s.partial.Load(page.DrawingKey(layer.ID, cell.Cell)); !partial || cell.Polar() || layer.Bounds == nil || isKept(*layer.Bounds) {
				continue
			}
			if !isKept(wanted) {
				err = transaction.ErrNotCached
			}
			pixels := image.Rect(int(cell.X), int(cell.Y), int(cell.X+cell.Size), int(cell.Y+cell.Size)).Intersect(view)
			render.Hatch(picture, view.Min, pixels, func(x, y int) bool {
				under := ground(image.Rect(x, y, x+1, y+1))
				return under.Meets(quad.Rect(cell.Cell)) && !slices.ContainsFunc(rects, under.Meets)
			})
		}
	}
	return err
}
