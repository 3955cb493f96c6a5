package basemap

import (
	"image"
	"image/color"
	"testing"

	"cairn/feature"
	"cairn/internal/carto/render"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/warp"
	"cairn/internal/testing/testkit"
)

func TestTilesAreResampledWithoutGapsAndEndWithTheWorld(t *testing.T) {
	// The one tile of the world is red to the east and green to the north.
	colourOf := func(east, north bool) color.RGBA {
		level := map[bool]uint8{true: 0xff}
		return color.RGBA{R: level[east], G: level[north], A: 0xff}
	}
	world := image.NewRGBA(image.Rect(0, 0, 256, 256))
	for i := range 256 * 256 {
		world.SetRGBA(i%256, i/256, colourOf(i%256 >= 128, i/256 < 128))
	}
	for definition, extent := range map[string][4]float64{"EPSG:8859": {-2e7, -1e7, 2e7, 1e7}, "EPSG:3413": {-6e6, -3e6, 6e6, 3e6}} {
		system, err := crs.OpenMap(definition)
		testkit.Check(t, err)
		b := New(t.Context(), "", t.TempDir(), func(error) {})
		for level := range uint8(6) {
			for i := range uint32(1) << (2 * level) { // so that none is asked for
				b.tiles[feature.Cell{X: i >> level, Y: i & (1<<level - 1), Level: level}] = &tile{loading: true}
			}
		}
		b.tiles[feature.Cell{}].image = world
		picture, grid := image.NewRGBA(image.Rect(0, 0, 400, 200)), render.Fit(system.Rect(extent), 400, 200)
		grid.Projection = system.Projection
		b.Draw(picture, grid, 1)
		want := func(x, y int) color.RGBA {
			at, found := system.Position(warp.Point{X: grid.X + (float64(x)+0.5)/grid.Scale, Y: grid.Y + (float64(y)+0.5)/grid.Scale})
			if !found || max(at.Lat, -at.Lat) > warp.Limit {
				return color.RGBA{}
			}
			return colourOf(at.Lon > 0, at.Lat > 0)
		}
		for i := 0; i < 400*200; i += 7 {
			x, y := i%400, i/400
			if c := want(x, y); c == want(x-4, y-4) && c == want(x+4, y+4) && c == want(x-4, y+4) && c == want(x+4, y-4) && picture.RGBAAt(x, y) != c {
				t.Fatalf("in %s, pixel %d, %d is %v, want %v", definition, x, y, picture.RGBAAt(x, y), c)
			}
		}
	}
}
