package testkit

import (
	"math"
	"math/rand/v2"

	"cairn/feature"
)

// Point returns a point.
func Point(lon, lat float64) feature.Geometry {
	return feature.Geometry{Type: feature.Point, Coords: []float64{lon, lat}}
}

// Line returns a line through pairs of coordinates.
func Line(coords ...float64) feature.Geometry {
	return feature.Geometry{Type: feature.LineString, Coords: coords}
}

// Rectangle returns a polygon.
func Rectangle(west, south, east, north float64) feature.Geometry {
	return feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{Line(west, south, east, south, east, north, west, north, west, south)}}
}

// Compound returns a geometry that is made of parts.
func Compound(kind feature.GeometryType, parts ...feature.Geometry) feature.Geometry {
	return feature.Geometry{Type: kind, Parts: parts}
}

// With returns a feature with one attribute.
func With(g feature.Geometry, name string, value feature.Value) feature.Feature {
	return feature.Feature{Geometry: g, Attributes: []feature.Attribute{{Name: name, Value: value}}}
}

// RandomGeometry returns a valid geometry of any type, up to size degrees from a place.
func RandomGeometry(rng *rand.Rand, lon, lat, size float64) feature.Geometry {
	star := func(least, most float64, closed bool) feature.Geometry {
		g, n, turn := Line(), 5+rng.IntN(12), float64(1-2*rng.IntN(2))
		for i := range n {
			sin, cos := math.Sincos(turn * 2 * math.Pi * float64(i) / float64(n))
			r := size * (least + (most-least)*rng.Float64())
			g.Coords = append(g.Coords, lon+r*cos, lat+r*sin)
		}
		if closed {
			g.Coords = append(g.Coords, g.Coords[:2]...)
		}
		return g
	}
	switch rng.IntN(6) {
	case 0:
		return Point(lon, lat)
	case 1:
		return star(0, 1, false)
	case 2:
		return feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{star(0.6, 1, true), star(0.2, 0.4, true)}}
	case 3:
		return feature.Geometry{Type: feature.GeometryCollection, Parts: []feature.Geometry{Point(lon+size, lat), star(0, 0.5, false)}}
	default:
		return feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{star(0.5, 1, true)}}
	}
}

// GeometryAnywhere returns a geometry from centimetres to a thousand kilometres across, or now and then none.
// Many lie where the quadtree has its seams: on the antimeridian, the prime meridian and the equator, and where the map ends.
func GeometryAnywhere(rng *rand.Rand) feature.Geometry {
	if rng.IntN(12) == 0 {
		return feature.Geometry{}
	}
	size := 4 * math.Pow(10, -7*rng.Float64())
	pick := func(most float64, seams ...float64) float64 {
		if rng.IntN(2) == 0 {
			return most * (2*rng.Float64() - 1)
		}
		return min(max(seams[rng.IntN(len(seams))]+size*(2*rng.Float64()-1), -most), most)
	}
	return RandomGeometry(rng, pick(355, -180, 0, 180), pick(85.9, -85.0511, 0, 85.0511), size)
}
