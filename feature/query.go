package feature

// A Query picks the features of a layer that meet all of its conditions, tested
// against their exact geometry. The zero value picks every feature.
type Query struct {
	// Window picks what touches a box.
	Window *Box
	// Intersects picks what touches a point, a polygon or any other geometry.
	Intersects *Geometry
	// Within picks what comes within a distance of a place.
	Within *Circle
	// Where is a filter on attributes, such as "kind = 'park' AND area > 100".
	Where string
	// Nearest keeps only the nearest of the rest, and orders them by distance and then by id.
	Nearest *Nearest
}

// A Circle is the ground within a distance of a place, on the WGS 84 ellipsoid.
type Circle struct {
	Center Position
	Metres float64
}

// Nearest asks for the Count features nearest to a place.
type Nearest struct {
	To    Position
	Count int
}
