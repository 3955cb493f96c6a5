package ctl

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/format"
	"cairn/internal/geo/crs"
)

type importCommand struct {
	File     string `arg:"" help:"GeoJSON, Shapefile, GeoPackage, CSV, KML, KMZ, GPX or a zip; with GDAL also FlatGeobuf, File Geodatabase, DXF or MapInfo."`
	Layer    string `placeholder:"NAME" help:"The layer's name, in place of the file's. It goes before the name of each of several."`
	CRS      string `name:"crs" placeholder:"CRS" help:"The file's coordinate system, such as EPSG:27700, where it names none or the wrong one, or \"local\" for a site grid."`
	Encoding string `placeholder:"NAME" help:"The file's text encoding, such as windows-1251, where it names none or the wrong one."`
	Append   bool   `xor:"exists" help:"Add to a layer that has the name already."`
	Replace  bool   `xor:"exists" help:"Replace the features and fields of a layer that has the name already."`
	Key      string `placeholder:"FIELD" help:"With --replace, update the features that have the same value in this field, and commit only the differences."`
	Message  string `short:"m" help:"What the history is to say of the import."`
}

func (cmd *importCommand) ifExists() feature.IfExists {
	if cmd.Append {
		return feature.Append
	} else if cmd.Replace {
		return feature.Replace
	}
	return feature.Refuse
}

// newBar returns a progress bar that shows only on a terminal.
func newBar(total int64, doing string) *progressbar.ProgressBar {
	return progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
		progressbar.OptionSetDescription(doing), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
}

func warn(warnings []string) {
	for _, warning := range warnings {
		tell("warning: " + plain(warning))
	}
}

func (cmd *importCommand) Run(e *env) error {
	if cmd.Key != "" && !cmd.Replace {
		return errors.New("--key needs --replace")
	}
	const steps = 1000
	began, bar, shown := time.Now(), newBar(steps, "reading"), int64(0)
	defer func() { _ = bar.Clear() }()
	e.sending.bar = bar
	source, err := format.Open(e.ctx, cmd.File, format.Options{
		CRS: cmd.CRS, Encoding: cmd.Encoding, Layer: cmd.Layer, IfExists: cmd.ifExists(),
		Progress: func(done, total int64) {
			// The last step would finish the bar, while the total may still grow.
			if step := (steps - 1) * done / max(total, 1); step != shown {
				shown, _ = step, bar.Set64(step)
			}
		},
	})
	if err != nil {
		return err
	}
	defer source.Close()
	c, err := e.open(true)
	if err != nil {
		return err
	}
	var before feature.Catalog
	if cmd.Key != "" {
		if before.Layers, err = c.Layers(e.ctx); err != nil {
			return err
		}
	}
	layers, counts := source.Layers(), map[string]int64{}
	for i, layer := range layers {
		layers[i].Key = cmd.Key
		layers[i].Features = observed(layer.Features, func() { counts[layer.Name]++ })
	}
	after, err := c.Import(e.ctx, cmp.Or(cmd.Message, "Import "+strings.ToValidUTF8(filepath.Base(cmd.File), "?")), layers...)
	switch {
	case errors.Is(err, feature.ErrExists) && cmd.Key != "":
		return fmt.Errorf("%w, and this server cannot replace it by a key; upgrade the server, or leave out --key", err)
	case errors.Is(err, feature.ErrExists):
		return fmt.Errorf("%w; choose another name with --layer, or use --append or --replace", err)
	case err != nil:
		return err
	}
	_ = bar.Clear()
	warn(append(source.Warnings(), source.Converted(after)...))
	for _, layer := range layers {
		e.printf("Imported %s into %q in %.1f s.\n", describe.Count(counts[layer.Name], "feature"), layer.Name, time.Since(began).Seconds())
	}
	var systems crs.Library
	defer systems.Close()
	told := map[string]bool{"": true}
	for _, layer := range after {
		if !told[layer.CRS] && layer.Bounds != nil && counts[layer.Name] > 0 {
			told[layer.CRS] = true
			if system, err := systems.Open(layer.CRS); err == nil && !system.Unshifted { // which is among the warnings
				tellShift(system.Shift(*layer.Bounds))
			}
		}
		if was, existed := before.Layer(layer.ID); existed && was.Revision == layer.Revision {
			tell(fmt.Sprintf("nothing in %q differs, so it is as it was", layer.Name))
		}
	}
	return nil
}

// observed calls count for each feature that passes.
func observed(features iter.Seq2[feature.Feature, error], count func()) iter.Seq2[feature.Feature, error] {
	return func(yield func(feature.Feature, error) bool) {
		for f, err := range features {
			if count(); !yield(f, err) {
				return
			}
		}
	}
}
