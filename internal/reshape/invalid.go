package reshape

import (
	"github.com/peterstace/simplefeatures/geom"
	"github.com/tidwall/rtree"

	"cairn/feature"
	"cairn/internal/geojson"
	"cairn/internal/planar"
)

// A Flaw is why a geometry is not valid, and where to look.
type Flaw struct {
	Reason string
	At     feature.Position
}

// FindFlaw returns the first thing that makes a geometry invalid under Simple Features, or nil.
func FindFlaw(g feature.Geometry) *Flaw {
	bounds, ok := g.Bounds()
	if !ok {
		return nil
	}
	parsed, err := geom.UnmarshalGeoJSON(geojson.AppendGeometry(nil, g), geom.NoValidate{})
	if err == nil {
		err = parsed.Validate()
	}
	if err == nil {
		return nil
	}
	if at, crosses := crossing(&g); crosses && g.Dimension() == 2 {
		return &Flaw{"its outline crosses itself", at}
	}
	return &Flaw{err.Error(), feature.Position{Lon: (bounds.West + bounds.East) / 2, Lat: (bounds.South + bounds.North) / 2}}
}

// crossing finds where two edges meet away from their ends, which the library does not tell.
func crossing(g *feature.Geometry) (at feature.Position, found bool) {
	var earlier rtree.RTreeG[[2]feature.Position]
	planar.EachEdge(g, func(a, b feature.Position) bool {
		least, greatest := [2]float64{min(a.Lon, b.Lon), min(a.Lat, b.Lat)}, [2]float64{max(a.Lon, b.Lon), max(a.Lat, b.Lat)}
		earlier.Search(least, greatest, func(_, _ [2]float64, edge [2]feature.Position) bool {
			c, d := edge[0], edge[1]
			cross := (b.Lon-a.Lon)*(d.Lat-c.Lat) - (b.Lat-a.Lat)*(d.Lon-c.Lon)
			s := ((c.Lon-a.Lon)*(d.Lat-c.Lat) - (c.Lat-a.Lat)*(d.Lon-c.Lon)) / cross
			t := ((c.Lon-a.Lon)*(b.Lat-a.Lat) - (c.Lat-a.Lat)*(b.Lon-a.Lon)) / cross
			const end = 1e-9
			at, found = feature.Position{Lon: a.Lon + s*(b.Lon-a.Lon), Lat: a.Lat + s*(b.Lat-a.Lat)}, min(s, t) > end && max(s, t) < 1-end
			return !found
		})
		earlier.Insert(least, greatest, [2]feature.Position{a, b})
		return found
	})
	return at, found
}
