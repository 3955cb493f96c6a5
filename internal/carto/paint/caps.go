package paint

import (
	"cmp"

	"cairn/feature"
	"cairn/internal/carto/render"
	"cairn/internal/data/page"
	"cairn/internal/geo/warp"
)

// capPages makes the pages of the polar regions under some tiles, for the nth layer.
func (p *painting) capPages(n int, tiles []*tile, read func(feature.Layer, feature.Box) ([]feature.Feature, error)) (map[warp.Region]page.Drawing, error) {
	var caps []render.Placement
	for _, t := range tiles {
		caps = appendPolar(caps, t.cells[n])
	}
	group := Group{Layer: p.look.Layers[n].Layer}
	seen := map[feature.ID]bool{}
	for _, box := range boxesOf(caps) {
		features, err := read(group.Layer, box)
		if err != nil {
			return nil, err
		}
		for _, f := range features {
			if !seen[f.ID] { // it may reach both poles
				seen[f.ID], group.Features = true, append(group.Features, f)
			}
		}
	}
	return group.pages(p.grid, caps)
}

func appendPolar(caps, cells []render.Placement) []render.Placement {
	for i := range cells {
		if cells[i].Polar() {
			caps = append(caps, cells[i])
		}
	}
	return caps
}

// boxesOf returns a box for each pole that some of the regions are at.
func boxesOf(caps []render.Placement) (boxes []feature.Box) {
	for _, pole := range [...]int8{-1, 1} {
		var all *feature.Box
		for _, c := range caps {
			if box := c.Box(); c.Cap.Pole == pole {
				all = new(cmp.Or(all, &box).Union(box))
			}
		}
		if all != nil {
			boxes = append(boxes, *all)
		}
	}
	return boxes
}
