package warp

import (
	"math"

	"cairn/internal/geo/mercator"
)

// A Mesh is a small grid of exactly converted points, between which a part of a region is interpolated.
type Mesh struct {
	// Part is in shares of the region's sides.
	Part          mercator.Rect
	Columns, Rows int
	// Quads are row by row.
	Quads  []Quad
	Bounds mercator.Rect
	// Bleed is the share of the region's side by which fills must overlap the part's border, so that no hairline shows beside the next mesh.
	Bleed float64
	// Flat is the whole mesh as a parallelogram, from which it is at most Bulge away.
	Flat  Quad
	Bulge float64

	points []Point
	// across, down and twist are the greatest errors that come of bending along the rows, along the columns and along a diagonal.
	across, down, twist float64
	// gapsAcross and gapsDown count the steps from a point to none.
	gapsAcross, gapsDown int
}

// A Quad maps the unit square onto four points.
type Quad struct{ Corner, Across, Down, Twist Point }

// At returns the point at some shares of the quad's sides.
func (q *Quad) At(s, t float64) Point {
	return Point{q.Corner.X + s*q.Across.X + t*(q.Down.X+s*q.Twist.X), q.Corner.Y + s*q.Across.Y + t*(q.Down.Y+s*q.Twist.Y)}
}

func quadOf(topLeft, topRight, bottomLeft, bottomRight Point) Quad {
	across := topRight.minus(topLeft)
	return Quad{topLeft, across, bottomLeft.minus(topLeft), bottomRight.minus(bottomLeft).minus(across)}
}

// Flattened returns the parallelogram that is nearest to the quad.
func (q *Quad) Flattened() Quad {
	half := Point{-q.Twist.X / 2, -q.Twist.Y / 2}
	return Quad{Corner: q.Corner.minus(Point{q.Twist.X / 4, q.Twist.Y / 4}), Across: q.Across.minus(half), Down: q.Down.minus(half)}
}

var whole = mercator.Rect{X1: 1, Y1: 1}

func sample(project func([]float64) []Point, region Region, part mercator.Rect, columns, rows int) *Mesh {
	degrees := make([]float64, 0, 2*(columns+1)*(rows+1))
	for row := range rows + 1 {
		lat := region.Lat(between(part.Y0, part.Y1, float64(row)/float64(rows)))
		for column := range columns + 1 {
			// On 180° itself, a projection may choose the map's other edge.
			const edge = 180 - 1e-10
			degrees = append(degrees, min(max(region.Lon(between(part.X0, part.X1, float64(column)/float64(columns))), -edge), edge), lat)
		}
	}
	m := &Mesh{Part: part, Columns: columns, Rows: rows, points: project(degrees)}
	m.Bounds = boundsOf(m.points...)
	m.measure()
	return m
}

// measure estimates the errors from second differences.
func (m *Mesh) measure() {
	raise := func(most *float64, a, b, c, d int) {
		if off := quadOf(m.points[a], m.points[b], m.points[c], m.points[d]).Twist.length(); off > *most && off <= math.MaxFloat64 {
			*most = off
		}
	}
	stride := m.Columns + 1
	for i, at := range m.points {
		column, row := i%stride, i/stride
		if column > 0 && at.Finite() != m.points[i-1].Finite() {
			m.gapsAcross++
		}
		if row > 0 && at.Finite() != m.points[i-stride].Finite() {
			m.gapsDown++
		}
		if column > 1 {
			raise(&m.across, i-2, i-1, i-1, i)
		}
		if row > 1 {
			raise(&m.down, i-2*stride, i-stride, i-stride, i)
		}
		if column > 0 && row > 0 {
			raise(&m.twist, i-stride-1, i-stride, i-1, i)
		}
	}
	m.across, m.down, m.twist = m.across/8, m.down/8, m.twist/4
}

func (m *Mesh) isWhole() bool { return m.gapsAcross+m.gapsDown == 0 && m.points[0].Finite() }

// error returns how far a line that is drawn through the mesh may be from its place.
func (m *Mesh) error() float64 {
	if !m.isWhole() {
		return math.Inf(1)
	}
	return m.across + m.down + m.twist
}

// worseAcross reports whether the part is better halved into a left and a right than into a top and a bottom.
func (m *Mesh) worseAcross() bool {
	wide := m.Part.X1-m.Part.X0 >= m.Part.Y1-m.Part.Y0
	switch {
	case m.gapsAcross+m.gapsDown > 0:
		return m.gapsDown == 0 || m.gapsAcross > 0 && wide
	case max(m.across, m.down) > 4*min(m.across, m.down) && max(m.across, m.down) > m.twist/4:
		return m.across > m.down
	}
	return wide
}

// partsFor returns the fewest columns and rows that a region of some size needs here, and the error that they should leave.
func (m *Mesh) partsFor(size float64) (columns, rows int, off float64) {
	if off = m.error(); math.IsInf(off, 1) {
		return m.Columns, m.Rows, off
	}
	for columns, rows = 1, 1; ; {
		wider, taller := float64(m.Columns)/float64(columns), float64(m.Rows)/float64(rows)
		across, down := m.across*wider*wider, m.down*taller*taller
		switch off = across + down + m.twist*wider*taller; {
		case off <= fineError*size, off <= roughError*size && columns*rows >= fewParts*fewParts, min(columns, rows) == mostParts:
			return columns, rows, off
		case rows == mostParts, columns < mostParts && across+m.twist*wider*wider > down+m.twist*taller*taller:
			columns *= 2
		default:
			rows *= 2
		}
	}
}

// finish makes the quads of a mesh whose error is a share of its region's size.
func (m *Mesh) finish(off float64) {
	stride := m.Columns + 1
	m.Quads, m.Bleed = make([]Quad, 0, m.Columns*m.Rows), off+fineError/4
	outer := quadOf(m.points[0], m.points[m.Columns], m.points[m.Rows*stride], m.points[len(m.points)-1])
	m.Flat = outer.Flattened()
	for i, at := range m.points {
		column, row := i%stride, i/stride
		m.Bulge = max(m.Bulge, at.minus(m.Flat.At(float64(column)/float64(m.Columns), float64(row)/float64(m.Rows))).length())
		if column < m.Columns && row < m.Rows {
			m.Quads = append(m.Quads, quadOf(at, m.points[i+1], m.points[i+stride], m.points[i+stride+1]))
		}
	}
}

// At returns the point that is some columns and rows from the part's corner.
func (m *Mesh) At(s, t float64) Point {
	column, row := min(max(int(s), 0), m.Columns-1), min(max(int(t), 0), m.Rows-1)
	return m.Quads[row*m.Columns+column].At(s-float64(column), t-float64(row))
}

// Under returns a rectangle, in shares of the region's sides, that holds all of the part that shows in one of the plane.
func (m *Mesh) Under(r mercator.Rect) (under mercator.Rect, shows bool) {
	if !meet(m.Bounds, r) {
		return under, false
	}
	r = r.Grown(m.Bulge)
	f, part := &m.Flat, m.Part
	area := f.Across.X*f.Down.Y - f.Across.Y*f.Down.X
	if area == 0 {
		return part, true
	}
	middle, width, height := Point{(r.X0 + r.X1) / 2, (r.Y0 + r.Y1) / 2}.minus(f.Corner), (r.X1-r.X0)/2, (r.Y1-r.Y0)/2
	s, ds := (middle.X*f.Down.Y-middle.Y*f.Down.X)/area, (width*math.Abs(f.Down.Y)+height*math.Abs(f.Down.X))/math.Abs(area)
	t, dt := (middle.Y*f.Across.X-middle.X*f.Across.Y)/area, (width*math.Abs(f.Across.Y)+height*math.Abs(f.Across.X))/math.Abs(area)
	return mercator.Rect{
		X0: between(part.X0, part.X1, max(s-ds, 0)), Y0: between(part.Y0, part.Y1, max(t-dt, 0)),
		X1: between(part.X0, part.X1, min(s+ds, 1)), Y1: between(part.Y0, part.Y1, min(t+dt, 1)),
	}, s+ds >= 0 && s-ds <= 1 && t+dt >= 0 && t-dt <= 1
}
