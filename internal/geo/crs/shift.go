package crs

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"cairn/feature"
)

// Shift says which datum shift the system takes in the middle of a box, how accurate that is, and which grid would do better.
// It is empty for a system that needs none.
func (s *System) Shift(box feature.Box) string {
	if s.operation == nil {
		return ""
	} else if s.Unshifted {
		return fmt.Sprintf("PROJ knows no datum shift for %s, so other systems may be hundreds of metres off.", s.Name)
	}
	box = box.Unwrapped()
	at := feature.Position{Lon: math.Remainder((box.West+box.East)/2, 360), Lat: (box.South + box.North) / 2}
	// The way to WGS 84 is the one that layers are derived by.
	xy := []float64{at.Lon, at.Lat}
	transform(s.operation, false, xy)
	transform(s.operation, true, xy)
	used := s.proj.lastUsed(s.operation)
	// The other steps are projections and changes of axes.
	shifts := slices.DeleteFunc(strings.Split(used.name, " + "), func(name string) bool { return !strings.Contains(name, " to ") })
	if len(shifts) == 0 {
		return ""
	}
	text := fmt.Sprintf("The datum shift is %s, %s.", strings.Join(shifts, ", then "), used.accurateTo())
	best := used
	for _, other := range s.proj.candidates(s.system, at) {
		if len(other.missing) > 0 && other.accuracy >= 0 && (other.accuracy < best.accuracy || best.accuracy < 0) {
			best = other
		}
	}
	if len(best.missing) > 0 {
		text += fmt.Sprintf(" With PROJ's grid %s it would be %s.", strings.Join(best.missing, " and "), best.accurateTo())
	}
	return text
}

func (s step) accurateTo() string {
	if s.accuracy < 0 {
		return "of unknown accuracy"
	}
	return fmt.Sprintf("accurate to %.3g m", s.accuracy)
}
