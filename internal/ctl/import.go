package ctl

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"cairn/feature"
	"cairn/internal/geojson"
	"cairn/internal/story"
)

type importCommand struct {
	File    string `arg:"" help:"GeoJSON, or one GeoJSON feature a line."`
	Layer   string `placeholder:"NAME" help:"The layer's name, in place of the file's."`
	Message string `short:"m" help:"What the history is to say of the import."`
}

func (cmd *importCommand) Run(e *env) error {
	file, err := os.Open(cmd.File)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	c, err := e.open(true)
	if err != nil {
		return err
	}
	began, base := time.Now(), filepath.Base(cmd.File)
	bar := progressbar.NewOptions64(cmp.Or(info.Size(), -1),
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
		progressbar.OptionSetDescription("reading"), progressbar.OptionShowBytes(true), progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish())
	features := func(yield func(feature.Feature, error) bool) {
		for f, err := range geojson.Read(io.TeeReader(file, bar)) {
			if err != nil {
				err = fmt.Errorf("%s: %w", cmd.File, err)
			}
			if !yield(f, err) {
				return
			}
		}
	}
	name := cmp.Or(cmd.Layer, strings.TrimSuffix(base, filepath.Ext(base)))
	layers, err := c.Import(e.ctx, cmp.Or(cmd.Message, "Import "+strings.ToValidUTF8(base, "?")), feature.NewLayer{Name: name, Features: features})
	_ = bar.Clear()
	if errors.Is(err, feature.ErrExists) {
		return fmt.Errorf("%w; choose another name with --layer", err)
	}
	for _, layer := range layers {
		e.printf("Imported %s into %q in %.1f s.\n", story.Counted(layer.Features, "feature"), layer.Name, time.Since(began).Seconds())
	}
	return err
}
