package format

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/format/vector"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/truth"
	"cairn/internal/geo/wkb"
)

// A conversion checks the features of one layer, and derives their geometries in WGS 84.
type conversion struct {
	*Source
	from    vector.Layer
	name    string
	several bool
	// to is nil if the coordinates are taken as they are.
	to *crs.System
	// unusable says why the file's own system is not used.
	unusable error
	checker  polygonChecker
	// sawDegrees and sawOther tell whether the file's own numbers could be degrees.
	sawDegrees, sawOther bool
}

func (c *conversion) chooseSystem() { c.to, c.unusable = c.system(cmp.Or(c.job.CRS, c.from.CRS)) }

func (c *conversion) definition() string {
	if c.to == nil {
		return ""
	}
	return c.to.Definition
}

func (c *conversion) run(emit func(feature.Feature) error) error {
	scope, count := "", int64(1)
	if c.several {
		scope = c.name
	}
	c.job.At(scope, count)
	for f, err := range c.from.Features {
		if err == nil {
			if err = c.convert(&f); err != nil && c.from.Line != nil {
				err = fmt.Errorf("line %d: %w", c.from.Line(), err)
			} else if err != nil {
				err = fmt.Errorf("feature %d: %w", count, err)
			}
		}
		if err != nil && c.several {
			err = fmt.Errorf("layer %q, %w", c.name, err)
		}
		if err != nil {
			return c.blame(err)
		} else if err := emit(f); err != nil {
			return err
		}
		count++
		c.job.At(scope, count)
	}
	c.noteDoubts()
	return nil
}

func (c *conversion) convert(f *feature.Feature) error {
	vertices, system := vector.Vertices(f.Geometry), c.to
	switch {
	case vertices > wkb.MaxVertices:
		return wkb.ErrTooManyVertices
	case vertices == 0:
		c.job.Tally("a feature without geometry is kept, but not drawn")
	case system != nil && system.Projected && !c.sawOther:
		c.sawDegrees, c.sawOther = system.Definition != feature.SiteGrid, !inDegrees(f.Geometry)
	}
	if system != nil || truth.IsCurved(f.Geometry) {
		derived, added, err := cmp.Or(system, &crs.System{}).Derive(f.Geometry)
		if _, outside := errors.AsType[truth.OutsideError](err); outside {
			return fault.New(ErrCRS, "%w; name the right coordinate system with --crs", err)
		} else if err != nil {
			return fmt.Errorf("%w; correct the geometry", err)
		}
		cmp.Or(system, &crs.System{}).SetSource(f, c.definition(), f.Geometry, derived, added)
	}
	if vertices == 0 {
		return nil
	}
	if err := f.Geometry.Validate(); err != nil {
		return c.explain(f.Geometry, err)
	}
	surveyed := f.Geometry
	if f.Source != nil && f.Source.Added != nil { // as closing a ring along a pole may look like a flaw
		surveyed, _ = truth.Straight(f.Source.Geometry)
	}
	if flaw := c.checker.flaw(&surveyed); flaw != "" {
		c.job.Tally("a polygon is kept as it is, though " + flaw)
	}
	return nil
}

func inDegrees(g feature.Geometry) bool {
	box, _ := g.Bounds()
	return max(-box.West, box.East) <= 360 && max(-box.South, box.North) <= 90
}

func (c *conversion) explain(g feature.Geometry, err error) error {
	switch box, _ := g.Bounds(); {
	case math.IsNaN(box.West + box.South):
		return fmt.Errorf("%w; correct or remove the feature", err)
	case inDegrees(g):
		return fmt.Errorf("%w; correct the geometry", err)
	case c.unusable != nil:
		return fault.New(ErrCRS, "%w, and %w; name the coordinate system with --crs", err, c.unusable)
	case max(-box.West, box.East) <= 90 && max(-box.South, box.North) <= 180:
		return fault.New(ErrCRS, "%w; put longitude before latitude, or name the coordinate system with --crs", err)
	case cmp.Or(c.job.CRS, c.from.CRS) != "":
		return fault.New(ErrCRS, "%w, so the coordinate system that was given is wrong; name the right one with --crs", err)
	}
	return fault.New(ErrCRS, "%w, so the coordinates are not degrees; name their system with --crs, as in --crs EPSG:25832, or --crs local for a site grid", err)
}

func (c *conversion) noteDoubts() {
	if c.unusable != nil {
		c.job.Warn("%v, so the coordinates are taken for WGS 84; if they are not, import again with --crs", c.unusable)
	}
	if c.to != nil && c.to.Unshifted {
		c.job.Warn(unshifted, c.to.Name)
	}
	if c.sawDegrees && !c.sawOther {
		c.job.Warn("the coordinates are read as %s, but all could be degrees; if they are, import again with --crs EPSG:4326", c.to.Name)
	}
}

const unshifted = "PROJ knows no datum shift between %s and WGS 84, so none is applied"
