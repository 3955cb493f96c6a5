// Package wkb reads and writes geometry as well-known binary and well-known text, valid or not.
package wkb

import (
	"encoding/binary"
	"errors"
	"math"

	"cairn/feature"
	"cairn/internal/base/binio"
)

// ErrSurface reports a TIN, a triangle or a polyhedral surface.
var ErrSurface = errors.New("the geometry is a TIN or a polyhedral surface; make it polygons with ogr2ogr -nlt MULTIPOLYGON")

var errDamaged = errors.New("the geometry is damaged; export the file again")

// Parse reads ISO or PostGIS binary, and returns the EPSG code that the latter may carry.
func Parse(data []byte) (g feature.Geometry, epsg int, err error) {
	p := parser{in: binio.NewReader(data)}
	g = p.geometry(0)
	if p.err == nil && p.in.Err() != nil {
		p.err = errDamaged
	}
	return g, p.epsg, p.err
}

type parser struct {
	in             binio.Reader
	order          binary.ByteOrder
	epsg, vertices int
	err            error
}

func (p *parser) fail(err error) {
	if p.err == nil && p.in.Err() == nil {
		p.err = err
	}
	p.in.Fail()
}

func (p *parser) uint32() uint32 {
	if b := p.in.Bytes(4); b != nil {
		return p.order.Uint32(b)
	}
	return 0
}

// count reads the length of a list, charging an empty one as a vertex so that those are limited too.
func (p *parser) count() int {
	n := int(p.uint32())
	if n > p.in.Len() {
		p.fail(errDamaged)
	} else if p.vertices += n; p.vertices > MaxVertices {
		p.fail(ErrTooManyVertices)
	}
	if p.in.Err() != nil {
		return 0
	}
	return n
}

func (p *parser) coords(vertices int, layout feature.Layout) []float64 {
	raw := p.in.Bytes(8 * vertices * layout.Stride())
	coords := make([]float64, len(raw)/8)
	for i := range coords {
		coords[i] = math.Float64frombits(p.order.Uint64(raw[8*i:]))
	}
	return coords
}

func (p *parser) header() (g feature.Geometry) {
	const zFlag, mFlag, sridFlag = 1 << 31, 1 << 30, 1 << 29
	if p.order = binary.ByteOrder(binary.BigEndian); p.in.Byte() != 0 {
		p.order = binary.LittleEndian
	}
	flagged := p.uint32()
	code := flagged &^ (zFlag | mFlag | sridFlag)
	if flagged&sridFlag != 0 {
		p.epsg = int(p.uint32())
	}
	switch kind := code % 1000; {
	case code >= 4000 || kind == 0 || kind > 17:
		p.fail(errDamaged)
	case kind > uint32(feature.MultiSurface):
		p.fail(ErrSurface)
	default:
		g.Type, g.Layout = feature.GeometryType(kind), feature.Layout(code/1000|flagged/zFlag|flagged&mFlag/mFlag*2)
	}
	return g
}

func (p *parser) geometry(depth int) feature.Geometry {
	if depth >= feature.MaxNesting {
		p.fail(ErrTooDeep)
	}
	g := p.header()
	switch g.Type {
	case feature.Point:
		if g.Coords = p.coords(1, g.Layout); len(g.Coords) > 0 && math.IsNaN(g.Coords[0]) && math.IsNaN(g.Coords[1]) {
			g.Coords = nil
		}
	case feature.LineString, feature.CircularString:
		g.Coords = p.coords(p.count(), g.Layout)
	default:
		for n := p.count(); n > 0 && p.in.Err() == nil; n-- {
			if g.Type == feature.Polygon {
				g.Parts = append(g.Parts, feature.Geometry{Type: feature.LineString, Layout: g.Layout, Coords: p.coords(p.count(), g.Layout)})
			} else {
				g.Parts = append(g.Parts, p.geometry(depth+1))
			}
		}
	}
	return g
}

// Append appends ISO binary. All parts must have the same layout.
func Append(dst []byte, g feature.Geometry) []byte {
	dst = binary.LittleEndian.AppendUint32(append(dst, 1), uint32(g.Type)+1000*uint32(g.Layout))
	switch {
	case g.Type == feature.Point && len(g.Coords) == 0:
		for range g.Layout.Stride() {
			dst = AppendNumbers(dst, math.NaN())
		}
		return dst
	case g.Type == feature.Point:
		return AppendNumbers(dst, g.Coords...)
	case g.Type.IsPath():
		return appendPath(dst, g)
	}
	dst = binary.LittleEndian.AppendUint32(dst, uint32(len(g.Parts)))
	for _, part := range g.Parts {
		if g.Type == feature.Polygon {
			dst = appendPath(dst, part)
		} else {
			dst = Append(dst, part)
		}
	}
	return dst
}

func appendPath(dst []byte, g feature.Geometry) []byte {
	return AppendNumbers(binary.LittleEndian.AppendUint32(dst, uint32(len(g.Coords)/g.Layout.Stride())), g.Coords...)
}

// AppendNumbers appends little-endian doubles.
func AppendNumbers(dst []byte, numbers ...float64) []byte {
	for _, v := range numbers {
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(v))
	}
	return dst
}
