// Package predicate tests single features against the conditions of a query.
package predicate

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/geo/globe"
	"cairn/internal/geo/planar"
	"cairn/internal/query/expr"
)

// A Predicate is all of a query but its Nearest, which is not about one feature.
// It is safe for concurrent use.
type Predicate struct {
	areas  []area
	within *feature.Circle
	filter *expr.Filter
	bounds *feature.Box
}

type area struct {
	// shape is nil if the area is all of its bounds.
	shape  *planar.Shape
	bounds feature.Box
}

// Compile checks a query against the fields of a layer.
func Compile(q feature.Query, fields []feature.Field) (*Predicate, error) {
	if err := validate(q); err != nil {
		return nil, fault.New(feature.ErrInvalid, "%w", err)
	}
	p := &Predicate{}
	if q.Window != nil {
		b := q.Window.Unwrapped()
		p.areas = append(p.areas, area{bounds: b})
		p.narrow(b)
	}
	if q.Intersects != nil {
		b, _ := q.Intersects.Bounds()
		p.areas = append(p.areas, area{planar.Prepare(*q.Intersects), b})
		p.narrow(b)
	}
	if q.Within != nil {
		p.within = new(*q.Within)
		p.narrow(globe.Around(q.Within.Center, q.Within.Metres))
	}
	if strings.TrimSpace(q.Where) != "" {
		var err error
		if p.filter, err = expr.Parse(q.Where, fields); err != nil {
			return nil, fault.New(feature.ErrInvalid, "filter, %w", err)
		}
	}
	return p, nil
}

func validate(q feature.Query) error {
	var problem error
	check := func(what string, err error) {
		if problem == nil && err != nil {
			problem = fmt.Errorf("%s: %w", what, err)
		}
	}
	if q.Window != nil {
		check("window", q.Window.Validate())
	}
	if q.Intersects != nil {
		check("geometry", q.Intersects.Validate())
	}
	if q.Within != nil {
		if check("circle", q.Within.Center.Validate()); !(q.Within.Metres >= 0) {
			check("circle", fmt.Errorf("%v is not a distance", q.Within.Metres))
		}
	}
	if q.Nearest != nil {
		if check("nearest", q.Nearest.To.Validate()); q.Nearest.Count < 1 {
			check("nearest", errors.New("the count must be at least 1"))
		}
	}
	return problem
}

// narrow keeps the smaller box. Their overlap would be wrong: a long line can touch both and miss it.
func (p *Predicate) narrow(b feature.Box) {
	if p.bounds == nil || Smaller(b, *p.bounds) {
		p.bounds = &b
	}
}

// Smaller reports whether the unwrapped box a covers fewer square degrees than b.
func Smaller(a, b feature.Box) bool {
	return (a.East-a.West)*(a.North-a.South) < (b.East-b.West)*(b.North-b.South)
}

// Bounds returns an unwrapped box that every match touches, or nil if geometry plays no part.
func (p *Predicate) Bounds() *feature.Box { return p.bounds }

// IsBox reports whether geometry need do no more than touch Bounds.
func (p *Predicate) IsBox() bool {
	return len(p.areas) == 1 && p.areas[0].shape == nil && p.within == nil
}

// HasFilter reports whether attributes play a part.
func (p *Predicate) HasFilter() bool { return p.filter != nil }

// MatchesAttributes tests an attribute record. A lock must count an error as a match.
func (p *Predicate) MatchesAttributes(attributes []byte) (bool, error) {
	if p.filter == nil {
		return true, nil
	}
	matches, err := p.filter.Matches(attributes)
	if err != nil && errors.As(err, new(*expr.Error)) {
		err = fault.New(feature.ErrInvalid, "filter, %w", err)
	}
	return matches, err
}

// MatchesGeometry tests a geometry.
func (p *Predicate) MatchesGeometry(g *feature.Geometry) bool {
	if p.bounds == nil {
		return true
	}
	bounds, ok := g.Bounds()
	for i := 0; ok && i < len(p.areas); i++ {
		ok = p.areas[i].touches(g, bounds)
	}
	return ok && (p.within == nil || globe.DistanceTo(p.within.Center, g) <= p.within.Metres)
}

func (a area) touches(g *feature.Geometry, b feature.Box) bool {
	if b.South > a.bounds.North || b.North < a.bounds.South {
		return false
	}
	for shift := 360 * math.Ceil((a.bounds.West-b.East)/360); b.West+shift <= a.bounds.East; shift += 360 {
		inside := a.bounds.West <= b.West+shift && b.East+shift <= a.bounds.East && a.bounds.South <= b.South && b.North <= a.bounds.North
		if a.shape == nil && (inside || planar.TouchesBox(g, shift, a.bounds)) || a.shape != nil && a.shape.Intersects(g, shift) {
			return true
		}
	}
	return false
}
