package paint

import (
	"fmt"
	"image"
	"image/color"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/testing/testkit"
)

const side = 400

// A stage is a square picture round some coordinates of a system.
type stage struct {
	*world
	system   *crs.System
	shown    *crs.Map
	x, y     float64
	perPixel float64
}

// at returns a pixel's coordinates, as a layer in the system has them.
func (s stage) at(x, y float64) []float64 {
	grows := map[string]float64{"E": 1, "W": -1, "N": -1, "S": 1}
	across, up := s.x+grows[s.shown.Across]*(x-side/2)*s.perPixel, s.y+grows[s.shown.Up]*(y-side/2)*s.perPixel
	if s.shown.Transposed {
		return []float64{up, across}
	}
	return []float64{across, up}
}

func (s stage) ring(x, y, radius float64) feature.Geometry {
	const vertices = 720
	ring := feature.Geometry{Type: feature.LineString}
	for i := range vertices + 1 {
		sin, cos := math.Sincos(2 * math.Pi * float64(i%vertices) / vertices)
		ring.Coords = append(ring.Coords, s.at(x+radius*cos, y+radius*sin)...)
	}
	return ring
}

func (s stage) draw(style feature.Style, shapes ...feature.Geometry) *image.RGBA {
	s.features, s.layer.Dimension = nil, shapes[0].Dimension()
	for i, shape := range shapes {
		g, added, err := s.system.Derive(shape)
		testkit.Check(s, err)
		s.features = append(s.features, feature.Feature{ID: feature.ID(i + 1)})
		s.system.SetSource(&s.features[i], s.system.Definition, shape, g, added)
	}
	half := side / 2 * s.perPixel
	grid, err := FitRect(s.shown.Projection, s.shown.Rect([4]float64{s.x - half, s.y - half, s.x + half, s.y + half}), side, side, 1)
	testkit.Check(s, err)
	plan := new(Painter).Plan(Look{Ratio: 1, Layers: []Layer{NewLayer(s.layer, style, nil)}}, grid, side, side)
	polar := func(feature.Layer, feature.Box) ([]feature.Feature, error) { return s.features, nil }
	picture, err := plan.Paint(s.Context(), Pages{Get: s.page, Awaited: atHand, Polar: polar}, nil)
	testkit.Check(s, err)
	return picture
}

// eachStage goes from close up to the widest view that makes sense, in systems of every kind.
func eachStage(t *testing.T, visit func(stage, *rand.Rand)) {
	for _, c := range []struct {
		name, definition string
		x, y, widest     float64
	}{
		{"far from the central meridian", "EPSG:27700", 100_000, 900_000, 2e6},
		{"between datum shifts", "EPSG:27700", 390_000, 700_000, 1e5},
		{"oblique", "EPSG:2056", 2_600_000, 1_200_000, 5e5},
		{"north first", "EPSG:31467", 3_500_000, 5_400_000, 1e6},
		{"feet", "EPSG:2263", 1_000_000, 200_000, 1e6},
		{"south, then west", "EPSG:5513", 743_000, 1_043_000, 2e5},
		{"west, then south", "EPSG:2053", 80_000, 2_900_000, 1e6},
		{"across 180°", "EPSG:3460", 2_132_000, 4_000_000, 1e6},
		{"south pole", "EPSG:3031", 0, 0, 8e6},
		{"north pole", "EPSG:3413", 0, 0, 8e6},
		{"where Web Mercator ends", "EPSG:3031", 380_000, 380_000, 1e6},
		{"degrees", "EPSG:4326", 10, 60, 50},
		{"degrees across 180°", "EPSG:4326", 180, -20, 100},
		{"degrees near a pole", "EPSG:4326", 30, 87, 6},
		{"grads from Paris", "EPSG:4807", 0, 52, 8},
		{"Equal Earth", "EPSG:8857", 6e6, 2e6, 1e7},
		{"Equal Earth round the Pacific", "EPSG:8859", 2.8e6, 0, 1.2e7},
	} {
		t.Run(c.name, func(t *testing.T) {
			system, err := crs.Open(c.definition)
			testkit.Check(t, err)
			defer system.Close()
			shown, err := crs.OpenMap(c.definition)
			testkit.Check(t, err)
			rng := rand.New(rand.NewPCG(2, 2))
			for i := range testkit.Rounds(4, 100) {
				width := c.widest * math.Pow(10, -float64(i%4)-rng.Float64()*float64(min(i, 1)))
				visit(stage{newWorld(t), system, shown, c.x, c.y, width / side}, rng)
			}
		})
	}
}

// check compares each pixel's cover with what its distance from a place calls for.
func (s stage) check(picture *image.RGBA, x, y float64, want func(distance float64) (least, most float64)) {
	s.Helper()
	const rounding = 1.01 / 255
	for i := range side * side {
		distance := math.Hypot(float64(i%side)+0.5-x, float64(i/side)+0.5-y)
		least, most := want(distance)
		if got := float64(picture.Pix[4*i+3]) / 255; got < least-rounding || got > most+rounding {
			s.Fatalf("at %.3g a pixel, pixel %d, %d is %.2f from the middle and covered by %.3f, want %.3f to %.3f", s.perPixel, i%side, i/side, distance, got, least, most)
		}
	}
}

// covered returns the share of a pixel that a slanting edge covers at most, if the pixel's middle is some way inside it.
func covered(inside float64) float64 { return min(max(inside+math.Sqrt2/2, 0), 1) }

// within returns the cover of a pixel whose distance inside an edge is known to half a pixel.
func within(inside float64) (least, most float64) {
	return 1 - covered(0.5-inside), covered(inside + 0.5)
}

func TestAFillIsWithinHalfAPixelAndHasNoSeamsInAnySystem(t *testing.T) {
	eachStage(t, func(s stage, rng *rand.Rand) {
		x, y := 230+20*rng.Float64(), 170+60*rng.Float64() // which leaves a pole in the fill
		disc := feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{s.ring(x, y, 140), s.ring(x, y, 20)}}
		s.check(s.draw(feature.Style{Fill: red}, disc), x, y, func(d float64) (float64, float64) { return within(min(140-d, d-20)) })
	})
}

func TestLinesAndOutlinesKeepTheirWidthAndFollowNoSeamInAnySystem(t *testing.T) {
	eachStage(t, func(s stage, rng *rand.Rand) {
		x, y := 170+60*rng.Float64(), 170+60*rng.Float64()
		ring := s.ring(x, y, 150)
		var shortLines []feature.Geometry
		for i := 0; i+2 < len(ring.Coords); i += 40 {
			shortLines = append(shortLines, feature.Geometry{Type: feature.LineString, Coords: ring.Coords[i : i+42]})
		}
		for _, shapes := range [][]feature.Geometry{{{Type: feature.Polygon, Parts: []feature.Geometry{ring}}}, shortLines} {
			s.check(s.draw(feature.Style{Stroke: red, StrokeWidth: 4}, shapes...), x, y, func(d float64) (float64, float64) {
				inside := 2.5 - math.Abs(d-150)
				return min(inside-0.5, 1), max(inside+0.5, 0)
			})
		}
	})
}

func TestMarkersStayRoundAndWithinHalfAPixelInAnySystem(t *testing.T) {
	eachStage(t, func(s stage, _ *rand.Rand) {
		picture := s.draw(feature.Style{Fill: red, MarkerRadius: 12}, feature.Geometry{Type: feature.Point, Coords: s.at(side/2, side/2)})
		const dot = 0.5
		s.check(picture, side/2, side/2, func(d float64) (float64, float64) { return min(12.5-d-dot, 1), max(12.5-d+dot, 0) })
	})
}

func TestTheMiddleOfALongEdgeIsWithinHalfAPixel(t *testing.T) {
	for _, c := range []struct{ length, perPixel float64 }{{1e3, 0.05}, {1e4, 0.05}, {1e5, 0.5}, {5e5, 10}} {
		for _, definition := range []string{"EPSG:27700", "EPSG:3035"} {
			system, err := crs.Open(definition)
			testkit.Check(t, err)
			shown, err := crs.OpenMap(definition)
			testkit.Check(t, err)
			s := stage{newWorld(t), system, shown, 300_000, 350_000, c.perPixel}
			if definition == "EPSG:3035" {
				s.x, s.y = 4_800_000, 5_000_000
			}
			half := c.length / c.perPixel / 2
			picture := s.draw(feature.Style{Stroke: red, StrokeWidth: 4}, feature.Geometry{Type: feature.LineString, Coords: slices.Concat(s.at(-0.8*half, 200), s.at(1.2*half, 200))})
			var cover, moment float64
			for y := range side {
				alpha := float64(picture.RGBAAt(side/2, y).A)
				cover, moment = cover+alpha, moment+alpha*(float64(y)+0.5)
			}
			if system.Close(); !(math.Abs(moment/cover-200) <= 0.5) {
				t.Errorf("%s, %+v: the line is at row %.2f", definition, c, moment/cover)
			}
		}
	}
}

func TestSpecksMakeASolidFillInAnySystem(t *testing.T) {
	eachStage(t, func(s stage, _ *rand.Rand) {
		var specks []feature.Geometry
		for i := range 40 * 40 {
			specks = append(specks, feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{{Type: feature.LineString}}})
			for _, corner := range [...][2]int{{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, 0}} {
				specks[i].Parts[0].Coords = append(specks[i].Parts[0].Coords, s.at(345+float64(i%40+corner[0])/4, 215+float64(i/40+corner[1])/4)...)
			}
		}
		s.check(s.draw(feature.Style{Fill: red}, specks...), 350, 220, func(d float64) (float64, float64) { return min(5-d, 0.9), max(10-d, 0) })
	})
}

func TestTheEdgeOfAWorldMapCutsAShapeInTwo(t *testing.T) {
	system, err := crs.Open(crs.WGS84)
	testkit.Check(t, err)
	defer system.Close()
	shown, err := crs.OpenMap("EPSG:8859") // whose edge is 30° west
	testkit.Check(t, err)
	picture := stage{newWorld(t), system, shown, 0, 0, 100_000}.draw(feature.Style{Fill: red}, testkit.Rectangle(-50, -10, -10, 10))
	var changes []int
	for x := 1; x < side; x++ {
		if filled := func(x int) bool { return picture.RGBAAt(x, side/2) == color.RGBA(red) }; filled(x) != filled(x-1) {
			changes = append(changes, x)
		}
	}
	testkit.Equal(t, "where the fill starts and ends along the equator", fmt.Sprint(changes), "[28 46 354 372]")
}
