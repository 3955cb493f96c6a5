package ctl

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"os"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/mercator"
)

type sceneFlags struct {
	Layers []string `placeholder:"A,B" help:"The layers to draw, the last on top. Without it, all."`
	Size   sizeFlag `default:"1280x800" help:"The picture's size in pixels."`
	Ratio  float64  `default:"1" help:"Pixels to each pixel of a style: 2 for a high-density screen."`
}

// scene returns one without a box, and the layers in it.
func (f sceneFlags) scene(layers []feature.Layer) (client.Scene, []feature.Layer) {
	names := f.Layers
	if len(names) == 0 {
		names = wire.Each(layers, func(l feature.Layer) string { return l.Name })
	}
	return client.Scene{
		Width: f.Size.width, Height: f.Size.height, PixelRatio: f.Ratio, Background: color.NRGBA{R: 0xff, G: 0xff, B: 0xff, A: 0xff},
		Layers: wire.Each(names, func(name string) client.SceneLayer { return client.SceneLayer{Name: name} }),
	}, slices.DeleteFunc(layers, func(l feature.Layer) bool { return !slices.Contains(names, l.Name) })
}

func savePNG(path string, img image.Image) error {
	var data bytes.Buffer
	if err := png.Encode(&data, img); err != nil {
		return err
	}
	return os.WriteFile(path, data.Bytes(), 0o666)
}

type renderCommand struct {
	sceneFlags
	BBox   *boxFlag `name:"bbox" placeholder:"W,S,E,N" help:"The box to show. Without it, all of the layers."`
	Output string   `short:"o" required:"" placeholder:"FILE.png"`
}

func (cmd *renderCommand) Run(e *env) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	layers, err := c.Layers(e.ctx)
	if err != nil {
		return err
	}
	scene, layers := cmd.scene(layers)
	if scene.Box = mercator.Extent(layers).Box(); cmd.BBox != nil {
		scene.Box = feature.Box(*cmd.BBox)
		// The projection has no poles, so a box that goes up to one means the map's edge.
		if r := mercator.Project(scene.Box); r != r.Clamped() {
			scene.Box = r.Clamped().Box()
		}
	}
	m := c.NewMap()
	defer m.Close()
	frame, err := m.Draw(e.ctx, scene, nil)
	if err != nil {
		return err
	}
	return savePNG(cmd.Output, frame.Image)
}

type replayCommand struct {
	Trace string `arg:"" help:"A file with a line like {\"bbox\": [w, s, e, n]} for each view."`
	sceneFlags
	Last string `placeholder:"FILE.png" help:"Save the last picture."`
}

type viewJSON struct {
	Milliseconds float64 `json:"ms"`
	RoundTrips   int64   `json:"round_trips"`
	Bytes        int64   `json:"bytes"`
}

func readTrace(path string) (views []feature.Box, err error) {
	data, err := os.ReadFile(path)
	lines := bufio.NewScanner(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
	for number := 1; err == nil && lines.Scan(); number++ {
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		var view struct {
			BBox []float64 `json:"bbox"`
		}
		_ = json.Unmarshal(lines.Bytes(), &view) // then there is no box, which says it better
		box, err := boxOf(view.BBox)
		if views = append(views, box); err != nil {
			return nil, fmt.Errorf("%s: line %d: %w", path, number, err)
		}
	}
	if err = errors.Join(err, lines.Err()); err == nil && len(views) == 0 {
		err = fmt.Errorf("%s has no views", path)
	}
	return views, err
}

func (cmd *replayCommand) Run(e *env) error {
	views, err := readTrace(cmd.Trace)
	if err != nil {
		return err
	}
	c, err := e.open(false)
	if err != nil {
		return err
	}
	scene, _ := cmd.scene(c.Status().Layers)
	m := c.NewMap()
	defer m.Close()
	var frame client.Frame
	var before client.Stats
	for i, box := range views {
		began := time.Now()
		scene.Box = box
		shown := frame.Image
		if frame, err = m.Draw(e.ctx, scene, nil); err != nil {
			return fmt.Errorf("view %d: %w", i+1, err)
		}
		m.Recycle(shown) // only now, as the app shows one picture until it has the next
		took, now := time.Since(began), c.Stats()
		if err := printJSON(e, viewJSON{float64(took.Microseconds()) / 1000, now.RoundTrips - before.RoundTrips, now.Bytes - before.Bytes}); err != nil {
			return err
		}
		before = now
	}
	if cmd.Last == "" {
		return nil
	}
	return savePNG(cmd.Last, frame.Image)
}
