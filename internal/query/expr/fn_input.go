package expr

import (
	crand "crypto/rand"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"cairn/feature"
	"cairn/internal/geo/globe"
	arcs "cairn/internal/geo/truth"
)

// An Input is what an expression is evaluated for.
type Input struct {
	Feature feature.Feature
	// Own returns a feature's geometry in its layer's own coordinates, which may take PROJ. If it is nil, they are WGS 84.
	Own func(feature.Feature) (feature.Geometry, error)
	// Planar means that $area and the like are measured in those coordinates, and not on the ellipsoid.
	Planar bool
	// Now is given, so that it can be the same for every feature.
	Now       time.Time
	RowNumber int64
}

var inputFunctions = []Function{
	{"now", "", "The time at which the calculation began.", readsInput, func(c *Call) Value { return Scalar(feature.Time(c.input.Now.UTC())) }},
	{"rand", "min, max", "A random integer, both ends included.", readsInput, func(c *Call) Value {
		low, high := c.integer(0), c.integer(1)
		if high < low || high-low+1 <= 0 {
			return Value{}
		}
		return integer(low + rand.Int64N(high-low+1))
	}},
	{"randf", "min=0, max=1", "A random number.", readsInput, func(c *Call) Value {
		return Float(c.Number(0) + rand.Float64()*(c.Number(1)-c.Number(0)))
	}},
	{"uuid", "format='WithBraces'", "A random UUID. The other formats are `'WithoutBraces'` and `'Id128'`.", readsInput, uuid},
	{"$id", "", "The feature's id.", readsInput, func(c *Call) Value { return integer(int64(c.input.Feature.ID)) }},
	{"@row_number", "", "The feature's place among those that are calculated, in the order of their ids, from 1.", readsInput, func(c *Call) Value {
		return integer(c.input.RowNumber)
	}},
	{"$geometry", "", "The feature's geometry, in the layer's own coordinates.", readsInput, func(c *Call) Value { return Geometry(c.own()) }},
	{"$area", "", "The area of a polygon.", readsInput, measure(2, planarArea, globe.Area)},
	{"$perimeter", "", "The length of a polygon's rings.", readsInput, measure(2, planarLength, globe.Length)},
	{"$length", "", "The length of a line.", readsInput, measure(1, planarLength, globe.Length)},
	{"$x", "", "The x of a point.", readsInput, ownCoordinate('x')},
	{"$y", "", "The y of a point.", readsInput, ownCoordinate('y')},
	{"$z", "", "The z of a point.", readsInput, ownCoordinate('z')},
}

func uuid(c *Call) Value {
	var b [16]byte
	crand.Read(b[:])
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80 // version 4, in the usual variant
	layout, known := map[string]string{"withbraces": "{%x-%x-%x-%x-%x}", "withoutbraces": "%x-%x-%x-%x-%x", "id128": "%x%x%x%x%x"}[strings.ToLower(c.Text(0))]
	c.expect(known, 0, "'WithBraces', 'WithoutBraces' or 'Id128'")
	return text(fmt.Sprintf(layout, b[:4], b[4:6], b[6:8], b[8:10], b[10:]))
}

// own returns the feature's geometry in its layer's coordinates, with chords for its arcs.
func (c *Call) own() feature.Geometry {
	if c.input.Own == nil {
		return c.input.Feature.Geometry
	}
	g, err := c.input.Own(c.input.Feature)
	if err == nil && arcs.IsCurved(g) {
		g, err = arcs.Straight(g)
	}
	if err != nil {
		c.Fail("%v", err)
		return feature.Geometry{}
	}
	return g
}

func measure(dimension int, planar, onEllipsoid func(*feature.Geometry) float64) func(*Call) Value {
	return func(c *Call) Value {
		if c.input.Planar {
			return ofDimension(new(c.own()), dimension, planar)
		}
		return ofDimension(&c.input.Feature.Geometry, dimension, onEllipsoid)
	}
}

func ownCoordinate(axis byte) func(*Call) Value {
	return func(c *Call) Value {
		if g := c.own(); g.Dimension() == 0 {
			return coordinate(vertexAt(&g, 0), axis)
		}
		return Value{}
	}
}
