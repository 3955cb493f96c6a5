package globe

import (
	"math"

	"cairn/feature"
	"cairn/internal/geo/planar"
)

// DistanceTo returns the distance from p to the nearest point of g, which is 0
// inside a polygon, and infinite if g has no vertices.
func DistanceTo(p feature.Position, g *feature.Geometry) float64 {
	bounds, ok := g.Bounds()
	if !ok {
		return math.Inf(1)
	}
	for lon := p.Lon + 360*math.Ceil((bounds.West-p.Lon)/360); lon <= bounds.East; lon += 360 {
		if planar.Encloses(g, feature.Position{Lon: lon, Lat: p.Lat}) {
			return 0
		}
	}
	s := search{target: inSpace(p), chord: math.Inf(1)}
	last := spot{Position: feature.Position{Lon: math.NaN()}}
	planar.EachEdge(g, func(a, b feature.Position) bool {
		if a != last.Position {
			last = inSpace(a)
			s.consider(last)
		}
		from := last
		last = inSpace(b)
		s.consider(last)
		s.edge(from, last)
		return false
	})
	return Distance(p, s.nearest)
}

// A spot is a place with its coordinates in space, from the earth's centre.
type spot struct {
	feature.Position
	x, y, z float64
}

func inSpace(p feature.Position) spot {
	sinLat, cosLat := math.Sincos(p.Lat * radians)
	sinLon, cosLon := math.Sincos(p.Lon * radians)
	normal := semiMajor / math.Sqrt(1-eccentricity*sinLat*sinLat)
	return spot{p, normal * cosLat * cosLon, normal * cosLat * sinLon, normal * (1 - eccentricity) * sinLat}
}

// A search looks for the point nearest to its target in a straight line through space.
type search struct {
	target  spot
	nearest feature.Position
	chord   float64
}

func norm(x, y, z float64) float64 { return math.Sqrt(x*x + y*y + z*z) }

func (s *search) consider(at spot) {
	if chord := norm(at.x-s.target.x, at.y-s.target.y, at.z-s.target.z); chord < s.chord {
		s.nearest, s.chord = at.Position, chord
	}
}

// edge halves an edge, which is straight in degrees and so curved in space,
// for as long as it may still come nearer than the best point so far.
func (s *search) edge(a, b spot) {
	const precision = 0.001 // metres
	dx, dy, dz := b.x-a.x, b.y-a.y, b.z-a.z
	x, y, z := s.target.x-a.x, s.target.y-a.y, s.target.z-a.z
	share := 0.0
	if length2 := dx*dx + dy*dy + dz*dz; length2 > 0 {
		share = min(max((x*dx+y*dy+z*dz)/length2, 0), 1)
	}
	turn := (math.Abs(b.Lon-a.Lon) + math.Abs(b.Lat-a.Lat)) * radians
	bulge := semiMajor * turn * turn / 7 // how far the edge can be from its chord
	if norm(x-share*dx, y-share*dy, z-share*dz)-bulge >= s.chord {
		return
	}
	along := func(share float64) spot {
		return inSpace(feature.Position{Lon: a.Lon + (b.Lon-a.Lon)*share, Lat: a.Lat + (b.Lat-a.Lat)*share})
	}
	if s.consider(along(share)); bulge > precision {
		middle := along(0.5)
		s.edge(a, middle)
		s.edge(middle, b)
	}
}

// Chord returns the straight line through space from one place to another, in metres along the earth's axes.
func Chord(p, q feature.Position) [3]float64 {
	from, to := inSpace(p), inSpace(q)
	return [3]float64{to.x - from.x, to.y - from.y, to.z - from.z}
}
