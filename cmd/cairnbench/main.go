// Cairnbench measures Cairn on a city that it makes up, beside QGIS and PostGIS where those are installed.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"
)

type flags struct {
	Buildings int      `default:"100000" help:"About how many buildings the made-up city has."`
	Data      []string `type:"existingfile" placeholder:"FILE" help:"Files of one layer each, in WGS 84, to use in place of the city."`
	Seed      uint64   `default:"1" help:"Chooses the views and the edits."`
	NoPeers   bool     `help:"Measure only Cairn."`
	Keep      string   `type:"path" placeholder:"DIR" help:"Work in this new folder, and leave the data and the last pictures there."`

	Browse  browseCommand  `cmd:"" default:"withargs" help:"Import, then draw a trace of views over a slow link, from an empty cache and after a restart."`
	Windows windowsCommand `cmd:"" help:"Time window queries on a filled cache, and in PostGIS on loopback."`
	Process processCommand `cmd:"" help:"Time buffer, dissolve, clip and count in polygons, each from stored layers to a stored result."`
	Soak    soakCommand    `cmd:"" help:"Browse and edit without pauses, and watch the heap and the goroutines."`
}

// A bench is what a command runs in.
type bench struct {
	*flags
	ctx context.Context
	out io.Writer
	dir string
	// files has the layers, the lowest first.
	files []string
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "cairnbench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) error {
	b := &bench{flags: &flags{}, ctx: ctx, out: out}
	command, err := kong.Must(b.flags, kong.Name("cairnbench"),
		kong.Description("Measure Cairn, beside QGIS and PostGIS where those are installed.")).Parse(args)
	if err != nil {
		return fmt.Errorf("%w; see cairnbench --help", err)
	}
	if b.dir = b.Keep; b.dir != "" {
		err = os.Mkdir(b.dir, 0o777)
	} else if b.dir, err = os.MkdirTemp("", "cairnbench-"); err == nil {
		defer os.RemoveAll(b.dir)
	}
	if b.files = b.Data; err == nil && len(b.files) == 0 {
		b.files = []string{b.path("buildings.geojsonl"), b.path("roads.geojsonl")}
		err = writeCity(ctx, b.files[0], b.files[1], b.Buildings)
	}
	if err != nil {
		return err
	}
	return command.Run(b)
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b *bench) printf(format string, args ...any) { _, _ = fmt.Fprintf(b.out, format, args...) }

func layerName(file string) string {
	return strings.TrimSuffix(filepath.Base(file), filepath.Ext(file))
}
