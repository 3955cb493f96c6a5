package drawing

import (
	"math"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/planar"
)

// A Legend is what of a style goes into drawing pages: each feature's class and
// label, in place of its attributes. The zero value has neither.
type Legend struct {
	classes *feature.Classification
	label   *feature.Labelling
}

// NewLegend returns the legend of a style.
func NewLegend(style feature.Style) Legend { return Legend{style.ColorBy, style.Label} }

const (
	longestLabel = 60 // characters
	// leastLabelled is the size in pixels from which a line or polygon gets a label.
	leastLabelled = 24
)

func (l Legend) read(attributes []byte) (class int, text string, err error) {
	if l == (Legend{}) {
		return 0, "", nil
	}
	var classed feature.Value
	err = record.EachValue(attributes, func(field uint32, v feature.Value) {
		if l.classes != nil && field == l.classes.Field {
			classed = v
		}
		if l.label != nil && field == l.label.Field && !v.IsNull() {
			text = strings.Join(strings.Fields(v.String()), " ")
		}
	})
	if len(text) > longestLabel && len([]rune(text)) > longestLabel {
		text = string([]rune(text)[:longestLabel-1]) + "…"
	}
	if l.classes != nil {
		class = 1 + l.classes.ClassOf(classed)
	}
	return class, text, err
}

func (s *Sheet) addLabel(id feature.ID, g *feature.Geometry, text string) {
	if text == "" {
		return
	}
	part, size := s.path.chart.largestPart(g)
	var at *feature.Position
	for i := 0; i < len(s.levels) && part != nil; i++ {
		l := &s.levels[i]
		extent := size * l.world / page.Units * page.Pixels
		if part.Type != feature.Point && extent < leastLabelled {
			continue
		}
		if at == nil {
			at = new(anchor(part))
		}
		x, y := floor(mercator.X(at.Lon)*l.world), floor(s.path.chart.y(at.Lat, marker)*l.world)
		if t := l.tileAtPixel(floor(float64(x)/page.Units*page.Pixels), floor(float64(y)/page.Units*page.Pixels)); t != nil {
			t.AddLabel(page.Label{ID: id, At: page.Vertex{X: int16(x & (page.Units - 1)), Y: int16(y & (page.Units - 1))}, Extent: int(extent), Text: text})
		}
	}
}

// largestPart returns the point, line or polygon of g with the largest bounds, and their projected size.
func (c *chart) largestPart(g *feature.Geometry) (part *feature.Geometry, size float64) {
	if g.Type <= feature.Polygon {
		box, ok := g.Bounds()
		if !ok {
			return nil, 0
		}
		r := c.rect(box, marker)
		if c == nil {
			r = r.Clamped()
		}
		if g.Type == feature.Polygon {
			return g, math.Sqrt((r.X1 - r.X0) * (r.Y1 - r.Y0))
		}
		return g, max(r.X1-r.X0, r.Y1-r.Y0)
	}
	for i := range g.Parts {
		if p, s := c.largestPart(&g.Parts[i]); p != nil && (part == nil || s > size) {
			part, size = p, s
		}
	}
	return part, size
}

// anchor returns the middle of a line, or of the widest stretch of a polygon near its middle.
func anchor(g *feature.Geometry) (at feature.Position) {
	if g.Type != feature.Polygon {
		left := 0.0
		length := func(a, b feature.Position) float64 { return math.Hypot(b.Lon-a.Lon, b.Lat-a.Lat) }
		planar.EachEdge(g, func(a, b feature.Position) bool { left += length(a, b) / 2; return false })
		planar.EachEdge(g, func(a, b feature.Position) bool {
			if at = a; left > length(a, b) {
				left -= length(a, b)
				return false
			}
			if left > 0 {
				at = feature.Position{Lon: a.Lon + (b.Lon-a.Lon)*left/length(a, b), Lat: a.Lat + (b.Lat-a.Lat)*left/length(a, b)}
			}
			return true
		})
		return at
	}
	box, _ := g.Bounds()
	at, best := feature.Position{Lon: (box.West + box.East) / 2, Lat: (box.South + box.North) / 2}, 0.0
	for _, share := range [...]float64{0.5, 0.4, 0.6, 0.3, 0.7} {
		lat := box.South + (box.North-box.South)*share
		var crossings []float64
		planar.EachEdge(g, func(a, b feature.Position) bool {
			if (a.Lat > lat) != (b.Lat > lat) {
				crossings = append(crossings, a.Lon+(b.Lon-a.Lon)*(lat-a.Lat)/(b.Lat-a.Lat))
			}
			return false
		})
		slices.Sort(crossings)
		for i := 0; i+1 < len(crossings); i += 2 {
			if score := (crossings[i+1] - crossings[i]) * (1 - 2*math.Abs(share-0.5)); score > best {
				at, best = feature.Position{Lon: (crossings[i] + crossings[i+1]) / 2, Lat: lat}, score
			}
		}
	}
	return at
}
