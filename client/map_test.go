package client_test

import (
	"context"
	"errors"
	"image"
	"image/color"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/mercator"
	"cairn/internal/testing/slowlink"
	"cairn/internal/testing/testkit"
)

var (
	white    = color.NRGBA{R: 255, G: 255, B: 255, A: 255}
	outlined = feature.Style{Fill: color.NRGBA{R: 230, G: 190, B: 120, A: 255}, Stroke: color.NRGBA{R: 60, G: 40, B: 20, A: 255}, StrokeWidth: 1.2, MarkerRadius: 3}
	byKind   = &feature.Classification{Classes: []feature.Class{
		{Value: feature.Int(1), Color: color.NRGBA{R: 220, G: 40, B: 40, A: 255}}, {Value: feature.Int(2), Color: color.NRGBA{R: 40, G: 90, B: 220, A: 255}},
	}}
)

func view(layer string, lon, lat, zoom float64) client.Scene {
	const width, height = 384, 256
	x, y, scale := mercator.X(lon), mercator.Y(lat), 256*math.Exp2(zoom)
	r := mercator.Rect{X0: x - width/2/scale, Y0: y - height/2/scale, X1: x + width/2/scale, Y1: y + height/2/scale}
	return client.Scene{Box: r.Box(), Width: width, Height: height, Background: white, Layers: []client.SceneLayer{{Name: layer}}}
}

func draw(t testing.TB, m *client.Map, scene client.Scene) client.Frame {
	t.Helper()
	frame, err := m.Draw(t.Context(), scene, nil)
	testkit.Check(t, err)
	return frame
}

func newMap(t testing.TB, c *client.Client) *client.Map {
	m := c.NewMap()
	t.Cleanup(m.Close)
	return m
}

func local(t testing.TB, layers ...feature.NewLayer) *client.Client {
	c := open(t, client.Options{Database: filepath.Join(t.TempDir(), "test.db")})
	_, err := c.Import(t.Context(), "", layers...)
	testkit.Check(t, err)
	return c
}

// townFeature returns one around (0, 0), where the borders of cells meet at every level.
func townFeature(rng *rand.Rand) feature.Feature {
	spread := math.Pow(10, -2+1.5*rng.Float64())
	g := testkit.RandomGeometry(rng, rng.NormFloat64()*spread, rng.NormFloat64()*spread, spread*math.Pow(10, -2.3+1.3*rng.Float64()))
	return testkit.With(g, "kind", feature.Int(int64(rng.IntN(3))))
}

func town(rng *rand.Rand, style feature.Style) feature.NewLayer {
	features := make([]feature.Feature, 2000)
	for i := range features {
		features[i] = townFeature(rng)
	}
	l := testkit.Layer("town", features...)
	l.Style = style
	return l
}

func editTown(t *testing.T, c *client.Client, rng *rand.Rand, count int) {
	commit(t, c, func(tx *client.Tx) (err error) {
		for range count {
			f := townFeature(rng)
			old, exists, problem := tx.Get("town", feature.ID(1+rng.IntN(2000)))
			switch f.ID = old.ID; {
			case !exists || rng.IntN(4) == 0:
				_, problem = tx.Insert("town", f)
			case rng.IntN(3) == 0:
				problem = tx.Delete("town", f.ID)
			case rng.IntN(2) == 0:
				f.Geometry = old.Geometry
				fallthrough
			default:
				problem = errors.Join(problem, tx.Update("town", f))
			}
			err = errors.Join(err, problem)
		}
		return err
	})
}

var zooms = []float64{5.5, 8, 9.9, 12.3, 15.1}

func TestDrawingPagesLookLikeTheExactGeometry(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	c := local(t, town(rng, outlined))
	m, classed := newMap(t, c), outlined
	classed.ColorBy = byKind
	for i, stage := range []struct {
		name string
		do   func()
	}{
		{"imported", func() {}},
		{"edited", func() { editTown(t, c, rng, 100) }},
		{"classed", func() { commit(t, c, func(tx *client.Tx) error { return tx.SetStyle("town", classed) }) }},
		{"classed and edited", func() { editTown(t, c, rng, 600) }},
	} {
		stage.do()
		features, err := testkit.Collect(c.Query(t.Context(), "town", feature.Query{}))
		layers, problem := c.Layers(t.Context())
		testkit.Check(t, errors.Join(err, problem))
		for _, zoom := range slices.Concat(zooms[i:], zooms[:i])[:testkit.Rounds(2, len(zooms))] {
			frame := draw(t, m, view("town", 0.001, -0.001, zoom))
			plain := plainPicture(features, layers[0], frame.Box, 384, 256)
			// The pages may be off by half a pixel. Anything missing or extra shows in blocks of pixels too.
			r, half := mercator.Project(frame.Box), 0.5/256/math.Exp2(zoom)
			r.X0, r.X1, r.Y0, r.Y1 = r.X0+half, r.X1+half, r.Y0+half, r.Y1+half
			allowed, _ := difference(plain, plainPicture(features, layers[0], r.Box(), 384, 256))
			mean, _ := difference(frame.Image, plain)
			_, greatest := difference(shrunk(frame.Image, 8), shrunk(plain, 8))
			if mean > allowed || greatest > 255/8 {
				t.Errorf("%s, zoom %v: the mean difference is %.2f (half a pixel's is %.2f), and %d in a block", stage.name, zoom, mean, allowed, greatest)
			}
		}
	}
}

func TestEditedPagesEqualFreshOnes(t *testing.T) {
	rng, style := rand.New(rand.NewPCG(2, 2)), outlined
	style.ColorBy, style.Label = byKind, &feature.Labelling{Size: 10, Color: outlined.Stroke}
	c := local(t, town(rng, style))
	m := newMap(t, c)
	for round, count := range []int{1, 40, 500, 3} {
		editTown(t, c, rng, count)
		fresh := feature.NewLayer{Name: "fresh", IfExists: feature.Replace, Style: style, Features: c.Query(t.Context(), "town", feature.Query{})}
		_, err := c.Import(t.Context(), "", fresh)
		testkit.Check(t, err)
		for _, zoom := range zooms {
			if _, greatest := difference(draw(t, m, view("town", 0, 0, zoom)).Image, draw(t, newMap(t, c), view("fresh", 0, 0, zoom)).Image); greatest > 0 {
				t.Errorf("round %d, zoom %v: a pixel differs by %d", round, zoom, greatest)
			}
		}
	}
}

func TestARecycledImageIsDrawnAfresh(t *testing.T) {
	m, scene := newMap(t, local(t, testkit.Grid(20))), view("grid", 0.1, 0.1, 10)
	want, other := draw(t, m, scene), draw(t, m, view("grid", 0.1, 0.1, 12))
	m.Recycle(other.Image)
	got := draw(t, m, scene)
	_, greatest := difference(got.Image, want.Image)
	testkit.Equal(t, "difference", greatest, 0)
	testkit.Equal(t, "memory", &got.Image.Pix[0], &other.Image.Pix[0])
	testkit.Equal(t, "memory used twice", &draw(t, m, scene).Image.Pix[0] == &got.Image.Pix[0], false)
}

func TestNoSeams(t *testing.T) {
	var squares []feature.Feature
	for i := range 36 {
		lon, lat := 171+3*float64(i%6), -9+3*float64(i/6)
		squares = append(squares, feature.Feature{Geometry: testkit.Rectangle(lon, lat, lon+3, lat+3)})
	}
	neighbours, whole := testkit.Layer("neighbours", squares...), testkit.Layer("whole", feature.Feature{Geometry: testkit.Rectangle(171, -9, 189, 9)})
	neighbours.Style, whole.Style = feature.Style{Fill: outlined.Stroke}, outlined
	m := newMap(t, local(t, neighbours, whole))
	for layer, want := range map[string]color.NRGBA{"neighbours": outlined.Stroke, "whole": outlined.Fill} {
		for _, zoom := range []float64{5, 5.37, 6.9, 13.2, 24} {
			img := draw(t, m, view(layer, -180, 0, zoom)).Image
			for i := range 384 * 256 {
				if got := img.RGBAAt(i%384, i/384); got != color.RGBA(want) {
					t.Fatalf("%s at zoom %v: pixel (%d, %d) is %v", layer, zoom, i%384, i/384, got)
				}
			}
		}
	}
}

func TestAViewTakesOneRoundTripAndAPanReusesTiles(t *testing.T) {
	s, writer := team(t, 0)
	_, err := writer.Import(t.Context(), "", town(rand.New(rand.NewPCG(1, 1)), outlined))
	testkit.Check(t, err)
	options := client.Options{Server: s.Address, CacheDir: t.TempDir(), PrefetchBytes: -1}
	c := open(t, options)
	m, scene := c.NewMap(), view("grid", 0.2, 0.2, 10.4)
	scene.Layers = append(scene.Layers, client.SceneLayer{Name: "town"})
	first := draw(t, m, scene)
	testkit.Equal(t, "round trips", c.Stats().RoundTrips, 1)
	testkit.Equal(t, "all from the server", first.FromServer > 0 && first.FromDisk+first.FromMemory == 0, true)

	panned, reads := scene, c.Stats().Cache.Memory.Hits
	panned.Box.West, panned.Box.East = scene.Box.West+0.05, scene.Box.East+0.05
	moved := draw(t, m, panned)
	if _, greatest := difference(draw(t, m, scene).Image, first.Image); greatest > 0 || c.Stats().Cache.Memory.Hits-reads > int64(moved.FromMemory) {
		t.Errorf("panning back differs by %d, or read pages again", greatest)
	}
	panned.Box = moved.Box
	if _, greatest := difference(moved.Image, draw(t, newMap(t, writer), panned).Image); greatest > 4 {
		t.Errorf("a pan differs by %d from a new picture", greatest)
	}
	m.Close()
	testkit.Check(t, c.Close())

	c = open(t, options)
	again := draw(t, newMap(t, c), scene)
	testkit.Equal(t, "round trips after a restart", c.Stats().RoundTrips, 0)
	testkit.Equal(t, "pages from disk", again.FromDisk, first.FromServer)
}

func isBlank(img *image.RGBA, x, y int) bool { return img.RGBAAt(x, y) == color.RGBA(white) }

func TestOpenMapsRedrawAtEveryZoom(t *testing.T) {
	s, writer := team(t, shortLease)
	// With no room for any page, a map must still hear of changes to those that it shows.
	for i, memory := range []int64{0, 1} {
		c, lon := open(t, client.Options{Server: s.Address, MemoryBytes: memory}), 40+40*float64(i)
		maps := map[float64]*client.Map{}
		for _, zoom := range []float64{1, 7.5, 19} {
			maps[zoom] = newMap(t, c)
			testkit.Equal(t, "blank before", isBlank(draw(t, maps[zoom], view("grid", lon, 30, zoom)).Image, 192, 128), true)
		}
		commit(t, writer, func(tx *client.Tx) error {
			return tx.Update("grid", feature.Feature{ID: feature.ID(i + 1), Geometry: testkit.Point(lon, 30)})
		})
		for zoom, m := range maps {
			testkit.Equal(t, "blank after", isBlank(draw(t, m, view("grid", lon, 30, zoom)).Image, 192, 128), false)
			testkit.Equal(t, "told", len(m.Changed()), 1)
		}
	}
}

func TestAViewThatWaitsShowsWhatItHasAndCanBeLeft(t *testing.T) {
	s, _ := team(t, 0)
	line := s.SlowLink(t, 0)
	m := newMap(t, open(t, client.Options{Server: line.Address(), PrefetchBytes: -1}))
	scene := view("grid", 0.5, 0.5, 12)
	draw(t, m, scene)
	line.Hold(slowlink.Down)
	defer line.Release()
	wider := scene
	wider.Width, wider.Box.East = 8*scene.Width, scene.Box.West+8*(scene.Box.East-scene.Box.West)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := m.Draw(ctx, wider, func(partial client.Frame) {
		testkit.Equal(t, "alpha of what is at hand", partial.Image.RGBAAt(10, 10).A, 255)
		testkit.Equal(t, "alpha of what is awaited", partial.Image.RGBAAt(wider.Width-10, 10).A, 0)
		cancel()
	})
	testkit.Fails(t, err, context.Canceled, "")
}

func TestOfflineDrawsFromExactPagesAndHatchesTheRest(t *testing.T) {
	s, online := team(t, 0)
	options := client.Options{Server: s.Address, CacheDir: t.TempDir()}
	c := open(t, options)
	window(t, c, southWest)
	testkit.Check(t, c.Close())
	options.Mode = client.Offline
	m, scene := newMap(t, open(t, options)), view("grid", 0.05, 0.05, 15)
	if _, greatest := difference(draw(t, m, scene).Image, draw(t, newMap(t, online), scene).Image); greatest > 0 {
		t.Errorf("the pictures differ by %d", greatest)
	}
	frame, err := m.Draw(t.Context(), view("grid", 0.905, 0.905, 18), nil)
	testkit.Fails(t, err, feature.ErrUnavailable, "does not hold all")
	testkit.Equal(t, "hatched", isBlank(frame.Image, 0, 0), false)
}

func TestAViewFromTheServerCountsAsMisses(t *testing.T) {
	c := local(t, testkit.Grid(10))
	frame := draw(t, newMap(t, c), view("grid", 0, 0, 7))
	if s := c.Stats().Cache; frame.FromServer == 0 || s.Memory.Misses != int64(frame.FromServer) || s.Disk.Misses != s.Memory.Misses {
		t.Errorf("%d pages were fetched, and the counters are %+v", frame.FromServer, s)
	}
}
