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
	"cairn/internal/geo/crs"
	"cairn/internal/geo/mercator"
)

type sceneFlags struct {
	Layers []string `placeholder:"A,B" help:"The layers to draw, the last on top. Without it, all."`
	Size   sizeFlag `default:"1280x800" help:"The picture's size in pixels."`
	Ratio  float64  `default:"1" help:"Pixels to each pixel of a style: 2 for a high-density screen."`
	CRS    string   `name:"crs" placeholder:"CRS" help:"The map's coordinate system, such as EPSG:27700, or \"source\" for that of the layers. Without it, Web Mercator."`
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
	BBox   *boxFlag    `name:"bbox" xor:"window" placeholder:"W,S,E,N" help:"The box to show, in WGS 84. Without it, all of the layers."`
	Extent *extentFlag `xor:"window" placeholder:"X0,Y0,X1,Y1" help:"The box to show, in the map's coordinate system, east first."`
	Output string      `short:"o" required:"" placeholder:"FILE.png"`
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
	system, err := cmd.system(layers)
	if err != nil {
		return err
	}
	if show(&scene, system, system.Whole(layers)); cmd.Extent != nil {
		err = window{extent: cmd.Extent}.apply(&scene, system)
	} else if cmd.BBox != nil {
		box := feature.Box(*cmd.BBox)
		// Web Mercator has no poles, so a box that goes up to one means the map's edge.
		if r := mercator.Project(box); system.Projection == nil && r != r.Clamped() {
			box = r.Clamped().Box()
		}
		err = window{box: box}.apply(&scene, system)
	}
	if err != nil {
		return err
	}
	m := c.NewMap()
	defer m.Close()
	frame, err := m.Draw(e.ctx, scene, nil)
	if err != nil {
		return err
	}
	tellShift(system.Shift(frame.Box))
	return savePNG(cmd.Output, frame.Image)
}

func tellShift(shift string) {
	if shift != "" {
		tell(shift)
	}
}

type replayCommand struct {
	Trace string `arg:"" help:"A file with a line like {\"bbox\": [w, s, e, n]} or {\"extent\": [x0, y0, x1, y1]} for each view."`
	sceneFlags
	Last string `placeholder:"FILE.png" help:"Save the last picture."`
}

type viewJSON struct {
	Milliseconds float64 `json:"ms"`
	RoundTrips   int64   `json:"round_trips"`
	Bytes        int64   `json:"bytes"`
}

// readTrace returns the views of a trace in Web Mercator.
func readTrace(path string) ([]feature.Box, error) {
	views, err := readWindows(path)
	return wire.Each(views, func(w window) feature.Box {
		if w.extent != nil {
			return crs.DefaultMap.Rect(*w.extent).Box()
		}
		return w.box
	}), err
}

func readWindows(path string) (views []window, err error) {
	data, err := os.ReadFile(path)
	lines := bufio.NewScanner(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
	for number := 1; err == nil && lines.Scan(); number++ {
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		var view struct {
			BBox   []float64   `json:"bbox"`
			Extent *[4]float64 `json:"extent"`
		}
		_ = json.Unmarshal(lines.Bytes(), &view) // then there is no box, which says it better
		box, err := boxOf(view.BBox)
		if views = append(views, window{box, (*extentFlag)(view.Extent)}); err != nil && view.Extent == nil {
			return nil, fmt.Errorf("%s: line %d: %w", path, number, err)
		}
	}
	if err = errors.Join(err, lines.Err()); err == nil && len(views) == 0 {
		err = fmt.Errorf("%s has no views", path)
	}
	return views, err
}

func (cmd *replayCommand) Run(e *env) error {
	views, err := readWindows(cmd.Trace)
	if err != nil {
		return err
	}
	c, err := e.open(false)
	if err != nil {
		return err
	}
	scene, layers := cmd.scene(c.Status().Layers)
	system, err := cmd.system(layers)
	if err != nil {
		return err
	}
	m := c.NewMap()
	defer m.Close()
	var frame client.Frame
	var before client.Stats
	for i, view := range views {
		began := time.Now()
		shown := frame.Image
		if err = view.apply(&scene, system); err == nil {
			frame, err = m.Draw(e.ctx, scene, nil)
		}
		if err != nil {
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
