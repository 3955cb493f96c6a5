package admincmd

import (
	"cmp"
	"errors"
	"io"
	"os"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/server/admin"
	cairnv1 "cairn/proto/cairn/v1"
)

type publishCommand struct {
	Table    string `arg:"" help:"The table, written as in SQL, such as public.parcels."`
	Layer    string `placeholder:"NAME" help:"The layer's name, in place of the table's."`
	Key      string `placeholder:"COLUMN" help:"A unique integer column for the features' ids, in place of the primary key."`
	Geometry string `placeholder:"COLUMN" help:"The geometry column, if there are several."`
}

func (cmd *publishCommand) Run(e *Env) error {
	if target, err := e.Target(); err == nil && target.DB != "" && admin.IsFile(target.DB) {
		return admin.ErrNeedsPostgreSQL
	}
	return e.call(true, func(c cairnv1.AdminServiceClient) error {
		r, err := c.Publish(e.Context, &cairnv1.PublishRequest{Table: cmd.Table, Layer: cmd.Layer, Key: cmd.Key, Geometry: cmd.Geometry})
		if err != nil {
			return err
		}
		for _, warning := range r.GetWarnings() {
			_ = say(e.Notes, "warning: %s", warning)
		}
		features := r.GetLayer().GetFeatures()
		return say(e.Out, "Published %s %s as %q.", humanize.Comma(features), english.PluralWord(int(features), "feature", ""), r.GetLayer().GetName())
	})
}

type unpublishCommand struct {
	Layer string `arg:"" help:"The layer."`
}

func (cmd *unpublishCommand) Run(e *Env) error {
	return e.call(false, func(c cairnv1.AdminServiceClient) error {
		if _, err := c.Unpublish(e.Context, &cairnv1.UnpublishRequest{Layer: cmd.Layer}); err != nil {
			return err
		}
		return say(e.Out, "%q is no longer a layer. Its table is still there, without Cairn's triggers.", cmd.Layer)
	})
}

type copyCommand struct {
	To string `arg:"" help:"A file that does not exist yet, or the postgres:// URL of a database that Cairn has not used."`
}

// Run restores a backup as it is being made.
func (cmd *copyCommand) Run(e *Env) error {
	if _, err := os.Lstat(cmd.To); err == nil {
		return fault.New(feature.ErrExists, "%s exists already; choose another name, or remove it first", cmd.To)
	}
	to, closeTarget, err := admin.Open(e.Context, cmd.To, true)
	if err != nil {
		return err
	}
	in, out := io.Pipe()
	downloaded := make(chan error, 1)
	go func() {
		_, err := e.download(out)
		out.CloseWithError(err)
		downloaded <- err
	}()
	r, err := admin.Fill(e.Context, to, in)
	in.CloseWithError(err)
	if err = errors.Join(cmp.Or(err, <-downloaded), closeTarget()); err != nil {
		return err
	}
	return say(e.Out, "Copied %s to %s.", describe(admin.Contents(r.Catalog)), admin.Describe(cmd.To))
}
