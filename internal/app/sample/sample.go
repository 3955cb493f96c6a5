// Package sample holds the world map that a new user sees first.
//
// Countries, lakes and rivers are from Natural Earth (public domain), and cities
// from GeoNames (CC BY 4.0). The generator in ./generate makes the data files.
package sample

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"image/color"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/klauspost/compress/zstd"

	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/format/geojson"
)

//go:generate go run ./generate data

//go:embed data/*.zst
var files embed.FS

// Credit names the sources of the data.
const Credit = "Natural Earth · GeoNames (CC BY 4.0)"

func rgb(hex uint32) color.NRGBA {
	return color.NRGBA{R: uint8(hex >> 16), G: uint8(hex >> 8), B: uint8(hex), A: 0xff}
}

// Layers returns the layers, from the bottom up.
func Layers() []feature.NewLayer {
	name := func(size float64, hex uint32) *feature.Labelling { // the first field of each layer
		return &feature.Labelling{Size: size, Color: rgb(hex), Halo: color.NRGBA{R: 0xff, G: 0xff, B: 0xff, A: 0xc0}}
	}
	layers := []feature.NewLayer{
		{Name: "ocean", Style: feature.Style{Fill: rgb(0xb9d7ea)}},
		{Name: "countries", Style: feature.Style{Fill: rgb(0xf3efe2), Stroke: rgb(0x9c9585), StrokeWidth: 0.7, Label: name(12, 0x6f6858)}},
		{Name: "rivers", Style: feature.Style{Stroke: rgb(0x8fbcdb), StrokeWidth: 0.8}},
		{Name: "lakes", Style: feature.Style{Fill: rgb(0xb9d7ea), Stroke: rgb(0x8fbcdb), StrokeWidth: 0.6}},
		{Name: "cities", Style: feature.Style{Fill: rgb(0xc98a63), MarkerRadius: 2.2, MinZoom: 4.5, Label: name(10.5, 0x55504a)}},
		{Name: "capitals", Style: feature.Style{Fill: rgb(0xa8372c), Stroke: rgb(0xffffff), StrokeWidth: 1, MarkerRadius: 3.2, MinZoom: 3.2, Label: name(12, 0x2b2825)}},
	}
	for i, layer := range layers {
		layers[i].Features = func(yield func(feature.Feature, error) bool) {
			packed, err := files.Open("data/" + layer.Name + ".geojsonl.zst")
			var text *zstd.Decoder
			if err == nil {
				text, err = zstd.NewReader(packed)
			}
			if err != nil {
				yield(feature.Feature{}, err)
				return
			}
			defer text.Close()
			geojson.Read(text)(yield)
		}
	}
	return layers
}

// Ensure writes the sample as a database at path, unless there is a file there.
func Ensure(ctx context.Context, path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return nil // opening it will report any other trouble
	}
	if err := create(ctx, path); err != nil {
		return fmt.Errorf("cannot set up the sample map: %w", err)
	}
	return nil
}

// create builds beside path and then links, so that a run that is cut off, or a second one, spoils nothing.
func create(ctx context.Context, path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp(filepath.Dir(path), ".sample-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	built := filepath.Join(scratch, "world.db")
	bridge, err := databridge.Open(built)
	if err != nil {
		return err
	}
	_, err = bridge.Import(ctx, feature.Note{Author: "Cairn", Message: "Sample data: " + Credit}, Layers()...)
	if err = errors.Join(err, bridge.Close()); err != nil {
		return err
	}
	if err := os.Link(built, path); err == nil || errors.Is(err, fs.ErrExist) {
		return nil
	}
	return os.Rename(built, path) // on a file system without links
}
