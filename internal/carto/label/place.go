package label

import (
	"cmp"
	"image"
	"image/draw"
	"math"
	"slices"

	"github.com/tidwall/rtree"

	"cairn/feature"
)

// A Candidate is a label that is written if there is room for it.
type Candidate struct {
	Text  string
	Style *feature.Labelling
	// X and Y are the anchor, in pixels.
	X, Y float64
	// Extent is the size of a line or polygon in pixels, or 0 for a point, and Clearance the radius of its marker.
	Extent, Clearance float64
	// Layer is higher for those on top, whose labels come first. Within one, larger features do, and then lower ids.
	Layer int
	ID    feature.ID
}

// Write places labels on an image and returns where. A point's goes on the first free side of its marker.
func Write(dst *image.RGBA, candidates []Candidate, ratio float64) (placed []image.Rectangle) {
	slices.SortFunc(candidates, func(a, b Candidate) int {
		return cmp.Or(cmp.Compare(b.Layer, a.Layer), cmp.Compare(b.Extent, a.Extent), cmp.Compare(a.ID, b.ID), cmp.Compare(a.X, b.X))
	})
	var taken rtree.RTreeGN[int, struct{}]
	free := func(r image.Rectangle) bool {
		ok := r.In(dst.Rect)
		taken.Search([2]int{r.Min.X, r.Min.Y}, [2]int{r.Max.X, r.Max.Y}, func(_, _ [2]int, _ struct{}) bool { ok = false; return false })
		return ok
	}
	for _, c := range candidates {
		at := image.Pt(int(math.Round(c.X)), int(math.Round(c.Y)))
		if !free(image.Rectangle{at, at.Add(image.Pt(1, 1))}) {
			continue
		}
		m := shared().mask(c.Text, c.Style.Size*ratio)
		places := c.places(at, m.text.Rect.Size())
		if i := slices.IndexFunc(places, free); i >= 0 {
			r := places[i]
			draw.DrawMask(dst, r, image.NewUniform(c.Style.Halo), image.Point{}, m.halo, image.Point{}, draw.Over)
			draw.DrawMask(dst, r, image.NewUniform(c.Style.Color), image.Point{}, m.text, image.Point{}, draw.Over)
			room := r.Inset(-int(3 * ratio))
			taken.Insert([2]int{room.Min.X, room.Min.Y}, [2]int{room.Max.X, room.Max.Y}, struct{}{})
			placed = append(placed, r)
		}
	}
	return placed
}

func (c Candidate) places(at, size image.Point) []image.Rectangle {
	centred := image.Rectangle{Max: size}.Add(at.Sub(size.Div(2)))
	if c.Extent > 0 {
		const overhang = 1.5 // how much wider than its feature a label may be
		if float64(size.X) > c.Extent*overhang {
			return nil
		}
		return []image.Rectangle{centred}
	}
	across, down := image.Pt(size.X/2+int(c.Clearance)+1, 0), image.Pt(0, size.Y/2+int(c.Clearance))
	return []image.Rectangle{centred.Add(across), centred.Sub(across), centred.Sub(down), centred.Add(down)}
}
