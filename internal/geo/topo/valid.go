package topo

import (
	"fmt"
	"slices"
	"strings"

	"github.com/twpayne/go-geos"

	"cairn/feature"
	"cairn/internal/geo/planar"
)

// Flaw says what makes the polygons of a straight geometry invalid, and where. It is empty if nothing does.
func (c *Context) Flaw(g feature.Geometry) (flaw string) {
	if g.Dimension() < 2 || planar.IsPlain(&g) {
		return ""
	}
	if err := Try(func() {
		shape := c.In(g)
		defer shape.Destroy()
		if !shape.IsValid() {
			flaw = shape.IsValidReason()
		}
	}); err != nil {
		return "a ring is not closed, or has too few vertices"
	}
	if what, where, placed := strings.Cut(strings.TrimSuffix(flaw, "]"), "["); placed {
		flaw = fmt.Sprintf("%s at %s", what, strings.Replace(where, " ", ", ", 1))
	}
	return strings.ToLower(flaw)
}

// Mend returns a valid geometry with all the vertices of a straight one, whose rings may be open.
func (c *Context) Mend(g feature.Geometry) *geos.Geom {
	return c.Hold(c.Hold(c.In(closed(Flat(g), false))).MakeValid())
}

// closed repeats the first vertex of each path until GEOS will read it.
func closed(g feature.Geometry, isRing bool) feature.Geometry {
	if g.Type == feature.LineString && len(g.Coords) > 0 {
		for len(g.Coords) < 4 || isRing && (len(g.Coords) < 8 || !slices.Equal(g.Coords[:2], g.Coords[len(g.Coords)-2:])) {
			g.Coords = slices.Concat(g.Coords, g.Coords[:2])
		}
	}
	g.Parts = slices.Clone(g.Parts)
	for i, part := range g.Parts {
		g.Parts[i] = closed(part, g.Type == feature.Polygon)
	}
	return g
}
