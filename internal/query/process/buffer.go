package process

import (
	"math"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/globe"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/topo"
	"cairn/internal/geo/truth"
)

var (
	bufferDistance = Parameter{Name: "distance", Label: "Distance", Kind: Metres, Required: true, Least: -farthest, Most: farthest, Help: "In metres. A negative one shrinks polygons."}
	bufferSegments = Parameter{Name: "segments", Label: "Segments", Kind: Whole, Default: "8", Least: 1, Most: 1000, Help: "How many edges make a quarter circle."}
	bufferDissolve = Parameter{Name: "dissolve", Label: "Dissolve the result", Kind: Switch, Help: "Make one feature of all the buffers."}
)

var buffer = Tool{
	Name: "buffer", Title: "Buffer", Help: "The ground within a distance of each feature.",
	Parameters: []Parameter{bufferDistance, bufferSegments, bufferDissolve, repairFirst},
	plan: func(r *run) features {
		metres, segments := r.number(bufferDistance), int(r.number(bufferSegments))
		around := func(w *worker, it *item) feature.Geometry {
			return buffering{w, segments}.around(topo.Flat(it.straight), metres)
		}
		if r.on(bufferDissolve) {
			r.fields = nil
			return r.dissolved(nil, nil, around)
		}
		inDegrees := r.input.Layer.SourceCRS() == ""
		return r.each(func(w *worker, it *item) {
			g := around(w, it)
			if inDegrees && metres >= 0.1 {
				g = rounded(g)
			}
			w.emit(g, it.Attributes)
		})
	},
}

// rounded moves new vertices by a hundredth of a millimetre at most, unless that might do harm. They then take less than half the bytes.
func rounded(inDegrees feature.Geometry) feature.Geometry {
	g := moved(inDegrees, func(xy []float64) {
		for i := range xy {
			xy[i] = math.RoundToEven(xy[i]*1e10) / 1e10
		}
	})
	if planar.IsPlain(&g) {
		return g
	}
	return inDegrees
}

type buffering struct {
	*worker
	segments int
}

// around buffers at one scale if that holds all over the result. Otherwise it joins the buffers of smaller pieces.
func (b buffering) around(g feature.Geometry, metres float64) feature.Geometry {
	const largestPiece = 20_000 // metres, over which an edge is about as straight in any plane
	box, some := g.Bounds()
	if topo.Fail(b.ctx.Err()); !some || metres <= 0 && g.Dimension() < 2 {
		return feature.Geometry{}
	} else if metres == 0 {
		return only(2, g)
	}
	s, holds := b.ruler().scaleOver(box, math.Abs(metres))
	switch size := math.Hypot(s.a*(box.East-box.West), s.c*(box.North-box.South)); {
	case holds && s.grid:
		return b.inPlane(g, metres/s.a)
	case holds:
		return movedInPlace(b.inPlane(moved(g, s.toMetres), metres), s.fromMetres)
	case !(size > min(max(2*math.Abs(metres), 1), largestPiece)):
		return b.onGlobe(g, s.x, s.y, metres)
	case g.Type == feature.LineString:
		return b.aroundAll(halves(g), metres)
	case g.Type != feature.Polygon:
		return b.aroundAll(g.Parts, metres)
	}
	rim := b.aroundAll(g.Parts, math.Abs(metres))
	if metres > 0 {
		return b.merge([]feature.Geometry{g, rim})
	}
	return topo.Out(b.Hold(b.in(g).Difference(b.in(rim))))
}

func (b buffering) inPlane(g feature.Geometry, distance float64) feature.Geometry {
	return topo.Out(b.Hold(b.in(g).Buffer(distance, b.segments)))
}

func (b buffering) aroundAll(pieces []feature.Geometry, metres float64) feature.Geometry {
	return b.merge(wire.Each(pieces, func(piece feature.Geometry) feature.Geometry { return b.around(piece, metres) }))
}

// onGlobe buffers a piece near (x, y) by a distance too great for one scale, or close to a pole.
func (b buffering) onGlobe(g feature.Geometry, x, y, metres float64) feature.Geometry {
	ruler, centre := b.ruler(), []float64{x, y}
	ruler.toDegrees(centre)
	plane := crs.Equidistant{Lon: centre[0], Lat: centre[1]}
	g = b.inPlane(moved(g, func(xy []float64) { ruler.toDegrees(xy); plane.FromDegrees(xy) }), metres)
	back := func(xy []float64) {
		plane.ToDegrees(xy)
		ruler.fromDegrees(xy)
		for i := 0; i < len(xy); i += 2 {
			xy[i] = ruler.nearestTurn(xy[i], x)
		}
	}
	if ruler.period != 360 || globe.Distance(feature.Position(plane), feature.Position{Lat: math.Copysign(90, plane.Lat)}) > 2*math.Abs(metres) {
		return movedInPlace(g, back)
	}
	derived, _ := truth.Derive([]feature.Geometry{g}, func(xy []float64) error { back(xy); return nil }) // which closes a ring along the pole
	topo.Fail(derived[0].Err)
	return derived[0].Geometry
}

// halves cuts a line at its middle vertex, or its only edge in the middle.
func halves(line feature.Geometry) []feature.Geometry {
	c := line.Coords
	if len(c) == 4 {
		c = []float64{c[0], c[1], (c[0] + c[2]) / 2, (c[1] + c[3]) / 2, c[2], c[3]}
	}
	cut := len(c) / 4 * 2
	return []feature.Geometry{{Type: feature.LineString, Coords: c[:cut+2]}, {Type: feature.LineString, Coords: c[cut:]}}
}

func movedInPlace(flat feature.Geometry, move func(xy []float64)) feature.Geometry {
	move(flat.Coords)
	for _, part := range flat.Parts {
		movedInPlace(part, move)
	}
	return flat
}
