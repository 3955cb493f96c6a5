package render

import "math"

// A distanceField holds, for each pixel, the squared distance from its middle to
// the nearest geometry, as a share of the squared reach in steps of 1/far.
type distanceField struct {
	cells       [TileSize]fieldRow
	top, bottom int
	reach       float32
	// scale turns pixels into the units whose squares the cells hold.
	scale   float32
	waiting queue[stamp]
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
	f.waiting.take()
	for y := f.top; y < f.bottom; y++ {
		f.cells[y] = farRow
	}
	f.top, f.bottom = TileSize, 0
}

// span returns the pixels whose middles are within reach of the range from lo to hi.
func (f *distanceField) span(lo, hi float32) (first, end int32) {
	// Conversion rounds towards zero, which is down for all that the clamping keeps.
	return max(int32(lo-(f.reach-0.5)), 0), min(int32(hi+(f.reach+0.5)), TileSize)
}

// A stamp is a segment as seen from the first pixel of a rectangle, in a field's units.
type stamp struct {
	// along and across are the pixel's place relative to the segment's middle.
	along, across float32
	// cos and sin are what a step to the right adds to along, and takes from across.
	cos, sin       float32
	halfLength     float32
	x0, x1, y0, y1 int32
}

func abs(v float32) float32 { return math.Float32frombits(math.Float32bits(v) &^ (1 << 31)) }

// run adds a level segment.
func (f *distanceField) run(left, right, y float32) {
	s := f.waiting.next()
	s.x0, s.x1 = f.span(left, right)
	s.y0, s.y1 = f.span(y, y)
	s.cos, s.sin, s.halfLength = f.scale, 0, (right-left)/2*f.scale
	f.add(s, point{(left + right) / 2, y})
}

func (f *distanceField) segment(p, q point) {
	middle, dx, dy := point{(p.x + q.x) / 2, (p.y + q.y) / 2}, q.x-p.x, q.y-p.y
	s, length := f.waiting.next(), float32(math.Sqrt(float64(dx*dx+dy*dy)))
	s.x0, s.x1 = f.span(middle.x-abs(dx)/2, middle.x+abs(dx)/2)
	s.y0, s.y1 = f.span(middle.y-abs(dy)/2, middle.y+abs(dy)/2)
	if s.cos, s.sin, s.halfLength = f.scale, 0, length*f.scale/2; length > 0 {
		s.cos, s.sin = dx*(f.scale/length), dy*(f.scale/length)
	}
	// A long slanted segment is drawn in bands, each only as wide as it is there.
	const band, narrow = 4, 2 * vectorSize
	if s.x1-s.x0 <= narrow || s.y1-s.y0 <= band || abs(dy) < 1 {
		f.add(s, middle)
		return
	}
	whole, slope := *s, dx/dy
	spread := abs(slope) * ((band-1)/2.0 + f.reach)
	for y := whole.y0; y < whole.y1; y += band {
		x := middle.x + (float32(y)+band/2-middle.y)*slope
		from, to := f.span(x-spread, x+spread)
		s = f.waiting.next()
		*s = whole
		s.x0, s.x1, s.y0, s.y1 = max(from, whole.x0), min(to, whole.x1), y, min(y+band, whole.y1)
		f.add(s, middle)
	}
}

// add finishes the next stamp in the queue, and keeps it unless its rectangle is empty.
func (f *distanceField) add(s *stamp, middle point) {
	x, y := float32(s.x0)+0.5-middle.x, float32(s.y0)+0.5-middle.y
	s.along, s.across = x*s.cos+y*s.sin, y*s.cos-x*s.sin
	if f.waiting.keepIf((int(s.x0)-int(s.x1))&(int(s.y0)-int(s.y1)) < 0) {
		f.flush()
	}
}

func (f *distanceField) flush() {
	stamps, top, bottom := f.waiting.take(), f.top, f.bottom
	for i := range stamps {
		top, bottom = min(top, int(stamps[i].y0)), max(bottom, int(stamps[i].y1))
	}
	f.top, f.bottom = top, bottom
	press(&f.cells, stamps)
}

func pressPortably(field *[TileSize]fieldRow, stamps []stamp) {
	for i := range stamps {
		stamps[i].pressOn(field)
	}
}

// pressOn lowers the cells of the rectangle to their distances from the segment.
func (s *stamp) pressOn(field *[TileSize]fieldRow) {
	rowAlong, rowAcross := s.along, s.across
	for y := s.y0; y < s.y1; y++ {
		cells := field[y][s.x0:s.x1]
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
	f.flush()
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
