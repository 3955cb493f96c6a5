package client_test

import (
	"image/color"
	"math"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func TestASceneIsDrawnInTheCallersProjection(t *testing.T) {
	c := open(t, client.Options{Server: testserver.Start(t, server.Options{}).Address})
	_, err := c.Import(t.Context(), "", testkit.Layer("field", feature.Feature{Geometry: testkit.Rectangle(10, 60, 11, 61)}))
	testkit.Check(t, err)
	sheared := func(by, scale float64) func([]float64) {
		return func(xy []float64) {
			for i := 0; i < len(xy); i += 2 {
				xy[i], xy[i+1] = (xy[i]+by*xy[i+1])*scale, xy[i+1]*scale
			}
		}
	}
	red := color.NRGBA{R: 0xff, A: 0xff}
	frame := draw(t, newMap(t, c), client.Scene{
		Projection: client.NewProjection(sheared(1, 1e5), sheared(-1, 1e-5)), Extent: [4]float64{70e5, 60e5, 72e5, 61e5},
		Width: 200, Height: 100, Layers: []client.SceneLayer{{Name: "field", Style: &feature.Style{Fill: red}}},
	})
	for x, want := range map[int]bool{5: false, 20: true, 105: true, 120: false} {
		testkit.Equal(t, "a tenth of the way up is filled", frame.Image.RGBAAt(x, 90) == color.RGBA(red), want)
	}
	testkit.Equal(t, "the frame's eastern edge", math.Round(frame.Extent[2]), 72e5)
}
