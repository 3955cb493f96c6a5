package ctl

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/data/wire"
)

type layersCommand struct {
	JSON bool `help:"Print JSON."`
}

type layerJSON struct {
	Name     string      `json:"name"`
	Features int64       `json:"features"`
	BBox     *[4]float64 `json:"bbox"`
	Fields   []fieldJSON `json:"fields"`
	// CRS is the layer's own system, and ConvertedFrom the one that a layer in WGS 84 alone was imported from.
	CRS           string `json:"crs,omitzero"`
	ConvertedFrom string `json:"converted_from,omitzero"`
	// The rest is for a layer that is published from PostgreSQL.
	Table          string  `json:"table,omitzero"`
	ReadOnly       bool    `json:"read_only,omitzero"`
	RefreshSeconds float64 `json:"refresh_seconds,omitzero"`
}

type fieldJSON struct {
	Name  string    `json:"name"`
	Type  string    `json:"type"`
	Form  string    `json:"form,omitzero"`
	Rules rulesJSON `json:"rules,omitzero"`
}

type rulesJSON struct {
	Required  bool     `json:"required,omitzero"`
	Defaulted bool     `json:"defaulted,omitzero"`
	Computed  bool     `json:"computed,omitzero"`
	Unique    bool     `json:"unique,omitzero"`
	MaxLength int      `json:"max_length,omitzero"`
	Choices   []string `json:"choices,omitzero"`
	Table     string   `json:"references_table,omitzero"`
	Column    string   `json:"references_column,omitzero"`
}

func describeField(f feature.Field) fieldJSON {
	r := f.Rules
	described := fieldJSON{Name: f.Name, Type: f.Type.String(), Rules: rulesJSON{r.Required, r.Defaulted, r.Computed, r.Unique, r.MaxLength, r.Choices.All(), r.Table, r.Column}}
	if f.Form != feature.FormPlain {
		described.Form = f.TypeName()
	}
	return described
}

func describeLayer(l feature.Layer) layerJSON {
	description := layerJSON{
		Name: l.Name, Features: l.Features, Fields: wire.Each(l.Fields, describeField),
		Table: l.Table.Name, ReadOnly: l.Table.ReadOnly, RefreshSeconds: l.Table.Refresh.Seconds(),
	}
	if description.CRS = l.SourceCRS(); !l.Native {
		description.ConvertedFrom = l.CRS
	}
	if b := l.Bounds; b != nil {
		description.BBox = &[4]float64{b.West, b.South, b.East, b.North}
	}
	return description
}

func (cmd *layersCommand) Run(e *env) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	layers, err := c.Layers(e.ctx)
	if err != nil {
		return err
	}
	if cmd.JSON {
		return printJSON(e, wire.Each(layers, describeLayer))
	}
	if len(layers) == 0 {
		tell("the database has no layers yet; add one with spatialctl import")
		return nil
	}
	table := tabwriter.NewWriter(e.out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "LAYER\tFEATURES\tWEST,SOUTH,EAST,NORTH\tFIELDS")
	for _, l := range layers {
		bounds := "-"
		if b := l.Bounds; b != nil {
			bounds = fmt.Sprintf("%.4f,%.4f,%.4f,%.4f", b.West, b.South, b.East, b.North)
		}
		fields := wire.Each(l.Fields, func(f feature.Field) string { return fmt.Sprintf("%s (%v)", plain(f.Name), f.Type) })
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", l.Name, humanize.Comma(l.Features), bounds, strings.Join(fields, ", "))
	}
	for _, l := range layers {
		if note := describe.Table(l.Table); note != "" {
			tell(fmt.Sprintf("%q %s", l.Name, note))
		}
		if !l.Native && l.CRS != "" {
			tell(fmt.Sprintf("%q is kept in WGS 84 alone; import it again with --replace to keep its coordinates in %.40s", l.Name, plain(l.CRS)))
		}
	}
	return table.Flush()
}

// printJSON prints one line and flushes it, for a program that is waiting.
func printJSON[T []layerJSON | viewJSON | reply | commitJSON | breachJSON](e *env, value T) error {
	if err := json.MarshalWrite(e.out, value, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)); err != nil {
		return err
	}
	e.printf("\n")
	return e.out.Flush()
}
