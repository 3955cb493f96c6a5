package client

import (
	"slices"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/quad"
)

// derive makes a drawing page that is not cached from exact pages that are. So
// an area kept for offline use needs no drawing pages for the deepest levels.
func (p *painting) derive(key feature.PageKey) (feature.Block, error) {
	layer := p.look.layers[slices.IndexFunc(p.look.layers, func(l styledLayer) bool { return l.ID == key.Layer })].Layer
	sheet, tile := drawing.Single(drawing.NewLegend(layer.Style), key.Cell)
	schema, window := record.NewSchema(layer.Fields), quad.OnGlobe(quad.Drawn(key.Cell).Box())
	var row record.Row
	for f, err := range p.client.analyzer.Features(p.ctx, source{tx: &Tx{client: p.client}}, layer, feature.Query{Window: &window}) {
		if err == nil {
			err = schema.Encode(&row, f)
		}
		if err == nil {
			err = sheet.Add(row)
		}
		if err != nil {
			return nil, err
		}
	}
	p.origins[datacache.Disk].Add(1)
	return page.Unpack(feature.Page{Key: key, Data: tile.Pack()})
}
