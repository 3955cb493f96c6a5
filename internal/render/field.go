package render

import "math"

// A distanceField holds, for each pixel, the squared distance from its middle to
// the nearest geometry, as a share of the squared reach in steps of 1/far.
type distanceField struct {
	cells       [TileSize]fieldRow
	top, bottom int
	reach       float32
	// scale turns pixels into the units whose squares the cells hold.
	scale float32
}

type fieldRow [TileSize + vectorSize]uint16

const far = 4095

// A coverageTable is indexed by the cells of a field. It has one entry to spare, as vectors read two at a time.
type coverageTable [far + 2]uint16

// A profile is how much of a pixel a line or disc covers, by the pixel's distance from its middle.
type profile struct {
	reach    float64
	coverage *coverageTable
}

// newProfile returns that of a line twice as wide as radius. A line under a
// pixel wide is drawn as wide as one, but fainter.
func newProfile(radius float64) profile {
	if radius <= 0 {
		return profile{}
	}
	p := profile{reach: max(radius, 0.5) + 0.5, coverage: new(coverageTable)}
	for i := range far {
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
func (f *distanceField) use(p *profile) {
	f.reach, f.scale = float32(p.reach), float32(math.Sqrt(far)/p.reach)
}

var farRow = func() (row fieldRow) {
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
func (f *distanceField) span(lo, hi float32) (first, end int) {
	// Conversion rounds towards zero, which is down for all that the clamping keeps.
	return max(int(lo-f.reach+0.5), 0), min(int(hi+f.reach+0.5), TileSize)
}

// A stamp is a segment as seen from the first pixel of a rectangle, in a field's units.
type stamp struct {
	// along and across are the pixel's place relative to the segment's middle.
	along, across float32
	// cos and sin are what a step to the right adds to along, and takes from across.
	cos, sin   float32
	halfLength float32
}

func abs(v float32) float32 { return math.Float32frombits(math.Float32bits(v) &^ (1 << 31)) }

// run adds a level segment.
func (f *distanceField) run(left, right, y float32) {
	x0, x1 := f.span(left, right)
	y0, y1 := f.span(y, y)
	if x0 < x1 && y0 < y1 {
		f.top, f.bottom = min(f.top, y0), max(f.bottom, y1)
		s := stamp{(float32(x0) + 0.5 - (left+right)/2) * f.scale, (float32(y0) + 0.5 - y) * f.scale, f.scale, 0, (right - left) / 2 * f.scale}
		press(&f.cells, &s, x0, x1, y0, y1)
	}
}

func (f *distanceField) segment(p, q point) {
	middle, dx, dy := point{(p.x + q.x) / 2, (p.y + q.y) / 2}, q.x-p.x, q.y-p.y
	x0, x1 := f.span(middle.x-abs(dx)/2, middle.x+abs(dx)/2)
	y0, y1 := f.span(middle.y-abs(dy)/2, middle.y+abs(dy)/2)
	if x0 >= x1 || y0 >= y1 {
		return
	}
	f.top, f.bottom = min(f.top, y0), max(f.bottom, y1)
	length := float32(math.Sqrt(float64(dx*dx + dy*dy)))
	s := stamp{cos: f.scale, halfLength: length * f.scale / 2}
	if length > 0 {
		s.cos, s.sin = dx*(f.scale/length), dy*(f.scale/length)
	}
	// A long slanted segment is drawn in bands, each only as wide as it is there.
	const band, narrow = 4, 2 * vectorSize
	if x1-x0 <= narrow || y1-y0 <= band || abs(dy) < 1 {
		s.from(middle, x0, y0)
		press(&f.cells, &s, x0, x1, y0, y1)
		return
	}
	slope := dx / dy
	spread := abs(slope) * ((band-1)/2.0 + f.reach)
	for y := y0; y < y1; y += band {
		x := middle.x + (float32(y)+band/2-middle.y)*slope
		if from, to := f.span(x-spread, x+spread); max(from, x0) < min(to, x1) {
			s.from(middle, max(from, x0), y)
			press(&f.cells, &s, max(from, x0), min(to, x1), y, min(y+band, y1))
		}
	}
}

// from sets the pixel that a segment is seen from.
func (s *stamp) from(middle point, column, row int) {
	x, y := float32(column)+0.5-middle.x, float32(row)+0.5-middle.y
	s.along, s.across = x*s.cos+y*s.sin, y*s.cos-x*s.sin
}

// pressPortably lowers the cells of a rectangle to their distances from a segment.
func pressPortably(field *[TileSize]fieldRow, s *stamp, x0, x1, y0, y1 int) {
	rowAlong, rowAcross := s.along, s.across
	for y := y0; y < y1; y++ {
		cells := field[y][x0:x1]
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

// unstretched is the stretch from a field to a profile of the same reach.
const unstretched = 256

// paint lays ink over the pixels that a profile, reaching no farther than the field, covers.
func (f *distanceField) paint(dst *Pixels, p *profile, k ink) {
	if p.reach == 0 {
		return
	}
	ratio := f.reach / float32(p.reach)
	stretch := uint32(min(ratio*ratio, far) * unstretched)
	for y := f.top; y < f.bottom; y++ {
		paintField(dst.row(y), &f.cells[y], &k, p.coverage, stretch)
	}
}

func paintFieldPortably(pixels *pixelRow, cells *fieldRow, k *ink, coverage *coverageTable, stretch uint32) {
	for x := 0; x < TileSize; x += 4 {
		if [4]uint16(cells[x:]) == [4]uint16{far, far, far, far} {
			continue
		}
		for i := x; i < x+4; i++ {
			pixels[i] = k.over(pixels[i], uint32(coverage[min(uint32(cells[i])*stretch/unstretched, far)]))
		}
	}
}
