package desktop

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"cairn/feature"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/warp"
)

// FormatPoint writes the coordinates under a point in the map's system, as precisely as they can be pointed at.
func (v Viewport) FormatPoint(p Point) string {
	if !v.onWorld(p) {
		return ""
	}
	at := v.onPlane(p)
	if v.System.Repeats() {
		at.X -= math.Floor(at.X)
	}
	x, y := v.coordinates(at)
	next, _ := v.coordinates(warp.Point{X: at.X + 1/v.scale(), Y: at.Y})
	return v.formatCoordinates(x, y, int(math.Ceil(-math.Log10(math.Abs(next-x)))))
}

// coordinates are those that people use: in Web Mercator, a longitude and a latitude.
func (v Viewport) coordinates(at warp.Point) (x, y float64) {
	if v.System.Projection == nil && !v.System.IsSite() {
		return mercator.Lon(at.X), mercator.Lat(at.Y)
	}
	return v.System.Coordinates(at)
}

func (v Viewport) formatCoordinates(x, y float64, decimals int) string {
	if s := v.System; s.IsGrid() {
		return fmt.Sprintf("%.*f %s, %.[1]*[4]f %s", max(decimals, 0), x, s.Across, y, s.Up)
	}
	sign := "°"
	if v.System.Unit == "grad" {
		sign = " gon"
	}
	side := func(angle float64, names string) byte { return names[min(int(math.Copysign(1, angle))+1, 1)] }
	decimals = min(max(decimals, 1), 8)
	return fmt.Sprintf("%.*f%s %c, %.*f%s %c", decimals, math.Abs(y), sign, side(y, "SN"), decimals, math.Abs(x), sign, side(x, "WE"))
}

// formatPlace writes where a point feature is: to a thousandth of a grid's unit, and from its own coordinates if it can.
func (v Viewport) formatPlace(f feature.Feature) string {
	x, y := v.coordinates(v.System.Point(feature.Position{Lon: f.Geometry.Coords[0], Lat: f.Geometry.Coords[1]}))
	if own, has := f.SourceIn(v.System.Definition); has && v.System.IsGrid() && len(own.Coords) > 1 && !math.IsNaN(own.Coords[0]) {
		if x, y = own.Coords[0], own.Coords[1]; v.System.Transposed {
			x, y = y, x
		}
	}
	if v.System.IsGrid() {
		return v.formatCoordinates(x, y, 3)
	}
	return v.formatCoordinates(x, y, 5)
}

// CoordinatesHint says what ParsePosition takes.
func (v Viewport) CoordinatesHint() string {
	words := map[string]string{"E": "Easting", "W": "Westing", "N": "northing", "S": "southing"}
	switch s := v.System; {
	case s.IsSite():
		return "X, Y in the site grid"
	case s.IsGrid():
		return words[s.Across] + ", " + words[s.Up] + "; or latitude, longitude"
	}
	return `Latitude, longitude; or 48°51'30"N 2°17'40"E`
}

// ParsePosition reads coordinates in the map's system. In a grid, numbers that could be a latitude and a longitude in WGS 84 are taken for those.
func (v Viewport) ParsePosition(text string) (feature.Position, error) {
	p, _, err := v.parsePlace(text)
	return p, err
}

// parsePlace also returns coordinates in a grid as they were typed, in the order that a layer has them.
func (v Viewport) parsePlace(text string) (_ feature.Position, typed []float64, _ error) {
	s := v.System
	first, second, named, ok := parsePair(text)
	if !ok {
		return feature.Position{}, nil, errors.New("write " + strings.ToLower(v.CoordinatesHint()[:1]) + v.CoordinatesHint()[1:])
	}
	up, across := first, second
	if first.isAcross() || second.side != "" && !second.isAcross() {
		up, across = second, first
	}
	degrees := feature.Position{Lon: across.toward("E"), Lat: up.toward("N")}
	err := degrees.Validate()
	at := s.Place(degrees.Lon, degrees.Lat)
	switch {
	case s.IsSite(), s.IsGrid() && err != nil && !strings.Contains(text, "°"):
		if !named {
			across, up = first, second
		}
		x, y := across.toward(s.Across), up.toward(s.Up)
		if at = s.Place(x, y); !named && !s.Covers(at) && s.Covers(s.Place(y, x)) { // many countries write the northing first
			at, x, y = s.Place(y, x), y, x
		}
		if typed = []float64{x, y}; s.Transposed {
			typed = []float64{y, x}
		}
	case s.IsGrid(), s.Projection == nil:
		at = s.Point(degrees)
		if err != nil || s.Projection == nil {
			return degrees, nil, err
		}
	}
	if p, found := s.Position(at); found && at.Finite() && (!s.IsSite() || max(math.Abs(at.X-0.5), math.Abs(at.Y-0.5)) < 0.5) {
		return p, typed, nil
	}
	return feature.Position{}, nil, fmt.Errorf("%s has no such place", s.Name)
}

// A coordinate is a number, and the point of the compass that was written after it, if any.
type coordinate struct {
	value float64
	side  string
}

func (c coordinate) isAcross() bool { return c.side == "E" || c.side == "W" }

// toward returns how far the coordinate goes to a side. An angle such as -33 S is south too.
func (c coordinate) toward(side string) float64 {
	if c.side == "" || c.side == side {
		return c.value
	}
	return -math.Abs(c.value)
}

var angle = regexp.MustCompile(`(?i)([-+]?\d+(?:\.\d+)?)\s*(?:gon|°\s*(?:(\d+(?:\.\d+)?)\s*['′]\s*(?:(\d+(?:\.\d+)?)\s*["″])?)?)?\s*([NSEW])?`)

// degreesOf takes degrees, minutes and seconds, and drops the sign.
func degreesOf(parts []string) (degrees float64) {
	for i, unit := range [...]float64{1, 60, 3600} {
		v, _ := strconv.ParseFloat(parts[i], 64) // a part that is left out is 0
		degrees += math.Abs(v) / unit
	}
	return degrees
}

// parsePair reads two numbers, which may have minutes and seconds. It tells whether either names its side.
func parsePair(text string) (first, second coordinate, named, ok bool) {
	matches := angle.FindAllStringSubmatch(text, -1)
	if len(matches) != 2 || strings.Trim(angle.ReplaceAllString(text, ""), " ,;()") != "" {
		return first, second, false, false
	}
	var pair [2]coordinate
	for i, m := range matches {
		if pair[i] = (coordinate{degreesOf(m[1:4]), strings.ToUpper(m[4])}); strings.HasPrefix(m[1], "-") {
			pair[i].value = -pair[i].value
		}
	}
	return pair[0], pair[1], pair[0].side+pair[1].side != "", true
}
