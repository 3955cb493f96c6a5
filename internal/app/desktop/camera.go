package desktop

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"cairn/feature"
	"cairn/internal/geo/globe"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// A Point is a place on the map's widget, in device-independent pixels from its top left.
type Point struct{ X, Y float64 }

func (p Point) distance(q Point) float64 { return math.Hypot(p.X-q.X, p.Y-q.Y) }

// A Camera says what the map shows. X and Y are its projected centre.
type Camera struct {
	X    float64 `json:"x"`
	Y    float64 `json:"y"`
	Zoom float64 `json:"zoom"`
}

const leastZoom, greatestZoom = 0.5, 23

// A Viewport is a camera and the size of what it is seen through.
type Viewport struct {
	Camera
	Width, Height float64
	// Ratio is the number of the screen's pixels to each device-independent one.
	Ratio float64
}

func (v Viewport) scale() float64 { return 256 * math.Exp2(v.Zoom) }

// Rect returns the ground in view.
func (v Viewport) Rect() mercator.Rect {
	dx, dy := v.Width/2/v.scale(), v.Height/2/v.scale()
	return mercator.Rect{X0: v.X - dx, Y0: v.Y - dy, X1: v.X + dx, Y1: v.Y + dy}
}

// Box returns the same as a valid box.
func (v Viewport) Box() feature.Box { return quad.OnGlobe(wrapped(v.Rect()).Box()) }

func wrapped(r mercator.Rect) mercator.Rect {
	turns := math.Floor((r.X0 + r.X1) / 2)
	r.X0, r.X1 = r.X0-turns, r.X1-turns
	return r
}

// Position returns the place under a point.
func (v Viewport) Position(p Point) feature.Position {
	x, y := v.X+(p.X-v.Width/2)/v.scale(), v.Y+(p.Y-v.Height/2)/v.scale()
	return feature.Position{Lon: mercator.Lon(x - math.Floor(x)), Lat: mercator.Lat(y)}
}

// Point returns where a place is, in the copy of the world nearest the centre.
func (v Viewport) Point(p feature.Position) Point {
	return Point{v.Width/2 + math.Remainder(mercator.X(p.Lon)-v.X, 1)*v.scale(), v.Height/2 + (mercator.Y(p.Lat)-v.Y)*v.scale()}
}

// Corners returns where a projected rectangle is.
func (v Viewport) Corners(r mercator.Rect) (topLeft, bottomRight Point) {
	view := v.Rect()
	return Point{(r.X0 - view.X0) * v.scale(), (r.Y0 - view.Y0) * v.scale()}, Point{(r.X1 - view.X0) * v.scale(), (r.Y1 - view.Y0) * v.scale()}
}

func (v Viewport) boxBetween(a, b Point) *feature.Box {
	r, s := v.Rect(), v.scale()
	r = mercator.Rect{X0: r.X0 + min(a.X, b.X)/s, Y0: r.Y0 + min(a.Y, b.Y)/s, X1: r.X0 + max(a.X, b.X)/s, Y1: r.Y0 + max(a.Y, b.Y)/s}
	return new(quad.OnGlobe(wrapped(r).Box()))
}

func (v Viewport) around(p Point, pixels float64) *feature.Box {
	return v.boxBetween(Point{p.X - pixels, p.Y - pixels}, Point{p.X + pixels, p.Y + pixels})
}

// limited keeps the zoom in range, and the world from leaving the view.
func (v Viewport) limited() Viewport {
	v.Zoom = min(max(v.Zoom, leastZoom), greatestZoom)
	half := min(v.Height/2/v.scale(), 0.5)
	v.Y = min(max(v.Y, half), 1-half)
	return v
}

func (v Viewport) panned(dx, dy float64) Viewport {
	v.X, v.Y = v.X-dx/v.scale(), v.Y-dy/v.scale()
	return v.limited()
}

// zoomed keeps the place under a point where it is.
func (v Viewport) zoomed(by float64, at Point) Viewport {
	before := v.scale()
	v.Zoom = min(max(v.Zoom+by, leastZoom), greatestZoom)
	shift := 1/before - 1/v.scale()
	v.X, v.Y = v.X+(at.X-v.Width/2)*shift, v.Y+(at.Y-v.Height/2)*shift
	return v.limited()
}

func (v Viewport) fitted(r mercator.Rect) Viewport {
	const closest = 19
	v.X, v.Y = (r.X0+r.X1)/2, (r.Y0+r.Y1)/2
	v.Zoom = min(math.Log2(min(v.Width/(r.X1-r.X0), v.Height/(r.Y1-r.Y0))/256), closest)
	return v.limited()
}

// ScaleBar returns a round distance and its length in pixels at the centre, which is at most longest.
func (v Viewport) ScaleBar(longest float64) (label string, pixels float64) {
	centre := Point{v.Width / 2, v.Height / 2}
	perPixel := globe.Distance(v.Position(centre), v.Position(Point{centre.X + 1, centre.Y}))
	round := math.Pow10(int(math.Floor(math.Log10(perPixel * longest))))
	for _, times := range [...]float64{5, 2} {
		if round*times <= perPixel*longest {
			round *= times
			break
		}
	}
	return FormatLength(round), round / perPixel
}

// FormatScale writes the scale at the centre, for a screen of 96 pixels an inch.
func (v Viewport) FormatScale() string {
	const pixel, equator = 0.0254 / 96, 40_075_016.686
	n := equator * math.Cos(mercator.Lat(v.Y)*math.Pi/180) / v.scale() / pixel
	step := max(math.Pow10(int(math.Log10(n))-2), 1)
	return "1:" + humanize.Comma(int64(max(math.Round(n/step)*step, 1)))
}

// FormatPosition writes a place as precisely as it can be pointed at.
func (v Viewport) FormatPosition(p feature.Position) string {
	decimals := min(max(int(math.Ceil(math.Log10(v.scale()/360))), 1), 8)
	side := func(degrees float64, names string) byte { return names[min(int(math.Copysign(1, degrees))+1, 1)] }
	return fmt.Sprintf("%.*f° %c, %.*f° %c", decimals, math.Abs(p.Lat), side(p.Lat, "SN"), decimals, math.Abs(p.Lon), side(p.Lon, "WE"))
}

// FormatLength writes metres in a fitting unit.
func FormatLength(metres float64) string {
	if metres >= 1000 {
		return figure(metres/1000) + " km"
	}
	return figure(metres) + " m"
}

// FormatArea writes square metres in a fitting unit.
func FormatArea(squareMetres float64) string {
	switch {
	case squareMetres >= 1e6:
		return figure(squareMetres/1e6) + " km²"
	case squareMetres >= 1e4:
		return figure(squareMetres/1e4) + " ha"
	}
	return figure(squareMetres) + " m²"
}

func figure(v float64) string { return humanize.Commaf(math.Round(v*100) / 100) }

var angle = regexp.MustCompile(`(?i)([-+]?\d+(?:\.\d+)?)\s*(?:°\s*(?:(\d+(?:\.\d+)?)\s*['′]\s*(?:(\d+(?:\.\d+)?)\s*["″])?)?)?\s*([NSEW])?`)

// ParsePosition reads a latitude and then a longitude, in degrees or with minutes
// and seconds. With letters for the hemispheres they may come in either order.
func ParsePosition(text string) (feature.Position, error) {
	matches := angle.FindAllStringSubmatch(text, -1)
	if len(matches) != 2 || strings.Trim(angle.ReplaceAllString(text, ""), " ,;()") != "" {
		return feature.Position{}, errors.New("write latitude and longitude, such as 48.85, 2.35 or 48°51'N 2°21'E")
	}
	var degrees [2]float64
	for i, m := range matches {
		for part, unit := range [...]float64{1, 60, 3600} {
			v, _ := strconv.ParseFloat(m[1+part], 64) // a part that is left out is 0
			degrees[i] += math.Abs(v) / unit
		}
		if strings.HasPrefix(m[1], "-") || strings.ContainsAny(m[4], "SsWw") {
			degrees[i] = -degrees[i]
		}
	}
	if strings.ContainsAny(matches[0][4], "EeWw") || strings.ContainsAny(matches[1][4], "NnSs") {
		degrees[0], degrees[1] = degrees[1], degrees[0]
	}
	p := feature.Position{Lat: degrees[0], Lon: degrees[1]}
	return p, p.Validate()
}
