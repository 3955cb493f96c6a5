package view

import (
	"slices"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/carto/paint"
	"cairn/internal/data/affected"
	"cairn/internal/geo/quad"
)

// polar returns a layer's features in a box beyond Web Mercator, where there are no drawing pages.
func (s *supply) polar(layer feature.Layer, box feature.Box) (features []feature.Feature, err error) {
	s.readCaps.Store(true)
	for f, err := range s.transactions.Query(s.ctx, layer.Name, feature.Query{Window: &box}) {
		if err != nil && !s.online && (layer.Bounds == nil || !affected.BoxesMeet(*layer.Bounds, box)) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		features = append(features, f)
	}
	return features, nil
}

// underCaps returns the exact pages that the polar tiles have been drawn from, whose changes must be heard of.
func (m *Map) underCaps(plan *paint.Plan, layers []paint.Layer) (keys []feature.PageKey) {
	if plan.Grid.Projection == nil {
		return nil
	}
	var visit func(feature.LayerID, quad.Region, feature.Cell)
	visit = func(layer feature.LayerID, region quad.Region, cell feature.Cell) {
		key := feature.PageKey{Layer: layer, Cell: cell, Part: feature.PartGeometry}
		if !region.Reaches(cell) || m.maps.session.Cache.Where(key) == datacache.Nowhere && !slices.Contains(m.shown, key) {
			return
		}
		keys = append(keys, key, feature.PageKey{Layer: layer, Cell: cell, Part: feature.PartAttributes})
		for _, child := range quad.Children(cell) {
			visit(layer, region, child)
		}
	}
	for _, box := range plan.Caps() {
		for _, layer := range layers {
			visit(layer.ID, quad.RegionOf(box), feature.Cell{})
		}
	}
	return keys
}
