package ctl

import (
	"iter"
	"maps"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/app/calculator"
	"cairn/internal/app/describe"
	"cairn/internal/base/fault"
	"cairn/internal/format"
	"cairn/internal/geo/crs"
)

type exportCommand struct {
	Selection queryCommand `embed:""`
	IDs       []feature.ID `name:"ids" placeholder:"ID" help:"Only the features with these ids."`
	Output    string       `short:"o" required:"" placeholder:"FILE" help:"The file to write: .geojson, .geojsonl, .gpkg, .shp, .zip (a Shapefile) or .csv."`
}

// Validate is called by the parser.
func (cmd *exportCommand) Validate() error { return cmd.Selection.Validate() }

func (cmd *exportCommand) Run(e *env) error {
	q, err := cmd.Selection.query()
	if err != nil {
		return err
	}
	c, err := e.open(false)
	if err != nil {
		return err
	}
	layer, err := cmd.Selection.layer(e, c)
	if err != nil {
		return err
	}
	var systems crs.Library
	defer systems.Close()
	features := calculator.QueryAlone(e.ctx, c, &systems, layer, q)
	if len(cmd.IDs) > 0 {
		features = withIDs(features, cmd.IDs)
	}
	bar := newBar(layer.Features+1, "writing")
	report, err := format.Export(e.ctx, cmd.Output, layer, observed(features, func() { _ = bar.Add(1) }), format.ExportOptions{CRS: cmd.Selection.CRS})
	if _ = bar.Clear(); err != nil {
		return err
	}
	warn(report.Warnings)
	e.printf("Exported %s to %s.\n", describe.Count(report.Features, "feature"), strings.Join(report.Files, ", "))
	return nil
}

// withIDs keeps the features with some ids, and fails if any is not among them.
func withIDs(features iter.Seq2[feature.Feature, error], ids []feature.ID) iter.Seq2[feature.Feature, error] {
	return func(yield func(feature.Feature, error) bool) {
		wanted := map[feature.ID]bool{}
		for _, id := range ids {
			wanted[id] = true
		}
		for f, err := range features {
			if err == nil && !wanted[f.ID] {
				continue
			}
			if delete(wanted, f.ID); !yield(f, err) || err != nil || len(wanted) == 0 {
				return
			}
		}
		missing := slices.Min(slices.Collect(maps.Keys(wanted)))
		yield(feature.Feature{}, fault.New(feature.ErrNotFound, "feature %d does not exist, or does not pass the filters; take it out of --ids", missing))
	}
}
