package mercator

import "math"

// An import projects every vertex several times, and a tangent and a logarithm
// would be most of what that costs. So Y follows Taylor series, as exactly, from
// a table of latitudes up to where the map ends.
const (
	seriesPerDegree = 8
	seriesLimit     = 85.5
	seriesTerms     = 9
)

// series has, for each of those latitudes, the coefficients of the distance
// from the equator, in powers of the table's step.
var series = func() (table [seriesLimit*seriesPerDegree + 1][seriesTerms]float64) {
	const step = math.Pi / 180 / seriesPerDegree
	for i := range table {
		// The derivative is the secant, whose series is the reciprocal of the cosine's.
		sin, cos := math.Sincos(float64(i) * step)
		var cosine, secant [seriesTerms - 1]float64
		for n, factor := 0, 1.0; n < len(cosine); n, factor = n+1, factor*step/float64(n+1) {
			cosine[n] = [...]float64{cos, -sin, -cos, sin}[n%4] * factor
		}
		table[i][0], secant[0] = math.Asinh(sin/cos)/(2*math.Pi), 1/cos
		for n := range secant {
			for k := range n {
				secant[n] -= secant[k] * cosine[n-k] / cos
			}
			table[i][n+1] = secant[n] * step / float64(n+1) / (2 * math.Pi)
		}
	}
	return table
}()

// fromEquator projects a latitude from 0 to seriesLimit.
func fromEquator(lat float64) float64 {
	i := int(lat*seriesPerDegree + 0.5)
	c, t := &series[i], lat*seriesPerDegree-float64(i)
	t2 := t * t
	return c[0] + t*(c[1]+t*c[2]+t2*(c[3]+t*c[4])+t2*t2*(c[5]+t*c[6]+t2*(c[7]+t*c[8])))
}
