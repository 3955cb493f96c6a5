package view

import (
	"image/color"
	"testing"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/local/transaction"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
)

func TestAKeptAreaWithoutDrawingPagesIsDrawnAndTheRestHatched(t *testing.T) {
	server, _ := testsession.Team(t, 200)
	corner, cache := feature.Box{West: 0, South: 0, East: 0.1, North: 0.1}, datacache.Options{Dir: t.TempDir()}
	t.Run("online", func(t *testing.T) {
		c := testsession.Open(t, testsession.Dial(t, server.Address), cache).Start(t)
		c.Find(t, feature.Query{Window: &corner})
		c.Cache.SetPins([]datacache.Pin{{Name: "corner", Layer: c.Grid().ID, Box: corner}})
	})
	c := testsession.Open(t, nil, cache)
	m := NewMaps(c.Session, c.Manager, -1).New()
	defer m.Close()
	dots := feature.Style{Fill: color.NRGBA{R: 255, A: 255}, MarkerRadius: 2}
	scene := Scene{Box: feature.Box{West: -2, South: -2, East: 2, North: 2}, Width: 400, Height: 400, Layers: []Layer{{Name: "grid", Style: &dots}}}
	frame, err := m.Draw(t.Context(), scene, nil)
	testkit.Equal(t, "error", err, transaction.ErrNotCached)
	testkit.Equal(t, "inside the area", frame.Image.RGBAAt(205, 195), color.RGBA(dots.Fill))
	marked := 0
	for x := range 16 {
		if frame.Image.RGBAAt(230+x, 170).A != 0 {
			marked++
		}
	}
	testkit.Equal(t, "hatched pixels among 16 beside it", marked, 2)
}
