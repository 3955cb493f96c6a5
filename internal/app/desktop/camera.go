package desktop

import (
	"math"

	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/warp"
)

// A Point is a place on the map's widget, in device-independent pixels from its top left.
type Point struct{ X, Y float64 }

func (p Point) distance(q Point) float64 { return math.Hypot(p.X-q.X, p.Y-q.Y) }

// A Camera says what the map shows. X and Y are its centre on the plane of the map's system, or in the settings on that of Web Mercator.
type Camera struct {
	X    float64 `json:"x"`
	Y    float64 `json:"y"`
	Zoom float64 `json:"zoom"`
}

func (c Camera) position() feature.Position {
	p, _ := crs.DefaultMap.Position(warp.Point{X: c.X, Y: c.Y})
	return p
}

const leastZoom, greatestZoom = 0.5, 23

// A Viewport is a camera and the size of what it is seen through.
type Viewport struct {
	Camera
	Width, Height float64
	// Ratio is the number of the screen's pixels to each device-independent one.
	Ratio  float64
	System *crs.Map
}

func (v Viewport) scale() float64 { return 256 * math.Exp2(v.Zoom) }

// stored returns the camera as the settings have it, so that it means the same place in any system.
func (v Viewport) stored() Camera {
	if v.System.Projection == nil {
		return Camera{v.X - math.Trunc(v.X), v.Y, v.Zoom}
	}
	p, found := v.System.Position(warp.Point{X: v.X, Y: v.Y})
	if box := v.Box(); !found {
		p = feature.Position{Lon: (box.West + box.East) / 2, Lat: (box.South + box.North) / 2}
	}
	return Camera{mercator.X(p.Lon), mercator.Y(p.Lat), v.Zoom}
}

// restored is the inverse of stored. If the system cannot show the place, it takes its own middle.
func (v Viewport) restored(c Camera) Viewport {
	if v.Camera = c; v.System.Projection == nil {
		return v
	}
	at := v.System.Point(c.position())
	if !at.Finite() {
		r := v.System.Whole(nil)
		at = warp.Point{X: (r.X0 + r.X1) / 2, Y: (r.Y0 + r.Y1) / 2}
	}
	v.X, v.Y = at.X, at.Y
	return v
}

// Rect returns the part of the plane that is in view.
func (v Viewport) Rect() mercator.Rect { return v.rectBetween(Point{}, Point{v.Width, v.Height}) }

// Box returns a valid box round the ground in view.
func (v Viewport) Box() feature.Box { return *v.boxBetween(Point{}, Point{v.Width, v.Height}) }

func (v Viewport) onPlane(p Point) warp.Point {
	return warp.Point{X: v.X + (p.X-v.Width/2)/v.scale(), Y: v.Y + (p.Y-v.Height/2)/v.scale()}
}

// Position returns the place under a point. Off the world, that is not a number.
func (v Viewport) Position(p Point) feature.Position {
	if at, found := v.System.Position(v.onPlane(p)); found {
		return at
	}
	return feature.Position{Lon: math.NaN(), Lat: math.NaN()}
}

func (v Viewport) onWorld(p Point) bool { return !math.IsNaN(v.Position(p).Lon) }

// Point returns where a place is, in the copy of the world nearest the centre. It is not finite if the system cannot show it.
func (v Viewport) Point(p feature.Position) Point {
	at := v.System.Point(p)
	if at.X -= v.X; v.System.Repeats() {
		at.X = math.Remainder(at.X, 1)
	}
	return Point{v.Width/2 + at.X*v.scale(), v.Height/2 + (at.Y-v.Y)*v.scale()}
}

// Corners returns where a rectangle of the plane is.
func (v Viewport) Corners(r mercator.Rect) (topLeft, bottomRight Point) {
	view := v.Rect()
	return Point{(r.X0 - view.X0) * v.scale(), (r.Y0 - view.Y0) * v.scale()}, Point{(r.X1 - view.X0) * v.scale(), (r.Y1 - view.Y0) * v.scale()}
}

func (v Viewport) rectBetween(a, b Point) mercator.Rect {
	from, to := v.onPlane(a), v.onPlane(b)
	return mercator.Rect{X0: min(from.X, to.X), Y0: min(from.Y, to.Y), X1: max(from.X, to.X), Y1: max(from.Y, to.Y)}
}

func (v Viewport) boxBetween(a, b Point) *feature.Box {
	box, _ := v.System.Box(v.rectBetween(a, b))
	return &box
}

func (v Viewport) around(p Point, pixels float64) *feature.Box {
	return v.boxBetween(Point{p.X - pixels, p.Y - pixels}, Point{p.X + pixels, p.Y + pixels})
}

// limited keeps the zoom in range, and the world from leaving the view.
func (v Viewport) limited() Viewport {
	v.Zoom = min(max(v.Zoom, leastZoom), greatestZoom)
	world, half := v.System.World, 0.0
	if v.System.Projection == nil {
		half = min(v.Height/2/v.scale(), 0.5)
	}
	if v.Y = min(max(v.Y, world.Y0+half), world.Y1-half); !v.System.Repeats() {
		v.X = min(max(v.X, world.X0), world.X1)
	}
	return v
}

func (v Viewport) panned(dx, dy float64) Viewport {
	v.X, v.Y = v.X-dx/v.scale(), v.Y-dy/v.scale()
	return v.limited()
}

// zoomed keeps the place under a point where it is.
func (v Viewport) zoomed(by float64, at Point) Viewport {
	before := v.scale()
	v.Zoom = min(max(v.Zoom+by, leastZoom), greatestZoom)
	shift := 1/before - 1/v.scale()
	v.X, v.Y = v.X+(at.X-v.Width/2)*shift, v.Y+(at.Y-v.Height/2)*shift
	return v.limited()
}

func (v Viewport) fitted(r mercator.Rect) Viewport {
	closest := 19.0
	if v.System.IsSite() { // which may be of one building
		closest = greatestZoom
	}
	v.X, v.Y = (r.X0+r.X1)/2, (r.Y0+r.Y1)/2
	v.Zoom = min(math.Log2(min(v.Width/(r.X1-r.X0), v.Height/(r.Y1-r.Y0))/256), closest)
	return v.limited()
}
