package main

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"cairn/internal/data/wire"
	"cairn/internal/testing/slowlink"
)

type browseCommand struct {
	Views     int           `default:"60" help:"How many views to draw."`
	Trace     string        `type:"existingfile" placeholder:"FILE" help:"Views to draw in place of those, as for spatialctl replay."`
	RoundTrip time.Duration `default:"40ms" help:"Of the link."`
	Mbit      float64       `default:"50" help:"The link's bandwidth in Mbit/s."`
	programs
}

// A browsing is what one program took to draw the trace.
type browsing struct {
	mean, median, megabytes float64
}

// results are the same for Cairn and its peer. Cold is from a server, and warm from this machine's disk.
type results struct {
	cold, warm browsing
	imported   time.Duration
}

func (cmd *browseCommand) Run(b *bench) error {
	if cmd.Views < 1 || cmd.RoundTrip < 0 || !(cmd.Mbit > 0) {
		return errors.New("--views and --mbit must be above zero, and --round-trip not below it")
	}
	ours, err := cmd.measureCairn(b)
	if err != nil || b.NoPeers {
		return err
	}
	theirs, err := cmd.measureQGIS(b)
	if theirs.warm.mean > 0 {
		b.printf("\nAfter a restart, against a local file: %.1f× by the mean, %.1f× by the median.\n",
			theirs.warm.mean/ours.warm.mean, theirs.warm.median/ours.warm.median)
	}
	if theirs.cold.mean > 0 {
		b.printf("From an empty cache, against PostGIS: %.1f× by the mean, %.1f× by the median, %.1f× in bytes.\n",
			theirs.cold.mean/ours.cold.mean, theirs.cold.median/ours.cold.median, theirs.cold.megabytes/ours.cold.megabytes)
		b.printf("Import, against ogr2ogr (%.1f s): %.1f×.\n", theirs.imported.Seconds(), theirs.imported.Seconds()/ours.imported.Seconds())
	}
	return b.excuse(err)
}

func (cmd *browseCommand) measureCairn(b *bench) (r results, err error) {
	address, err := freeAddress(b.ctx)
	if err != nil {
		return r, err
	}
	ctl := func(address string, args ...string) []string {
		return append([]string{cmd.path("spatialctl"), "--server", address, "--cache-dir", b.path("cache")}, args...)
	}
	if r.imported, err = cmd.importAll(b, address, ctl(address, "import")); err != nil {
		return r, err
	}
	began := time.Now()
	server, layers, err := cmd.serve(b, address)
	if err != nil {
		return r, err
	}
	defer server.stop()
	b.printf("The server answers %.2f s after a restart.\n\n", time.Since(began).Seconds())
	if cmd.Trace == "" {
		cmd.Trace = b.path("views.trace")
		if err := writeTrace(cmd.Trace, wander(layers, cmd.Views, b.Seed)); err != nil {
			return r, err
		}
	}
	replay := func(far string) []string {
		return ctl(far, "replay", cmd.Trace, "--layers", strings.Join(wire.Each(b.files, layerName), ","), "--last", b.path("cairn.png"))
	}
	b.printf("%-40s %9s %9s %9s %9s %9s\n", "ms a view", "mean", "median", "p95", "MB", "peak MiB")
	if r.cold, err = cmd.overLink(b, "Cairn over the link, empty cache", address, replay); err != nil {
		return r, err
	}
	if r.warm, err = cmd.overLink(b, "Cairn over the link, after a restart", address, replay); err == nil {
		b.printf("%-80s %9s\n", "Cairn's server", mebibytes(server.peak.Load()))
	}
	return r, err
}

func (cmd *browseCommand) importAll(b *bench, address string, command []string) (time.Duration, error) {
	server, _, err := cmd.serve(b, address)
	if err != nil {
		return 0, err
	}
	defer server.stop()
	began, peak := time.Now(), int64(0)
	for _, file := range b.files {
		p, err := execute(b.ctx, slices.Concat(command, []string{file, "--layer", layerName(file)})...)
		if err != nil {
			return 0, err
		}
		b.printf("%s", &p.output)
		peak = max(peak, p.peak.Load())
	}
	took := time.Since(began)
	b.printf("In all %.1f s, with peaks of %s MiB in spatialctl and %s MiB in the server.\n", took.Seconds(), mebibytes(peak), mebibytes(server.peak.Load()))
	return took, nil
}

// overLink draws the trace with a command that is given the far end of a new link.
func (cmd *browseCommand) overLink(b *bench, label, address string, command func(far string) []string) (browsing, error) {
	link, err := slowlink.Start(address, cmd.RoundTrip)
	if err != nil {
		return browsing{}, err
	}
	defer link.Close()
	link.Limit(cmd.Mbit * 1e6)
	return b.browse(label, command(link.Address()), link)
}

// browse runs a command that prints the time of each view, and prints a row of the table.
func (b *bench) browse(label string, command []string, link *slowlink.Link) (r browsing, err error) {
	p, err := execute(b.ctx, command...)
	if err != nil {
		return r, err
	}
	var times []float64
	for line := range bytes.Lines(p.output.Bytes()) {
		var view struct {
			Milliseconds float64 `json:"ms"`
		}
		if err := json.Unmarshal(line, &view); err != nil {
			return r, fmt.Errorf("%s: %w", label, err)
		}
		times, r.mean = append(times, view.Milliseconds), r.mean+view.Milliseconds
	}
	n := len(times)
	if n == 0 {
		return r, fmt.Errorf("%s: nothing was drawn", label)
	}
	slices.Sort(times)
	if r.mean, r.median = r.mean/float64(n), (times[(n-1)/2]+times[n/2])/2; link != nil {
		_, down := link.Bytes()
		r.megabytes = float64(down) / 1e6
	}
	b.printf("%-40s %9.1f %9.1f %9.1f %9.1f %9s\n", label, r.mean, r.median, times[n*95/100], r.megabytes, mebibytes(p.peak.Load()))
	return r, nil
}
