package crs

import (
	"cmp"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"

	"cairn/feature"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/warp"
)

// WebMercator is the system that a map is shown in unless it is given another.
const WebMercator = "EPSG:3857"

// A Map is a system to show a map in, with north up. It is safe for concurrent use, and needs no closing.
type Map struct {
	// Projection is nil for Web Mercator, and for a site grid, which is indexed as that.
	*warp.Projection
	// Definition is as a layer has it, but is never empty.
	Definition, Name string
	// Unit is the name of the coordinates' unit, and Metres its length. That is 0 for angles, and for a site grid.
	Unit   string
	Metres float64
	// Area is the ground that the system is meant for.
	Area feature.Box
	// World is the part of the plane that has any ground.
	World mercator.Rect
	// Across and Up say which way the coordinates grow: "E" or "W", and "N" or "S".
	Across, Up string
	// Transposed means that a layer in the system has the one that runs up the map first.
	Transposed bool

	shift func(feature.Box) string
}

// DefaultMap is Web Mercator.
var DefaultMap = &Map{
	Definition: WebMercator, Name: "Web Mercator", Unit: "metre", Metres: 1, Across: "E", Up: "N",
	Area: mercator.Rect{X1: 1, Y1: 1}.Box(), World: mercator.Rect{X1: 1, Y1: 1},
}

var globe = feature.Box{West: -180, South: -90, East: 180, North: 90}

// OpenMap takes what [Open] does. The map's datum shift is the inverse of the one that a layer in the system is derived by.
func OpenMap(definition string) (*Map, error) {
	if definition == WebMercator {
		return DefaultMap, nil
	}
	s, err := Open(definition)
	if err != nil {
		return nil, err
	}
	switch s.Definition {
	case WebMercator:
		s.Close()
		return DefaultMap, nil
	case feature.SiteGrid:
		s.Close()
		return &Map{Definition: feature.SiteGrid, Name: "Site grid", Unit: "unit", Across: "E", Up: "N", Area: DefaultMap.Area, World: DefaultMap.World}, nil
	}
	if s.Name == "unknown" { // as PROJ calls any that a string of its own defines
		s.Name = "the custom system"
	}
	m := &Map{Definition: cmp.Or(s.Definition, WGS84), Name: s.Name, Across: "E", Up: "N"}
	var mu sync.Mutex
	m.shift = func(box feature.Box) string {
		mu.Lock()
		defer mu.Unlock()
		defer runtime.KeepAlive(s)
		return s.Shift(box)
	}
	converter := func(forward bool) func([]float64) {
		return func(xy []float64) {
			mu.Lock()
			defer mu.Unlock()
			defer runtime.KeepAlive(s)
			m.convert(s.operation, forward, xy)
		}
	}
	system := m.orient(s)
	system.FromDegrees, system.ToDegrees = converter(false), converter(true)
	m.Projection = warp.New(system)
	runtime.AddCleanup(s, (*session).close, s.proj)
	area, shows := m.Bounds(m.Area)
	if !shows {
		return nil, fmt.Errorf("PROJ cannot convert to %s and back, so no map can be shown in it", s.Name)
	}
	world, _ := m.Bounds(globe)
	m.World = area.Union(world).Roomy()
	return m, nil
}

// orient reads the system's axes and area, and returns how its units lie on the plane.
func (m *Map) orient(s *System) warp.System {
	axes := s.proj.axes(s.system)
	area, known := s.proj.areaOfUse(s.system)
	if m.Area, m.Unit = area, axes[0].unit; !known {
		m.Area = globe
	}
	if !s.Projected {
		turn := axes[0].size / (2 * math.Pi)
		return warp.System{Right: turn, Up: turn, Repeats: true}
	}
	// A zoom level is to show as much ground as it does in Web Mercator, in the middle of the system's area.
	const highest = 70
	m.Metres = axes[0].size
	unit := m.Metres / mercator.Equator / math.Cos(min(math.Abs(m.Area.South+m.Area.North)/2, highest)*math.Pi/180)
	system := warp.System{Right: unit, Up: unit}
	if axes[0].direction == axes[1].direction { // round a pole both lead north, or both south
		return system
	}
	if m.Transposed = axes[1].direction == "east" || axes[1].direction == "west"; m.Transposed {
		axes[0], axes[1] = axes[1], axes[0]
	}
	if axes[0].direction == "west" {
		m.Across, system.Right = "W", -unit
	}
	if axes[1].direction == "south" {
		m.Up, system.Up = "S", -unit
	}
	return system
}

func (m *Map) convert(operation object, toDegrees bool, xy []float64) {
	transpose := func(when bool) {
		for i := 0; i < len(xy) && when && m.Transposed; i += 2 {
			xy[i], xy[i+1] = xy[i+1], xy[i]
		}
	}
	if operation != nil {
		transpose(toDegrees)
		if toDegrees {
			transform(operation, true, xy)
		} else {
			m.undo(operation, xy)
		}
		transpose(!toDegrees)
	}
}

// undo converts degrees to the coordinates that an operation derives them from. Its plain inverse may miss those by metres,
// as PROJ chooses among datum shifts by their areas, which it bounds differently in the two directions.
func (m *Map) undo(operation object, xy []float64) {
	const unnoticeable, otherShift = 5e-8, 1e-2 // degrees
	var places []int
	var wanted, derived []float64
	for i := 0; i < len(xy) && m.Area.Unwrapped().East-m.Area.West < 360; i += 2 { // a system for all round the globe has one shift
		if m.isMeantFor(feature.Position{Lon: xy[i], Lat: xy[i+1]}) {
			places, wanted = append(places, i), append(wanted, xy[i], xy[i+1])
		}
	}
	if transform(operation, false, xy); len(places) == 0 {
		return
	}
	for _, i := range places {
		derived = append(derived, xy[i], xy[i+1])
	}
	transform(operation, true, derived)
	for n, i := range places {
		lon, lat := wanted[2*n], wanted[2*n+1]
		miss := func(degrees []float64) float64 { return math.Abs(degrees[0]-lon) + math.Abs(degrees[1]-lat) }
		if off := miss(derived[2*n:]); off > unnoticeable && off < otherShift {
			better := []float64{2*lon - derived[2*n], 2*lat - derived[2*n+1]}
			transform(operation, false, better)
			check := slices.Clone(better)
			if transform(operation, true, check); miss(check) < off/2 {
				copy(xy[i:], better)
			}
		}
	}
}

// IsSite reports whether the map is of a site grid.
func (m *Map) IsSite() bool { return m.Definition == feature.SiteGrid }

// IsGrid reports whether places on the map are given by distances, rather than by latitude and longitude.
// Nobody gives them by the metres of Web Mercator.
func (m *Map) IsGrid() bool { return m.IsSite() || m.Projection != nil && m.Metres > 0 }

// Code returns a short name.
func (m *Map) Code() string {
	const longest = 16
	switch {
	case m.IsSite():
		return m.Name
	case len(m.Definition) > longest || strings.HasPrefix(m.Definition, "+"):
		return "Custom"
	}
	return m.Definition
}

// Shift is like [System.Shift].
func (m *Map) Shift(box feature.Box) string {
	if m.shift == nil {
		return ""
	}
	return m.shift(box)
}

// Covers reports whether a point is on ground that the system is meant for, or nearly.
func (m *Map) Covers(at warp.Point) bool {
	p, found := m.Position(at)
	return found && m.isMeantFor(p)
}

func (m *Map) isMeantFor(p feature.Position) bool {
	const nearly = 1 // degree
	area := m.Area.Unwrapped()
	return area.South-nearly <= p.Lat && p.Lat <= area.North+nearly &&
		math.Abs(math.Remainder(p.Lon-(area.West+area.East)/2, 360)) <= (area.East-area.West)/2+nearly
}

// EastFirst returns an extent that should be so already. But in a transposed system people write it
// as their layers have it, so there it is turned round if only that puts it on the system's ground.
func (m *Map) EastFirst(e [4]float64) [4]float64 {
	if x, y := (e[0]+e[2])/2, (e[1]+e[3])/2; m.Transposed && !m.Covers(m.Place(x, y)) && m.Covers(m.Place(y, x)) {
		return [4]float64{e[1], e[0], e[3], e[2]}
	}
	return e
}

// Whole returns a rectangle that shows some layers with a little room around them, or else the system's area.
func (m *Map) Whole(layers []feature.Layer) mercator.Rect {
	if m.Projection == nil {
		return mercator.Extent(layers)
	}
	// A layer that spans the globe would reach to where a national grid means nothing.
	area, _ := m.Bounds(m.Area)
	var all *mercator.Rect
	for _, l := range layers {
		if l.Bounds == nil {
			continue
		}
		r, shows := m.Bounds(*l.Bounds)
		if own := l.CRS == m.Definition; !own && r.X0 <= area.X0 && area.X1 <= r.X1 && r.Y0 <= area.Y0 && area.Y1 <= r.Y1 {
			r = area
		}
		if shows {
			all = new(cmp.Or(all, &r).Union(r))
		}
	}
	return cmp.Or(all, &area).Roomy()
}
