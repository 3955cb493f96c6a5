package crs

// #include <geodesic.h>
//
// static void equidistant(double lon, double lat, double *xy, int pairs, int forward) {
// 	struct geod_geodesic wgs84;
// 	geod_init(&wgs84, 6378137, 1 / 298.257223563);
// 	for (; pairs > 0; pairs--, xy += 2) {
// 		if (forward) geod_inverse(&wgs84, lat, lon, xy[1], xy[0], &xy[0], &xy[1], 0);
// 		else geod_direct(&wgs84, lat, lon, xy[1], xy[0], &xy[1], &xy[0], 0);
// 	}
// }
import "C"

import (
	"math"

	"cairn/feature"
)

// Unit returns the size of the coordinates' unit, in metres or else in radians. That of a site grid is taken for a metre.
func (s *System) Unit() float64 {
	if s.Definition == feature.SiteGrid {
		return 1
	}
	return s.proj.axes(s.system)[0].size
}

// Equidistant is the plane, in metres, in which distances and bearings from a place are true. Unlike a [System], it costs nothing to make.
type Equidistant feature.Position

// FromDegrees converts pairs in place.
func (e Equidistant) FromDegrees(xy []float64) {
	e.convert(xy, 1)
	for i := 0; i < len(xy); i += 2 {
		sin, cos := math.Sincos(xy[i+1] * math.Pi / 180)
		xy[i], xy[i+1] = xy[i]*sin, xy[i]*cos
	}
}

// ToDegrees is its inverse.
func (e Equidistant) ToDegrees(xy []float64) {
	for i := 0; i < len(xy); i += 2 {
		xy[i], xy[i+1] = math.Hypot(xy[i], xy[i+1]), math.Atan2(xy[i], xy[i+1])*180/math.Pi
	}
	e.convert(xy, 0)
}

// convert goes between degrees, and metres with a bearing.
func (e Equidistant) convert(xy []float64, forward C.int) {
	if len(xy) > 0 {
		C.equidistant(C.double(e.Lon), C.double(e.Lat), (*C.double)(&xy[0]), C.int(len(xy)/2), forward)
	}
}
