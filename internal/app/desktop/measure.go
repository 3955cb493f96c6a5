package desktop

import (
	"math"
	"strings"

	"github.com/dustin/go-humanize"

	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/globe"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/truth"
)

func figure(v float64) string { return humanize.Commaf(math.Round(v*100) / 100) }

// metric reports whether lengths are written in metres. Otherwise they are in the unit of the map's system.
func (v Viewport) metric() bool { return !v.System.IsGrid() || v.System.Metres == 1 }

func (v Viewport) inUnits(metres float64) float64 {
	if v.metric() || v.System.IsSite() {
		return metres
	}
	return metres / v.System.Metres
}

func (v Viewport) unit() string {
	switch name := v.System.Unit; {
	case strings.Contains(name, "foot"):
		return "ft"
	case name == "unit":
		return "units"
	default:
		return name
	}
}

// formatLength takes the map's units.
func (v Viewport) formatLength(length float64) string {
	switch {
	case !v.metric():
		return figure(length) + " " + v.unit()
	case length >= 1000:
		return figure(length/1000) + " km"
	}
	return figure(length) + " m"
}

func (v Viewport) formatArea(area float64) string {
	const acre = 43_560
	switch {
	case !v.metric() && v.unit() == "ft" && area >= acre:
		return figure(area/acre) + " acres"
	case !v.metric():
		return figure(area) + " " + v.unit() + "²"
	case area >= 1e6:
		return figure(area/1e6) + " km²"
	case area >= 1e4:
		return figure(area/1e4) + " ha"
	}
	return figure(area) + " m²"
}

// distance returns that on the ground between two points, in the map's units.
func (v Viewport) distance(a, b Point) float64 {
	if v.System.IsSite() {
		return a.distance(b) / v.scale() * mercator.Equator
	}
	return v.inUnits(globe.Distance(v.Position(a), v.Position(b)))
}

// bearing returns the degrees from north, which is the grid's if the map has one.
func (v Viewport) bearing(from, to feature.Position) float64 {
	a, b := v.Point(from), v.Point(to)
	way := []float64{b.X - a.X, a.Y - b.Y}
	if !v.System.IsGrid() {
		way = []float64{to.Lon, to.Lat}
		crs.Equidistant(from).FromDegrees(way)
	}
	return math.Mod(math.Atan2(way[0], way[1])*180/math.Pi+360, 360)
}

// perPixel returns the map's units to a pixel across the centre, or on the equator if the centre is off the world.
func (v Viewport) perPixel() float64 {
	centre := Point{v.Width / 2, v.Height / 2}
	if d := v.distance(centre, Point{centre.X + 1, centre.Y}); d > 0 {
		return d
	}
	return v.inUnits(mercator.Equator / v.scale())
}

// ScaleBar returns a round distance and its length in pixels at the centre, which is at most longest.
func (v Viewport) ScaleBar(longest float64) (label string, pixels float64) {
	perPixel := v.perPixel()
	round := math.Pow10(int(math.Floor(math.Log10(perPixel * longest))))
	for _, times := range [...]float64{5, 2} {
		if round*times <= perPixel*longest {
			round *= times
			break
		}
	}
	return v.formatLength(round), round / perPixel
}

// FormatScale writes the scale at the centre, for a screen of 96 pixels an inch. Nobody has said how long a site grid's unit is.
func (v Viewport) FormatScale() string {
	if v.System.IsSite() {
		return humanize.FtoaWithDigits(v.perPixel(), 2) + " a pixel"
	}
	n := v.perPixel() / v.inUnits(0.0254/96)
	step := max(math.Pow10(int(math.Log10(n))-2), 1)
	return "1:" + humanize.Comma(int64(max(math.Round(n/step)*step, 1)))
}

func (v Viewport) length(f feature.Feature) string {
	return v.measured(f, v.inUnits(globe.Length(&f.Geometry)), planar.Length, v.formatLength)
}

func (v Viewport) area(f feature.Feature) string {
	return v.measured(f, v.inUnits(v.inUnits(globe.Area(&f.Geometry))), planar.Area, v.formatArea)
}

// measured writes what a feature measures in the map's grid, and on the ground if that reads differently.
func (v Viewport) measured(f feature.Feature, ground float64, measure func(*feature.Geometry) float64, format func(float64) string) string {
	if !v.System.IsGrid() {
		return format(ground)
	}
	own, has := f.SourceIn(v.System.Definition)
	if !has || truth.IsCurved(own) || truth.HasHoles(own) {
		own = v.System.InCoordinates(f.Geometry)
	}
	switch grid := measure(&own); {
	case v.System.IsSite(), format(grid) == format(ground):
		return format(grid)
	case grid <= math.MaxFloat64:
		return format(grid) + " (" + format(ground) + " on the ground)"
	}
	return format(ground)
}
