package drawing

import (
	"math"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/geo/warp"
)

// A chart is the plane that a sheet cuts into square tiles. Nil is Web Mercator. Any other is for
// the parts of a polar cap that have the same shape, and is stretched to make those square.
type chart struct {
	warp.Cap
	side float64
}

// NewCapSheet returns a blank sheet for one part of a polar cap. No such page is stored: a client makes those that it shows.
func NewCapSheet(legend Legend, r warp.Region) *Sheet {
	s, _ := Single(legend, r.Cell)
	s.path.chart = &chart{r.Cap, quad.Side(r.Cell.Level)}
	return s
}

// y puts a ring's way along the pole just beyond the chart, so that it is cut off and gets no outline. All else on the pole is just within.
func (c *chart) y(lat float64, role role) float64 {
	if c == nil {
		return mercator.Y(lat)
	}
	row := c.Row(lat)
	if nudge := float64(c.Pole) / page.Units; math.Abs(lat) > 90-1e-9 && role.isRing() {
		row -= nudge
	} else if math.Abs(lat) > 90-1e-9 {
		row += nudge / 2
	}
	return row * c.side
}

func (c *chart) rect(box feature.Box, role role) mercator.Rect {
	if c == nil {
		return mercator.Project(box)
	}
	box = box.Unwrapped()
	return mercator.Rect{X0: mercator.X(box.West), Y0: c.y(box.North, role), X1: mercator.X(box.East), Y1: c.y(box.South, role)}
}

// appendPath adds a vertex where an edge enters the cap, so that it goes on from where Web Mercator's pages leave it.
func (c *chart) appendPath(points []point, g *feature.Geometry, role role) []point {
	coords, stride := g.Coords, g.Layout.Stride()
	if c == nil {
		for i := 0; i < len(coords); i += stride {
			points = append(points, point{mercator.X(coords[i]), mercator.Y(coords[i+1])})
		}
		return points
	}
	limit := float64(c.Pole) * warp.Limit
	for i := 0; i < len(coords); i += stride {
		x, lat := mercator.X(coords[i]), coords[i+1]
		if i > 0 && (lat-limit)*(coords[i+1-stride]-limit) < 0 {
			from := point{mercator.X(coords[i-stride]), mercator.Y(coords[i+1-stride])}
			points = append(points, point{crossing(from, point{x, mercator.Y(lat)}, 1, mercator.Y(limit)).x, c.y(limit, role)})
		}
		points = append(points, point{x, c.y(lat, role)})
	}
	return points
}
