package kept

import (
	"math"
	"slices"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// cachedPages has whether each is split.
type cachedPages map[feature.PageKey]bool

func pagesOf(cache datacache.View, layer feature.LayerID, until uint64) cachedPages {
	pages := cachedPages{}
	for _, p := range cache.Pages(layer, until) {
		pages[p.Key] = p.Split
	}
	return pages
}

// lacking returns the pages of some pins that are not cached, with or without the drawing pages.
func (k *Areas) lacking(pins []datacache.Pin, drawings bool) (ranges []feature.PageRange) {
	for _, pin := range pins {
		pages := pagesOf(k.cache.View(false), pin.Layer, math.MaxUint64)
		if ranges = pages.lackingExact(ranges, pin); drawings {
			ranges = pages.lackingDrawings(ranges, pin, feature.Cell{})
		}
	}
	return ranges
}

// whole reports whether a view has all the exact pages of some pins, as of a revision. Drawing pages can be made from those.
func whole(cache datacache.View, pins []datacache.Pin, revision uint64) bool {
	return !slices.ContainsFunc(pins, func(pin datacache.Pin) bool {
		return len(pagesOf(cache, pin.Layer, revision).lackingExact(nil, pin)) > 0
	})
}

func (pages cachedPages) lackingExact(ranges []feature.PageRange, pin datacache.Pin) []feature.PageRange {
	region, above := quad.RegionOf(pin.Box), map[feature.Cell]bool{} // the cells that have an exact page, or are above one
	for key := range pages {
		for cell := key.Cell; key.Part != feature.PartDrawing && !above[cell] && cell.Level > 0; cell = quad.Ancestor(cell, cell.Level-1) {
			above[cell] = true
		}
	}
	var descend func(feature.Cell)
	descend = func(cell feature.Cell) {
		geometry, hasGeometry := pages[feature.PageKey{Layer: pin.Layer, Cell: cell, Part: feature.PartGeometry}]
		attributes, hasAttributes := pages[feature.PageKey{Layer: pin.Layer, Cell: cell, Part: feature.PartAttributes}]
		children := quad.Children(cell)
		if !hasGeometry || !hasAttributes || geometry != attributes {
			ranges = append(ranges, feature.PageRange{Layer: pin.Layer, Cell: cell, Parts: feature.PartsExact, Below: &pin.Box})
			// What is cached below it need not come again.
			if geometry = slices.ContainsFunc(children[:], func(child feature.Cell) bool { return above[child] }); geometry {
				ranges[len(ranges)-1].Below = nil
			}
		}
		for _, child := range children {
			if geometry && region.Reaches(child) {
				descend(child)
			}
		}
	}
	if descend(feature.Cell{}); pin.Box == feature.World() { // all of a layer includes the features that are nowhere
		descend(feature.Cell{Unplaced: true})
	}
	return ranges
}

func (pages cachedPages) lackingDrawings(ranges []feature.PageRange, pin datacache.Pin, cell feature.Cell) []feature.PageRange {
	if _, has := pages[page.DrawingKey(pin.Layer, cell)]; !has {
		ranges = append(ranges, feature.PageRange{Layer: pin.Layer, Cell: cell, Parts: feature.PartDrawing})
	}
	for _, child := range quad.Children(cell) {
		if child.Level < pin.DrawingLevels && quad.Rect(child).Meets(mercator.Project(pin.Box)) {
			ranges = pages.lackingDrawings(ranges, pin, child)
		}
	}
	return ranges
}
