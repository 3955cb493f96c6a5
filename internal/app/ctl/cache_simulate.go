package ctl

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/app/cachesim"
	"cairn/internal/app/config"
	"cairn/internal/app/sample"
	"cairn/internal/base/fault"
)

type cacheSimulateCommand struct {
	Layer     string    `arg:"" help:"The layer whose pages are cached."`
	Workloads []string  `xor:"trace" enum:"random,browsing,hotspot,shifting,scan" placeholder:"A,B" help:"The traces to generate, of ${enum}. Without it, all."`
	Trace     string    `xor:"trace" placeholder:"FILE" help:"Recorded views, as replay reads them, in place of generated traces."`
	Budgets   []float64 `default:"1,5,20" help:"The budgets, in percent of the layer's geometry."`
	Requests  int       `default:"2000" help:"The length of each generated trace."`
	Seeds     []uint64  `default:"21,22,23" help:"A trace is generated from each, and their costs are added."`
	Chart     string    `placeholder:"FILE.svg" help:"Also write a chart."`
}

// Validate is called by the parser.
func (cmd *cacheSimulateCommand) Validate() error {
	const mostRequests = 1_000_000
	switch {
	case len(cmd.Budgets) == 0 || slices.ContainsFunc(cmd.Budgets, func(percent float64) bool { return !(0 < percent && percent <= 1000) }):
		return errors.New("--budgets must be percentages above 0 and up to 1000, like 1,5,20")
	case cmd.Requests < 1 || cmd.Requests > mostRequests:
		return fmt.Errorf("--requests must be from 1 to %d", mostRequests)
	case len(cmd.Seeds) == 0:
		return errors.New("--seeds needs at least one number")
	case cmd.Chart != "" && !strings.EqualFold(filepath.Ext(cmd.Chart), ".svg"):
		return errors.New("the chart is an SVG file, so its name must end in .svg")
	}
	return nil
}

// openBridge reaches the database past the cache, which a simulation must not disturb.
func (e *env) openBridge() (databridge.DataBridge, error) {
	switch _, err := os.Stat(e.flags.DB); {
	case e.flags.Offline:
		return nil, fault.New(feature.ErrInvalid, "a simulation reads the layer's pages from the database; leave out --offline")
	case e.flags.Server != "":
		credentials, err := e.flags.Credentials()
		if err != nil {
			return nil, err
		}
		return databridge.DialWith(e.flags.Server, credentials)
	case e.flags.DB == "":
		if err := sample.Ensure(e.ctx, config.WorldFile()); err != nil {
			return nil, err
		}
	case err != nil:
		return nil, fault.New(feature.ErrNotFound, "there is no database file %s; importing a file creates one", e.flags.DB)
	}
	return databridge.Open(cmp.Or(e.flags.DB, config.WorldFile()))
}

func (cmd *cacheSimulateCommand) Run(e *env) (err error) {
	bridge, err := e.openBridge()
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, bridge.Close()) }()
	catalog, err := bridge.Catalog(e.ctx)
	if err != nil {
		return fmt.Errorf("cannot list the layers: %s", err.Error()) // not wrapped, as --offline is no cure here
	}
	layer, ok := catalog.Named(cmd.Layer)
	if !ok {
		return fault.New(feature.ErrNotFound, "there is no layer %q; spatialctl layers lists them", cmd.Layer)
	}
	data, err := cachesim.Load(e.ctx, bridge, layer)
	if err != nil {
		return err
	}
	rows, err := cmd.compare(e, data)
	if err != nil {
		return err
	}
	e.printf("%s has %s geometry pages, of %.1f MB. Costs are misses / MB fetched.\n\n%s",
		layer.Name, humanize.Comma(int64(data.Pages())), float64(data.Bytes)/1e6, cachesim.Table(rows))
	if cmd.Chart == "" {
		return nil
	}
	return os.WriteFile(cmd.Chart, []byte(cachesim.Chart(rows)), 0o666)
}

func (cmd *cacheSimulateCommand) compare(e *env, data *cachesim.Data) (rows []cachesim.Row, err error) {
	if cmd.Trace != "" {
		views, err := readTrace(cmd.Trace)
		if err != nil {
			return nil, err
		}
		trace, err := data.Draw(e.ctx, views)
		if err != nil {
			return nil, err
		}
		return data.Compare("recorded", []cachesim.Trace{trace}, cmd.Budgets)
	}
	if len(cmd.Workloads) == 0 {
		cmd.Workloads = cachesim.Workloads()
	}
	for _, workload := range cmd.Workloads {
		traces := make([]cachesim.Trace, len(cmd.Seeds))
		for i, seed := range cmd.Seeds {
			traces[i], err = data.Generate(e.ctx, workload, cmd.Requests, seed)
			if err = cmp.Or(err, e.ctx.Err()); err != nil {
				return nil, err
			}
		}
		more, err := data.Compare(workload, traces, cmd.Budgets)
		if err != nil {
			return nil, err
		}
		rows = append(rows, more...)
	}
	return rows, nil
}
