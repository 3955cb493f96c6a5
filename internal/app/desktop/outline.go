package desktop

import (
	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/truth"
)

// outline returns the ground within some points, following the straight edges between them. It is false if any is off the world.
func (v Viewport) outline(corners ...Point) (feature.Geometry, bool) {
	const pieces = 16
	var ring []feature.Position // in pixels
	for i, from := range corners {
		to := corners[(i+1)%len(corners)]
		for step := range pieces {
			share := float64(step) / pieces
			ring = append(ring, feature.Position{Lon: from.X + (to.X-from.X)*share, Lat: from.Y + (to.Y-from.Y)*share})
		}
	}
	return v.derive(polygonThrough(ring))
}

// derive turns a geometry in pixels into one in WGS 84, which goes on across 180° and is closed round a pole.
func (v Viewport) derive(g feature.Geometry) (feature.Geometry, bool) {
	derived, _ := truth.Derive([]feature.Geometry{g}, func(xy []float64) error { // which fails only on single positions
		for i := 0; i < len(xy); i += 2 {
			at := v.Position(Point{xy[i], xy[i+1]})
			xy[i], xy[i+1] = at.Lon, at.Lat
		}
		return nil
	})
	return derived[0].Geometry, derived[0].Err == nil
}

// enclosed returns the polygon through some places, each beside the one before, also if they go round a pole.
func (v Viewport) enclosed(places []feature.Position) feature.Geometry {
	if last := places[len(places)-1]; !v.System.Repeats() && beside(places[0], last) != places[0] {
		pixels := wire.Each(places, func(p feature.Position) feature.Position {
			at := v.Point(p)
			return feature.Position{Lon: at.X, Lat: at.Y}
		})
		if g, ok := v.derive(polygonThrough(pixels)); ok {
			return g
		}
	}
	return polygonThrough(places)
}

// boxQuery picks what touches a rectangle on the screen. Only in Web Mercator is that a box on the ground.
func (v Viewport) boxQuery(a, b Point) feature.Query {
	if v.System.Projection != nil {
		if g, ok := v.outline(a, Point{b.X, a.Y}, b, Point{a.X, b.Y}); ok {
			return feature.Query{Intersects: &g}
		}
	}
	return feature.Query{Window: v.boxBetween(a, b)}
}
