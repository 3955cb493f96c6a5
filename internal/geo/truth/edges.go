package truth

import (
	"math"
	"slices"

	"cairn/feature"
)

// An edge that is straight in its own system is bent in WGS 84. Nearly always that is left to [Bend], so
// that both geometries have the same vertices. One that strays by a fiftieth of its length, as near a pole, is followed closely.
const (
	mostStray, fineStray = 1.0 / 50, 1e-5
	// shortEdge, in degrees, can neither stray that far nor jump at 180°.
	shortEdge    = 1.0
	mostHalvings = 12
)

type point struct{ x, y, lon, lat float64 }

func (p point) isPole() bool { return math.Abs(p.lat) > 90-1e-9 }

// An edge is either short enough, or has two halves.
type edge struct {
	// end is the place of the last vertex in its path.
	end  int
	a, b point
	// eastward is how many degrees it goes, whatever the longitudes of its ends suggest.
	eastward, tolerance float64
	halves              []edge
}

// shortWay leaves half a turn as it is, as from the edge of a world map to its middle.
func shortWay(degrees float64) float64 {
	if math.Abs(degrees) <= 180+1e-6 {
		return degrees
	}
	return math.Remainder(degrees, 360)
}

// eastFrom is 0 on the way to or from a pole, whose longitude means nothing.
func eastFrom(a, b point) float64 {
	if a.isPole() != b.isPole() {
		return 0
	}
	return shortWay(b.lon - a.lon)
}

func newEdge(end int, a, b point) *edge { return &edge{end: end, a: a, b: b, eastward: eastFrom(a, b)} }

// bisect halves edges until none strays, with one conversion for each round.
func bisect(open []*edge, toDegrees Converter) error {
	for round := 0; len(open) > 0 && len(open) < mostVertices && round < mostHalvings; round++ {
		xy := make([]float64, 0, 2*len(open))
		for _, e := range open {
			xy = append(xy, (e.a.x+e.b.x)/2, (e.a.y+e.b.y)/2)
		}
		if err := toDegrees(xy); err != nil {
			return err
		}
		var next []*edge
		for i, e := range open {
			if finite(xy[2*i:]) && e.halve(point{(e.a.x + e.b.x) / 2, (e.a.y + e.b.y) / 2, xy[2*i], xy[2*i+1]}) {
				next = append(next, &e.halves[0], &e.halves[1])
			}
		}
		open = next
	}
	return nil
}

func (e *edge) halve(middle point) (strays bool) {
	first, second := eastFrom(e.a, middle), eastFrom(middle, e.b)
	e.eastward = first + second
	scale := math.Cos(middle.lat * math.Pi / 180)
	x, y := e.eastward*scale, e.b.lat-e.a.lat
	length := math.Hypot(x, y)
	allowed := e.tolerance
	if allowed == 0 {
		allowed, e.tolerance = mostStray*length, fineStray*length
	}
	aside := math.Abs(first*scale*y - (middle.lat-e.a.lat)*x)
	if strays = aside > allowed*length || middle.isPole() && !e.a.isPole() && !e.b.isPole(); strays {
		e.halves = []edge{{a: e.a, b: middle, eastward: first, tolerance: e.tolerance}, {a: middle, b: e.b, eastward: second, tolerance: e.tolerance}}
	}
	return strays
}

// nearest returns the form of a longitude that is closest to another. It keeps the very number if that is the one.
func nearest(lon, to float64) float64 {
	if turns := math.Round((to - lon) / 360); turns != 0 {
		return lon + 360*turns
	}
	return lon
}

// follow adds the vertices of an edge before its end, and returns the longitude of that. The edge covers
// the shares from start to stop of the way between two vertices.
func (l *line) follow(e *edge, from, to []float64, start, stop float64) float64 {
	if e.halves != nil {
		middle := (start + stop) / 2
		l.insert(l.follow(&e.halves[0], from, to, start, middle), e.halves[0].b.lat, from, to, middle)
		return l.follow(&e.halves[1], from, to, middle, stop)
	}
	last := l.vertex(l.len() - 1)[0]
	if e.b.isPole() && !e.a.isPole() {
		return last
	}
	lon := nearest(e.b.lon, last+e.eastward)
	if e.a.isPole() && !e.b.isPole() && lon != last {
		l.insert(lon, e.a.lat, from, to, start)
	}
	return lon
}

// onGlobe returns the path in degrees. The later paths start with its holes, if it has any.
func (p *path) onGlobe(later []path) line {
	l := line{stride: p.plane.stride, coords: make([]float64, 0, len(p.plane.coords))}
	long, added, turned := p.long, p.plane.added, false
	for i := range p.plane.len() {
		vertex, lon := p.plane.vertex(i), p.degrees[2*i]
		if len(long) > 0 && long[0].end == i {
			lon, long = l.follow(long[0], p.plane.vertex(i-1), vertex, 0, 1), long[1:]
		} else if turned {
			lon = nearest(lon, l.vertex(l.len() - 1)[0])
		}
		if len(added) > 0 && added[0] == i {
			l.added, added = append(l.added, l.len()), added[1:]
		}
		l.coords, turned = append(append(l.coords, lon, p.degrees[2*i+1]), vertex[2:]...), lon != p.degrees[2*i]
	}
	if len(p.long) == 0 && (p.parent == nil || p.parent.Type != feature.Polygon || p.to == &p.parent.Parts[0]) {
		if len(l.coords) == 0 {
			l.coords = nil
		}
		return l
	}
	return p.placed(l, later)
}

// placed closes a ring that has gone round a pole, and moves a path by whole turns to where it is expected.
func (p *path) placed(l line, later []path) line {
	if l.len() == 0 {
		return line{stride: l.stride}
	}
	isRing := p.parent != nil && p.parent.Type == feature.Polygon
	if first, last := l.vertex(0), l.vertex(l.len()-1); isRing && first[0] != last[0] && same(p.plane.vertex(0)[:2], p.plane.vertex(p.plane.len() - 1)[:2]) {
		if !p.point(0).isPole() {
			return l.roundPole(p.clearMeridian(later))
		}
		l.insert(first[0], first[1], first, first, 0)
	}
	box, _ := feature.Geometry{Type: feature.LineString, Layout: p.to.Layout, Coords: l.coords}.Bounds()
	shift := 0.0
	if box.West < -180.01 && box.East <= 0 {
		shift = 360
	}
	if isRing && p.to != &p.parent.Parts[0] {
		shell, _ := p.parent.Parts[0].Bounds()
		shift = 360 * math.Round((shell.West+shell.East-box.West-box.East)/2/360)
	}
	for i := 0; i < l.len() && (shift != 0 || box.West < -360 || box.East > 360); i++ {
		if lon := &l.vertex(i)[0]; math.Abs(*lon+shift) <= 360 {
			*lon += shift
		} else { // a spiral cannot go on for ever
			*lon = math.Remainder(*lon, 360)
		}
	}
	return l
}

// clearMeridian returns 180°, or else the nearest meridian that crosses none of a ring's holes.
func (p *path) clearMeridian(later []path) float64 {
	for step := range 300 {
		meridian, crossed := 180+float64((step+1)/2*(1-step%2*2)), false
		for _, hole := range later {
			if hole.parent != p.parent || crossed {
				break
			}
			for i := 1; i < hole.plane.len() && !crossed; i++ {
				from := math.Remainder(hole.degrees[2*i-2]-meridian, 360)
				crossed = from*(from+shortWay(hole.degrees[2*i]-hole.degrees[2*i-2])) <= 0
			}
		}
		if !crossed {
			return meridian
		}
	}
	return 180
}

// roundPole takes a ring that ends a whole turn from its start, and lets it go by the pole where it crosses a meridian nearest to that.
func (l *line) roundPole(cut float64) line {
	turn := math.Copysign(360, l.vertex(l.len() - 1)[0]-l.vertex(0)[0])
	pole := 0.0
	for i := 1; i < l.len(); i++ {
		pole += (l.vertex(i)[1] + l.vertex(i - 1)[1]) * (l.vertex(i)[0] - l.vertex(i - 1)[0]) * turn
	}
	pole = math.Copysign(90, pole)
	var end int
	var meridian, share, lat float64
	for i := 1; i < l.len(); i++ {
		a, b := l.vertex(i-1), l.vertex(i)
		from, to := math.Floor((a[0]-cut)/360), math.Floor((b[0]-cut)/360)
		at := 360*max(from, to) + cut
		if s := (at - a[0]) / (b[0] - a[0]); (to-from)*turn > 0 && (end == 0 || (a[1]+s*(b[1]-a[1])-lat)*pole > 0) {
			end, meridian, share, lat = i, at, s, a[1]+s*(b[1]-a[1])
		}
	}
	closed, out := line{stride: l.stride}, cut-180+turn/2
	for i, shift := 0, out-meridian; i < l.len(); i++ {
		if i == end && i > 0 {
			for _, corner := range [...][2]float64{{out, lat}, {out, pole}, {out - turn, pole}, {out - turn, lat}} {
				closed.insert(corner[0], corner[1], l.vertex(i-1), l.vertex(i), share)
			}
			shift -= turn
		}
		if _, added := slices.BinarySearch(l.added, i); added {
			closed.added = append(closed.added, closed.len())
		}
		closed.coords = append(append(closed.coords, l.vertex(i)[0]+shift), l.vertex(i)[1:]...)
	}
	closed.vertex(closed.len() - 1)[0] = closed.coords[0] // which rounding may have missed
	return closed
}
