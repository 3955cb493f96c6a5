package label

import (
	"fmt"
	"image"
	"image/color"
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/feature"
)

func TestLabelsDoNotOverlapAndTheUpperLayerWins(t *testing.T) {
	style := &feature.Labelling{Size: 12, Color: color.NRGBA{A: 255}, Halo: color.NRGBA{R: 255, A: 255}}
	candidates := []Candidate{{Text: "Top", Style: style, X: 200, Y: 150, Extent: 100, Layer: 1, ID: 999}}
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range 500 {
		candidates = append(candidates, Candidate{Text: fmt.Sprint("Place ", i), Style: style, X: 400 * rng.Float64(), Y: 300 * rng.Float64(), ID: feature.ID(i)})
	}
	img := image.NewRGBA(image.Rect(0, 0, 400, 300))
	placed := Write(img, candidates, 1)
	if len(placed) < 30 || !image.Pt(200, 150).In(placed[0]) {
		t.Fatalf("%d labels, the first at %v", len(placed), placed[0])
	}
	for i, r := range placed {
		if !r.In(img.Rect) || slices.ContainsFunc(placed[:i], r.Overlaps) {
			t.Errorf("the label at %v is cut off or overlaps another", r)
		}
	}
}

// The set-up installs a font with Chinese, Japanese and Korean.
func TestEachScriptHasItsOwnGlyphs(t *testing.T) {
	for _, pair := range [][2]string{{"é", "ł"}, {"Ж", "Щ"}, {"北", "京"}, {"と", "き"}, {"서", "울"}} {
		a, b := shared().mask(pair[0], 16), shared().mask(pair[1], 16)
		if slices.Equal(a.text.Pix, b.text.Pix) || slices.Max(a.halo.Pix) != 255 {
			t.Errorf("%s and %s look the same, or have no halo", pair[0], pair[1])
		}
	}
}
