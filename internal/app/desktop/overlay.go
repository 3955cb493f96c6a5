package desktop

import (
	"context"
	"image/color"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/carto/basemap"
	"cairn/internal/carto/paint"
)

// The colours that mean something on the map, which the panels repeat.
var (
	SelectionColor = color.NRGBA{R: 0xff, G: 0xd8, B: 0x1f, A: 0xff}
	MineColor      = color.NRGBA{R: 0xf2, G: 0x6b, B: 0x1d, A: 0xff}
	TheirsColor    = color.NRGBA{R: 0x1e, G: 0x88, B: 0xe5, A: 0xff}
	BaseColor      = color.NRGBA{R: 0x8a, G: 0x8a, B: 0x8a, A: 0xff}
	FlawColor      = color.NRGBA{R: 0xe5, G: 0x1c, B: 0x23, A: 0xff}
)

const flashTime = 3 * time.Second

// overlay is what is drawn over and under the layers, beside the selection and the edits.
type overlay struct {
	flashes     []*flash
	tiers       bool
	basemap     *basemap.Basemap
	stopBasemap context.CancelFunc
	refreshing  *Job
}

type flash struct{ features []feature.Feature }

// flash highlights features for a moment.
func (d *Desktop) flash(features []feature.Feature) {
	f := &flash{features}
	d.overlay.flashes = append(d.overlay.flashes, f)
	d.repaint()
	time.AfterFunc(flashTime, func() {
		d.back(d.ctx, func() {
			d.overlay.flashes = slices.DeleteFunc(d.overlay.flashes, func(other *flash) bool { return other == f })
			d.repaint()
		})
	})
}

func outlined(features []feature.Feature, c color.NRGBA) paint.Group {
	return paint.Group{Features: features, Layer: feature.Layer{Style: feature.Style{Stroke: c, StrokeWidth: 2, Fill: color.NRGBA{R: c.R, G: c.G, B: c.B, A: 0x30}, MarkerRadius: 4.5}}}
}

// traced draws only outlines, so that several can be seen at once.
func traced(features []feature.Feature, c color.NRGBA, width float64) paint.Group {
	return paint.Group{Features: features, Layer: feature.Layer{Style: feature.Style{Stroke: c, StrokeWidth: width, MarkerRadius: 6}}}
}

func highlighted(features []feature.Feature, c color.NRGBA) paint.Group {
	g := outlined(features, c)
	g.Layer.Style.StrokeWidth, g.Layer.Style.Fill.A, g.Layer.Style.MarkerRadius = 2.5, 0x50, 6
	return g
}

func present(features ...*feature.Feature) (all []feature.Feature) {
	for _, f := range features {
		if f != nil {
			all = append(all, *f)
		}
	}
	return all
}

func (d *Desktop) highlights() (groups []paint.Group) {
	if clash := d.Editing.Clash(); clash != nil {
		// Each is narrower than the one beneath, so all three show where they agree.
		return []paint.Group{traced(present(clash.Base), BaseColor, 12), traced(present(clash.Theirs), TheirsColor, 7), traced(present(clash.Mine), MineColor, 3)}
	}
	groups = selectionGroups(d.Selection.Features)
	var flashing, flaws []feature.Feature
	for _, f := range d.overlay.flashes {
		flashing = append(flashing, f.features...)
	}
	for _, flaw := range d.Editing.Flaws {
		flaws = append(flaws, feature.Feature{Geometry: pointAt(flaw.At)})
	}
	marker := highlighted(flaws, FlawColor)
	marker.Layer.Style.MarkerRadius = 9
	return append(groups, highlighted(flashing, TheirsColor), marker)
}

func pointAt(p feature.Position) feature.Geometry {
	return feature.Geometry{Type: feature.Point, Coords: []float64{p.Lon, p.Lat}}
}
