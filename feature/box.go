package feature

import (
	"fmt"
	"math"
)

// A Position is a place on the globe, in degrees.
type Position struct {
	Lon, Lat float64
}

// Validate reports a coordinate that is not a number or cannot be degrees.
func (p Position) Validate() error {
	switch {
	case !(math.Abs(p.Lon) <= 360):
		return fmt.Errorf("longitude %v is not between -360 and 360", p.Lon)
	case !(math.Abs(p.Lat) <= 90):
		return fmt.Errorf("latitude %v is not between -90 and 90", p.Lat)
	}
	return nil
}

// A Box is a range of longitude and latitude, edges included. One whose West
// is greater than its East crosses the antimeridian.
type Box struct {
	West, South, East, North float64
}

// World returns the box that holds every position.
func World() Box { return Box{West: -180, South: -90, East: 180, North: 90} }

// Validate reports a corner that is out of range, or a box that is upside down.
func (b Box) Validate() error {
	for _, corner := range []Position{{b.West, b.South}, {b.East, b.North}} {
		if err := corner.Validate(); err != nil {
			return err
		}
	}
	if b.South > b.North {
		return fmt.Errorf("south (%v) is above north (%v)", b.South, b.North)
	}
	return nil
}

// Unwrapped returns the same box with East at or beyond West.
func (b Box) Unwrapped() Box {
	if b.West > b.East {
		b.East += 360 * math.Ceil((b.West-b.East)/360)
	}
	return b
}

// Union returns the smallest box that holds the coordinates of both unwrapped boxes.
func (b Box) Union(other Box) Box {
	b, other = b.Unwrapped(), other.Unwrapped()
	return Box{
		West: min(b.West, other.West), South: min(b.South, other.South),
		East: max(b.East, other.East), North: max(b.North, other.North),
	}
}
