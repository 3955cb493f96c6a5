// Package globe measures in metres on the WGS 84 ellipsoid.
package globe

import (
	"math"

	"cairn/feature"
)

const (
	semiMajor    = 6378137.0
	flattening   = 1 / 298.257223563
	semiMinor    = semiMajor * (1 - flattening)
	eccentricity = flattening * (2 - flattening) // squared

	// leastRadius is that of the tightest curvature, along a meridian at the
	// equator. No way on the ellipsoid is shorter than on a sphere of this radius.
	leastRadius = semiMajor * (1 - eccentricity)
	// meridianRadius is that of a circle as long as a meridian.
	meridianRadius = 6367449.146

	// Farthest is more than the distance between any two places.
	Farthest = 20_010_000.0

	radians = math.Pi / 180
)

// Distance returns the length of the shortest way between two places, by
// Vincenty's method, to a millimetre. Within about a degree of the antipode,
// where that does not converge, it is good to 0.2%.
func Distance(p, q feature.Position) float64 {
	reduced := func(lat float64) (sin, cos float64) {
		sin, cos = math.Sincos(lat * radians)
		return math.Sincos(math.Atan2((1-flattening)*sin, cos))
	}
	sin1, cos1 := reduced(p.Lat)
	sin2, cos2 := reduced(q.Lat)
	apart := math.Remainder(q.Lon-p.Lon, 360) * radians
	lambda := apart
	for range 100 {
		sinLambda, cosLambda := math.Sincos(lambda)
		sinArc := math.Hypot(cos2*sinLambda, cos1*sin2-sin1*cos2*cosLambda)
		cosArc := sin1*sin2 + cos1*cos2*cosLambda
		if sinArc == 0 {
			break
		}
		arc := math.Atan2(sinArc, cosArc)
		sinAzimuth := cos1 * cos2 * sinLambda / sinArc
		cosAzimuth2 := 1 - sinAzimuth*sinAzimuth
		cosMid := 0.0
		if cosAzimuth2 > 0 {
			cosMid = cosArc - 2*sin1*sin2/cosAzimuth2
		}
		c := flattening / 16 * cosAzimuth2 * (4 + flattening*(4-3*cosAzimuth2))
		previous := lambda
		lambda = apart + (1-c)*flattening*sinAzimuth*(arc+c*sinArc*(cosMid+c*cosArc*(2*cosMid*cosMid-1)))
		if math.Abs(lambda-previous) > 1e-12 {
			continue
		}
		u2 := cosAzimuth2 * (semiMajor*semiMajor - semiMinor*semiMinor) / (semiMinor * semiMinor)
		a := 1 + u2/16384*(4096+u2*(-768+u2*(320-175*u2)))
		b := u2 / 1024 * (256 + u2*(-128+u2*(74-47*u2)))
		shortening := b * sinArc * (cosMid + b/4*(cosArc*(2*cosMid*cosMid-1)-b/6*cosMid*(4*sinArc*sinArc-3)*(4*cosMid*cosMid-3)))
		return semiMinor * a * (arc - shortening)
	}
	return meridianRadius * angle(p, q)
}

// angle returns the arc between two places on a sphere, in radians.
func angle(p, q feature.Position) float64 {
	sinLat, sinLon := math.Sin((q.Lat-p.Lat)*radians/2), math.Sin((q.Lon-p.Lon)*radians/2)
	haversine := sinLat*sinLat + math.Cos(p.Lat*radians)*math.Cos(q.Lat*radians)*sinLon*sinLon
	return 2 * math.Asin(math.Sqrt(min(haversine, 1)))
}

// AtLeast returns a distance that nothing in an unwrapped box is nearer to p than.
func AtLeast(p feature.Position, box feature.Box) float64 {
	apart := math.Abs(math.Remainder(p.Lon-(box.West+box.East)/2, 360)) - (box.East-box.West)/2
	p.Lon, apart = 0, max(apart, 0)
	// The nearest place is on the nearer meridian: where that comes closest, or at a corner.
	sin, cos := math.Sincos(p.Lat * radians)
	closest := math.Atan2(sin, cos*math.Cos(apart*radians)) / radians
	least := math.Pi
	for _, lat := range [...]float64{min(max(closest, box.South), box.North), box.South, box.North} {
		least = min(least, angle(p, feature.Position{Lon: apart, Lat: lat}))
	}
	const slack = 0.01 // covers rounding
	return max(leastRadius*least-slack, 0)
}

// Around returns an unwrapped box that holds every place within a distance of p.
func Around(p feature.Position, metres float64) feature.Box {
	const slack = 0.01
	arc := (metres + slack) / leastRadius
	box := feature.Box{West: -180, South: p.Lat - arc/radians, East: 180, North: p.Lat + arc/radians}
	if box.South > -90 && box.North < 90 {
		lon, spread := math.Remainder(p.Lon, 360), math.Asin(min(math.Sin(arc)/math.Cos(p.Lat*radians), 1))/radians
		box.West, box.East = lon-spread, lon+spread
	}
	box.South, box.North = max(box.South, -90), min(box.North, 90)
	return box
}
