package topo

import (
	"errors"

	"github.com/twpayne/go-geos"
)

// Must fails for the nil by which an overlay reports an exception.
func Must(shape *geos.Geom) *geos.Geom {
	if shape == nil {
		Fail(errors.New("GEOS could not work out the result"))
	}
	return shape
}

// Hold is like [Must], and keeps a result until [Context.Free].
func (c *Context) Hold(shape *geos.Geom) *geos.Geom {
	c.held = append(c.held, Must(shape))
	return shape
}

// Free frees what is held. The collector would too, but late, as it does not see the memory of GEOS.
func (c *Context) Free() {
	for _, shape := range c.held {
		shape.Destroy()
	}
	clear(c.held)
	c.held = c.held[:0]
}
