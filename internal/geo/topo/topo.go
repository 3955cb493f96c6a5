// Package topo takes geometries to GEOS and back. GEOS works in the plane, and on straight edges.
package topo

import (
	"errors"
	"strings"

	"github.com/twpayne/go-geos"

	"cairn/feature"
	"cairn/internal/geo/truth"
	"cairn/internal/geo/wkb"
)

// A Context is GEOS for one goroutine. Its calls, and those of its geometries, belong inside [Try].
type Context struct {
	*geos.Context
	buffer []byte
	held   []*geos.Geom
}

// NewContext returns a Context.
func NewContext() *Context { return &Context{Context: geos.NewContext()} }

type failure struct{ error }

// Try runs work, and returns as an error what GEOS or [Fail] would panic with.
func Try(work func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case failure:
			err = cause.error
		case geos.Error:
			err = plain(cause)
		default:
			panic(cause)
		}
	}()
	work()
	return nil
}

// Fail ends the work of [Try] with an error, unless that is nil.
func Fail(err error) {
	if err != nil {
		panic(failure{err})
	}
}

// plain drops the name of the C++ exception.
func plain(err error) error {
	if _, text, found := strings.Cut(err.Error(), "Exception: "); found {
		return errors.New(strings.TrimSpace(text))
	}
	return err
}

// In gives a geometry to GEOS, with chords for its arcs.
func (c *Context) In(g feature.Geometry) *geos.Geom {
	if g.Type == feature.NoGeometry {
		return c.NewEmptyCollection(geos.TypeIDGeometryCollection)
	}
	g, err := truth.Straight(g)
	Fail(err)
	c.buffer = wkb.Append(c.buffer[:0], Flat(g))
	shape, err := c.NewGeomFromWKB(c.buffer)
	if err != nil {
		Fail(plain(err))
	}
	return shape
}

// Out takes a geometry back. It gets Z and M from those that it was made of, if they have any.
func Out(shape *geos.Geom, madeOf ...feature.Geometry) feature.Geometry {
	if shape.IsEmpty() {
		return feature.Geometry{}
	}
	g, _, err := wkb.Parse(shape.ToWKB())
	Fail(err)
	return lift(g, madeOf)
}
