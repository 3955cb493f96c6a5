package render

import "math"

// A distanceField holds, for each pixel, the squared distance from its middle to
// the nearest geometry, as a share of the squared reach in steps of 1/far.
type distanceField struct {
	cells       [TileSize][TileSize + rowSlack]uint16
	top, bottom int
	reach       float64
	// scale turns pixels into the units whose squares the cells hold.
	scale float64
}

const (
	far = 4095
	// rowSlack lets a vector of cells start at a row's last pixel.
	rowSlack = 16
)

// A profile is how much of a pixel a line or disc covers, by the pixel's distance from its middle.
type profile struct {
	reach float64
	// coverage is indexed by the cells of a field with this reach.
	coverage *[far + 1]uint16
}

// newProfile returns that of a line twice as wide as radius. A line under a
// pixel wide is drawn as wide as one, but fainter.
func newProfile(radius float64) profile {
	if radius <= 0 {
		return profile{}
	}
	p := profile{reach: max(radius, 0.5) + 0.5, coverage: new([far + 1]uint16)}
	for i := range p.coverage {
		distance := p.reach * math.Sqrt(float64(i)/far)
		p.coverage[i] = uint16(min(p.reach-distance, 1)*min(2*radius, 1)*opaque + 0.5)
	}
	return p
}

// without returns the ring that is left of a disc when a smaller one is taken out.
func (p profile) without(inner profile) profile {
	ring := profile{p.reach, new(*p.coverage)}
	for i := 0; i <= far && inner.reach > 0; i++ {
		ring.coverage[i] -= min(ring.coverage[i], inner.coverage[min(int(float64(i)*p.reach*p.reach/(inner.reach*inner.reach)), far)])
	}
	return ring
}

// use sets the field, which must be clear, to measure as far as a profile reaches.
func (f *distanceField) use(p *profile) { f.reach, f.scale = p.reach, math.Sqrt(far)/p.reach }

var farRow = func() (row [TileSize + rowSlack]uint16) {
	for i := range row {
		row[i] = far
	}
	return row
}()

func (f *distanceField) reset() {
	f.top, f.bottom = 0, TileSize
	f.clear()
}

func (f *distanceField) clear() {
	for y := f.top; y < f.bottom; y++ {
		f.cells[y] = farRow
	}
	f.top, f.bottom = TileSize, 0
}

// span returns the pixels whose middles are within reach of the range from lo to hi.
func (f *distanceField) span(lo, hi float64) (first, end int) {
	// Conversion rounds towards zero, which is down for all that the clamping keeps.
	return min(max(int(lo-f.reach+0.5), 0), TileSize), min(max(int(hi+f.reach+0.5), 0), TileSize)
}

// run adds a level segment.
func (f *distanceField) run(x0, x1, y float64) { f.segment(point{x0, y}, point{x1, y}) }

// A stamp is a segment as seen from a pixel, in a field's units.
type stamp struct {
	// along and across are the pixel's place relative to the segment's middle.
	along, across float32
	// cos and sin are what a step to the right adds to along, and takes from across.
	cos, sin   float32
	halfLength float32
}

func (f *distanceField) segment(p, q point) {
	if p.y > q.y {
		p, q = q, p
	}
	left, right := p.x, q.x
	if left > right {
		left, right = right, left
	}
	x0, x1 := f.span(left, right)
	y0, y1 := f.span(p.y, q.y)
	if x0 >= x1 || y0 >= y1 {
		return
	}
	f.top, f.bottom = min(f.top, y0), max(f.bottom, y1)
	dx, dy := q.x-p.x, q.y-p.y
	length := math.Sqrt(dx*dx + dy*dy)
	cos, sin := f.scale, 0.0
	if length > 0 {
		perLength := f.scale / length
		cos, sin = dx*perLength, dy*perLength
	}
	draw := func(x0, x1, y0, y1 int) {
		x, y := float64(x0)+0.5-(p.x+q.x)/2, float64(y0)+0.5-(p.y+q.y)/2
		s := stamp{float32(x*cos + y*sin), float32(y*cos - x*sin), float32(cos), float32(sin), float32(length * f.scale / 2)}
		f.press(&s, x0, x1, y0, y1)
	}
	// A long slanted segment is drawn in bands, each only as wide as it is there.
	const band, narrow = 4, 16
	if x1-x0 <= narrow || y1-y0 <= band || dy < 1 {
		draw(x0, x1, y0, y1)
		return
	}
	for y, slope := y0, dx/dy; y < y1; y += band {
		a, b := p.x+(float64(y)+0.5-f.reach-p.y)*slope, p.x+(float64(y+band)-0.5+f.reach-p.y)*slope
		if a > b {
			a, b = b, a
		}
		if from, to := f.span(a, b); max(from, x0) < min(to, x1) {
			draw(max(from, x0), min(to, x1), y, min(y+band, y1))
		}
	}
}

// press lowers the cells of a rectangle to their distances from a segment, as seen from its first.
func (f *distanceField) press(s *stamp, x0, x1, y0, y1 int) {
	abs := func(v float32) float32 { return math.Float32frombits(math.Float32bits(v) &^ (1 << 31)) }
	rowAlong, rowAcross := s.along, s.across
	for y := y0; y < y1; y++ {
		cells := f.cells[y][x0:x1]
		along, across := rowAlong, rowAcross
		for x, cell := range cells {
			beyond := abs(along) - s.halfLength
			beyond = (beyond + abs(beyond)) / 2
			cells[x] = uint16(min(int64(beyond*beyond+across*across), int64(cell)))
			along, across = along+s.cos, across-s.sin
		}
		rowAlong, rowAcross = rowAlong+s.sin, rowAcross+s.cos
	}
}

// paint lays ink over the pixels that a profile, reaching no farther than the field, covers.
func (f *distanceField) paint(dst *Pixels, p *profile, k ink) {
	if p.reach == 0 {
		return
	}
	const one = 256
	stretch := uint64(f.reach * f.reach / (p.reach * p.reach) * one)
	for y := f.top; y < f.bottom; y++ {
		cells, pixels := &f.cells[y], (*[TileSize]uint32)(dst[y*TileSize:])
		for x := 0; x < TileSize; x += 4 {
			if [4]uint16(cells[x:]) == [4]uint16{far, far, far, far} {
				continue
			}
			for i := x; i < x+4; i++ {
				pixels[i] = k.over(pixels[i], uint32(p.coverage[min(uint64(cells[i])*stretch/one, far)]))
			}
		}
	}
}
