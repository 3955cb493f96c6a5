package reshape

import (
	"slices"

	"github.com/peterstace/simplefeatures/geom"
	"github.com/tidwall/rtree"

	"cairn/feature"
	"cairn/internal/geo/planar"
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
	err := flat(g).Validate()
	if err == nil {
		return nil
	}
	if at, crosses := crossing(&g); crosses && g.Dimension() == 2 {
		return &Flaw{"its outline crosses itself", at}
	}
	return &Flaw{err.Error(), feature.Position{Lon: (bounds.West + bounds.East) / 2, Lat: (bounds.South + bounds.North) / 2}}
}

// flat converts a geometry for the library, without the Z and M on which validity does not depend.
func flat(g feature.Geometry) geom.Geometry {
	switch g.Type {
	case feature.Point:
		if len(g.Coords) == 0 {
			return geom.Point{}.AsGeometry()
		}
		return geom.XY{X: g.Coords[0], Y: g.Coords[1]}.AsPoint().AsGeometry()
	case feature.LineString:
		var xy []float64
		for vertex := range slices.Chunk(g.Coords, g.Layout.Stride()) {
			xy = append(xy, vertex[:2]...)
		}
		return geom.NewLineString(geom.NewSequence(xy, geom.DimXY)).AsGeometry()
	case feature.Polygon:
		return geom.NewPolygon(flatParts(g, geom.Geometry.MustAsLineString)).AsGeometry()
	case feature.MultiPoint:
		return geom.NewMultiPoint(flatParts(g, geom.Geometry.MustAsPoint)).AsGeometry()
	case feature.MultiLineString:
		return geom.NewMultiLineString(flatParts(g, geom.Geometry.MustAsLineString)).AsGeometry()
	case feature.MultiPolygon:
		return geom.NewMultiPolygon(flatParts(g, geom.Geometry.MustAsPolygon)).AsGeometry()
	default:
		return geom.NewGeometryCollection(flatParts(g, func(part geom.Geometry) geom.Geometry { return part })).AsGeometry()
	}
}

func flatParts[T geom.Point | geom.LineString | geom.Polygon | geom.Geometry](g feature.Geometry, as func(geom.Geometry) T) (parts []T) {
	for _, part := range g.Parts {
		parts = append(parts, as(flat(part)))
	}
	return parts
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
