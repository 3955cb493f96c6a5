package warp

import (
	"math"
	"slices"

	"cairn/internal/geo/mercator"
)

// A probe is what is known of a region on the plane. A few points tell roughly where it is and how large,
// which is enough to pass it by or to go on to its parts. Only a region that is drawn gets meshes.
type probe struct {
	coarse *Mesh
	// near has rectangles that together hold the region, even where the projection tears it.
	near []mercator.Rect
	// width and height are its sides if all of it were as stretched as it is at most.
	width, height float64

	refined bool
	meshes  []*Mesh
	bounds  mercator.Rect
}

// probe needs p.mu.
func (p *Projection) probe(region Region) *probe {
	if known := p.probes[region]; known != nil {
		return known
	}
	// A projection folds the globe only far from its own ground, so the large regions are enough to test for that.
	const testedLevels = 6
	project := p.project
	if region.Cell.Level < testedLevels {
		project = p.projectFaithfully
	}
	parts := coarseParts
	if region.Cell.Level < 2 { // some systems can show little more than one country
		parts *= 4
	} else if region.Cell.Level > 8 && !region.Polar() {
		parts /= 2
	}
	m := sample(project, region, whole, parts, parts)
	pr := &probe{coarse: m}
	p.probes[region] = pr
	for i, at := range m.points {
		if !at.Finite() {
			continue
		}
		column, row := i%(parts+1), i/(parts+1)
		across, down := m.step(i, column, parts, 1), m.step(i, row, parts, parts+1)
		pr.width, pr.height = max(pr.width, across*float64(parts)), max(pr.height, down*float64(parts))
		pr.near = append(pr.near, boundsOf(at).Grown(across+down))
	}
	if off := m.error(); off < min(pr.width, pr.height)/64 {
		pr.near = []mercator.Rect{m.Bounds.Grown(2 * off)}
	}
	return pr
}

// step returns the distance from the ith point, which is the nth of its row or column, to the next one.
// Of two it takes the shorter, as the other may be across a tear.
func (m *Mesh) step(i, n, last, stride int) float64 {
	middle, shortest := i+(min(max(n, 1), last-1)-n)*stride, math.Inf(1)
	for _, other := range [...]int{middle - stride, middle + stride} {
		if length := m.points[other].minus(m.points[middle]).length(); length < shortest {
			shortest = length
		}
	}
	if math.IsInf(shortest, 1) {
		return 0
	}
	return shortest
}

func (pr *probe) meets(r mercator.Rect) bool {
	return slices.ContainsFunc(pr.near, func(near mercator.Rect) bool { return meet(near, r) })
}

// refine makes the meshes, if there are none yet. It halves the parts that one will not do for, the largest first.
func (pr *probe) refine(p *Projection, region Region) {
	if pr.refined {
		return
	}
	pr.refined, pr.bounds = true, boundsOf()
	converted := 0
	project := func(degrees []float64) []Point {
		if converted += len(degrees) / 2; pr.coarse.isWhole() {
			return p.project(degrees)
		}
		return p.projectFaithfully(degrees)
	}
	for open := []*Mesh{pr.coarse}; len(open) > 0 && converted < mostConverted; open = open[1:] {
		for _, half := range pr.cover(project, region, open[0]) {
			open = append(open, sample(project, region, half, coarseParts, coarseParts))
		}
	}
}

// Errors are shares of the region's size. In a page of 512 pixels, a mesh is within a twentieth of a pixel if that
// takes few points, and else within a tenth. A tear narrower than 8 pixels, as between two datum shifts, is bridged.
const (
	fineError, roughError, bridgedError = 0.05 / 512, 0.1 / 512, 1.0 / 512
	coarseParts, fewParts, mostParts    = 4, 16, 32
	// leastPart is the area, as a share of the region's, at which the search for a tear or for the world's edge stops.
	leastPart = 1.0 / (1 << 14)
	// mostConverted bounds the points spent on a region where a projection runs wild, which is then left partly blank.
	mostConverted = 30_000
)

// cover adds a mesh for the part of a region that a coarse one has sampled, or else returns the halves to try.
func (pr *probe) cover(project func([]float64) []Point, region Region, m *Mesh) []mercator.Rect {
	size, part := max(pr.width, pr.height), m.Part
	if columns, rows, off := m.partsFor(size); off <= roughError*size && (columns > m.Columns || rows > m.Rows || m.Columns > coarseParts) {
		m = sample(project, region, part, columns, rows)
	}
	isLeast := (part.X1-part.X0)*(part.Y1-part.Y0) <= leastPart
	switch off := m.error(); {
	case off <= 1.5*roughError*size, isLeast && off <= bridgedError*size:
		m.finish(min(off/size, roughError))
		pr.meshes = append(pr.meshes, m)
		pr.bounds = pr.bounds.Union(m.Bounds)
	case !isLeast && slices.ContainsFunc(m.points, Point.Finite):
		first, second := part, part
		if m.worseAcross() {
			first.X1 = (part.X0 + part.X1) / 2
			second.X0 = first.X1
		} else {
			first.Y1 = (part.Y0 + part.Y1) / 2
			second.Y0 = first.Y1
		}
		return []mercator.Rect{first, second}
	}
	return nil
}
