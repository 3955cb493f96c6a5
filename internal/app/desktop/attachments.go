package desktop

import (
	"bytes"
	"context"
	"image"
	_ "image/gif" // for attached pictures
	_ "image/jpeg"
	_ "image/png"
	"os"
	"path/filepath"

	"golang.org/x/image/draw"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/attached"
)

// Attach attaches a file on this computer to a feature, as a pending edit.
func (d *Desktop) Attach(l feature.Layer, field string, id feature.ID, path string) {
	d.edit(func(tx *client.Tx) error { return attached.Add(tx, l.Name, field, id, path) }, nil)
}

// Detach takes a file off a feature, as a pending edit.
func (d *Desktop) Detach(l feature.Layer, field string, id feature.ID, file attached.File) {
	d.edit(func(tx *client.Tx) error { return attached.Remove(tx, l.Name, field, id, file) }, nil)
}

// An Opened is an attached file that has been fetched.
type Opened struct {
	attached.File
	// Picture is nil unless the file is one. It is no larger than a screen.
	Picture image.Image
	content []byte
}

// OpenAttachment fetches one.
func (d *Desktop) OpenAttachment(r feature.Rule, file attached.File, done func(Opened)) {
	d.start("Fetching "+file.SafeName(), func(ctx context.Context, s *session, _ *Job) (func(), error) {
		content, err := attached.Content(ctx, s.client, s.edits, r, file)
		opened := Opened{file, pictureIn(content), content}
		return func() { done(opened) }, err
	})
}

func pictureIn(content []byte) image.Image {
	const mostPixels, longestSide = 120e6, 1400
	size, _, err := image.DecodeConfig(bytes.NewReader(content))
	if err != nil || float64(size.Width)*float64(size.Height) > mostPixels {
		return nil
	}
	whole, _, err := image.Decode(bytes.NewReader(content))
	if longest := max(size.Width, size.Height); err == nil && longest > longestSide {
		small := image.NewRGBA(image.Rect(0, 0, max(size.Width*longestSide/longest, 1), max(size.Height*longestSide/longest, 1)))
		draw.BiLinear.Scale(small, small.Bounds(), whole, whole.Bounds(), draw.Src, nil)
		return small
	} else if err != nil {
		return nil
	}
	return whole
}

// SaveAttachment writes one to a path.
func (d *Desktop) SaveAttachment(opened Opened, path string) {
	d.start("Saving "+opened.SafeName(), func(context.Context, *session, *Job) (func(), error) {
		return func() { d.say("Saved " + path + ".") }, os.WriteFile(path, opened.content, 0o666)
	})
}

// Lend writes an attachment to a temporary folder, and gives its path to what shows it in another program.
func (d *Desktop) Lend(opened Opened, show func(path string) error) {
	d.start("", func(context.Context, *session, *Job) (func(), error) {
		folder, err := os.MkdirTemp("", "cairn-")
		path := filepath.Join(folder, opened.SafeName())
		if err == nil {
			err = os.WriteFile(path, opened.content, 0o400) // as a change there would be lost
		}
		return func() { d.Fail(show(path)) }, err
	})
}
