package desktop

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/config"
	"cairn/internal/app/describe"
	"cairn/internal/carto/label"
	"cairn/internal/format"
)

// Import imports a file, all or nothing. It calls done with what came of it, so
// that the user can be asked for a coordinate system, an encoding or another name.
func (d *Desktop) Import(path string, options format.Options, done func(warnings []string, err error)) {
	name := strings.ToValidUTF8(filepath.Base(path), "?")
	d.start("Importing "+name, func(ctx context.Context, s *session, job *Job) (func(), error) {
		options.Progress = job.report
		source, err := format.Open(ctx, path, options)
		if err != nil {
			return func() { done(nil, err) }, nil
		}
		defer source.Close()
		layers, err := s.client.Import(ctx, "Import "+name, source.Layers()...)
		if err != nil {
			return func() { done(nil, err) }, nil
		}
		job.committed = true
		// A read waits until this client has heard of its own import.
		_ = s.client.View(s.ctx, func(tx *client.Tx) error { _, err := tx.Layers(); return err })
		warnings, status := append(source.Warnings(), source.Converted(layers)...), s.client.Status()
		return func() {
			d.noteStatus(status)
			var summary []string
			for _, l := range layers {
				d.Activate(l.Name)
				d.Show(l.Name, true)
				summary = append(summary, fmt.Sprintf("“%s” has %s", l.Name, describe.Count(l.Features, "feature")))
			}
			d.showLayers(layers...)
			d.say(fmt.Sprintf("Imported %s: %s.", name, strings.Join(summary[:min(len(summary), 3)], ", ")))
			done(warnings, nil)
		}, nil
	})
}

func (d *Desktop) wrote(path string) func() { return func() { d.say("Saved " + path + ".") } }

// ExportMap saves the picture as it is on the screen, with its credit.
func (d *Desktop) ExportMap(path string) {
	var img image.RGBA
	if d.Picture != nil { // whose memory is used again once it is off the screen
		img = *d.Picture.Image
		img.Pix = slices.Clone(img.Pix)
	}
	credit, ratio := d.Credit(), d.View.Ratio
	d.start("Saving the map", func(context.Context, *session, *Job) (func(), error) {
		if img.Pix == nil {
			return nil, fmt.Errorf("there is no map yet to save in %s", path)
		}
		writeCredit(&img, credit, ratio)
		var data bytes.Buffer
		err := png.Encode(&data, &img)
		return d.wrote(path), cmp.Or(err, config.ReplaceFile(path, data.Bytes(), 0o644))
	})
}

func writeCredit(img *image.RGBA, credit string, ratio float64) {
	style := &feature.Labelling{Size: 10, Color: color.NRGBA{R: 0x30, G: 0x30, B: 0x30, A: 0xff}, Halo: color.NRGBA{R: 0xff, G: 0xff, B: 0xff, A: 0xff}}
	if credit != "" {
		label.Write(img, []label.Candidate{{Text: credit, Style: style, X: float64(img.Rect.Dx()) - 4*ratio, Y: float64(img.Rect.Dy()) - 12*ratio}}, ratio)
	}
}

// IfExists finds out whether there is a file at path.
func (d *Desktop) IfExists(path string, done func(exists bool)) {
	d.files.Put(func() {
		_, err := os.Lstat(path)
		d.back(d.ctx, func() { done(err == nil) })
	})
}

// WithoutSidecars leaves out the files that belong to a Shapefile among them, as people drop them all together.
func WithoutSidecars(paths []string) []string {
	return slices.DeleteFunc(slices.Clone(paths), func(path string) bool {
		extension := strings.ToLower(filepath.Ext(path))
		return !slices.Contains(format.ImportExtensions(), extension) &&
			slices.ContainsFunc(paths, func(other string) bool { return strings.EqualFold(other, path[:len(path)-len(extension)]+".shp") })
	})
}

var flagAdvice = regexp.MustCompile(`; [^;]*--(crs|encoding)[^;]*`)

// WithoutFlags words an error without its advice about the command line.
func WithoutFlags(err error) string {
	return Sentence(errors.New(flagAdvice.ReplaceAllString(err.Error(), "")))
}
