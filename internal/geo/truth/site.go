package truth

import "math"

// A site grid has no place on the globe. It is indexed and drawn as if its units were metres of Web Mercator.
const radius, siteReach = 6378137, 20_000_000

// SiteToDegrees is the [Converter] from a site grid.
func SiteToDegrees(xy []float64) error {
	for i := 0; i < len(xy); i += 2 {
		if max(math.Abs(xy[i]), math.Abs(xy[i+1])) > siteReach {
			xy[i] = math.Inf(1)
		}
		xy[i], xy[i+1] = xy[i]/radius*180/math.Pi, math.Atan(math.Sinh(xy[i+1]/radius))*180/math.Pi
	}
	return nil
}

// SiteFromDegrees is its inverse.
func SiteFromDegrees(xy []float64) error {
	for i := 0; i < len(xy); i += 2 {
		xy[i], xy[i+1] = xy[i]*math.Pi/180*radius, math.Asinh(math.Tan(xy[i+1]*math.Pi/180))*radius
	}
	return nil
}
