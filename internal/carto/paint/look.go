package paint

import (
	"image/color"
	"slices"

	"cairn/feature"
	"cairn/internal/data/merge"
)

// A Look is all that the tiles depend on, apart from their pages and their grid.
type Look struct {
	Background color.NRGBA
	// Ratio is the number of pixels to each of a style's.
	Ratio float64
	// Layers are drawn in order, so the last is on top.
	Layers []Layer
}

func (l Look) equal(other Look) bool {
	return l.Background == other.Background && l.Ratio == other.Ratio && slices.EqualFunc(l.Layers, other.Layers, Layer.equal)
}

// A Layer is one to draw.
type Layer struct {
	feature.Layer
	// shown is the style to draw in.
	shown feature.Style
	// hidden has the ids of the features that are edited, in order, and edited those of them that still exist.
	hidden []feature.ID
	edited []feature.Feature
}

// NewLayer returns a layer in a style, with some edits in place of the features that they change.
func NewLayer(layer feature.Layer, shown feature.Style, edits []feature.Change) Layer {
	l := Layer{Layer: layer, shown: shown}
	for _, edit := range edits {
		if l.hidden = append(l.hidden, edit.ID); edit.After != nil {
			l.edited = append(l.edited, *edit.After)
		}
	}
	slices.Sort(l.hidden)
	return l
}

func (l Layer) equal(other Layer) bool {
	return l.ID == other.ID && l.Restyled == other.Restyled && l.Dimension == other.Dimension &&
		l.shown.Equal(other.shown) && slices.Equal(l.hidden, other.hidden) &&
		slices.EqualFunc(l.edited, other.edited, func(a, b feature.Feature) bool { return merge.Same(&a, &b) })
}
