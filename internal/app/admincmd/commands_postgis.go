package admincmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"cairn/feature"
	words "cairn/internal/app/describe"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/admin"
	cairnv1 "cairn/proto/cairn/v1"
)

type publishCommand struct {
	Table    string        `arg:"" optional:"" help:"The table or view, written as in SQL, such as public.parcels."`
	Schema   string        `placeholder:"NAME" help:"Publish all the tables and views of this schema, and list those that are skipped."`
	Layer    string        `placeholder:"NAME" help:"The layer's name, in place of the table's."`
	Key      string        `placeholder:"COLUMN" help:"The column that tells the rows apart, or several with commas, in place of the primary key."`
	Geometry string        `placeholder:"COLUMN" help:"The geometry column, if there are several."`
	Refresh  time.Duration `placeholder:"TIME" help:"How often to look for changes in a view, such as 10m. A table that is given this gets no triggers."`
}

// Validate is called by the parser.
func (cmd *publishCommand) Validate() error {
	switch {
	case cmd.Table == "" && cmd.Schema == "":
		return errors.New("name a table, or a whole schema with --schema")
	case cmd.Schema != "" && cmd.Table+cmd.Layer+cmd.Key+cmd.Geometry != "":
		return errors.New("--schema goes without a table, --layer, --key and --geometry; publish such a table by itself")
	case cmd.Refresh != 0 && cmd.Refresh < time.Second:
		return errors.New("--refresh must be 1s or more")
	}
	return nil
}

func (cmd *publishCommand) Run(e *Env) error {
	if target, err := e.Target(); err == nil && target.DB != "" && admin.IsFile(target.DB) {
		return admin.ErrNeedsPostgreSQL
	}
	return e.call(true, func(c cairnv1.AdminServiceClient) error {
		r, err := c.Publish(e.Context, &cairnv1.PublishRequest{
			Table: cmd.Table, Schema: cmd.Schema, Layer: cmd.Layer, Key: cmd.Key, Geometry: cmd.Geometry, RefreshMillis: uint64(cmd.Refresh.Milliseconds()),
		})
		if err != nil {
			return err
		}
		for _, warning := range r.GetWarnings() {
			_ = say(e.Notes, "warning: %s", warning)
		}
		layers := r.GetLayers()
		if r.GetLayer() != nil {
			layers = append(layers, r.GetLayer())
		}
		for _, l := range wire.Each(layers, wire.ToLayer) {
			line := fmt.Sprintf("Published %s as %q.", words.Count(l.Features, "feature"), l.Name)
			if note := words.Table(l.Table); note != "" {
				line += " It " + note + "."
			}
			err = cmp.Or(err, say(e.Out, "%s", line))
		}
		for _, skipped := range r.GetSkipped() {
			err = cmp.Or(err, say(e.Out, "Skipped %s.", skipped))
		}
		return err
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
