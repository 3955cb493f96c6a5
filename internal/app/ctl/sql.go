package ctl

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/format/geojson"
)

type sqlCommand struct {
	Query       string        `arg:"" optional:"" help:"Such as \"SELECT kind, COUNT(*) FROM buildings GROUP BY kind\"."`
	BBox        *boxFlag      `name:"bbox" placeholder:"W,S,E,N" help:"Only the features of the first table that touch this box."`
	JSON        bool          `xor:"format" help:"Print JSON."`
	CSV         bool          `xor:"format" help:"Print CSV."`
	Explain     bool          `help:"Also say, on standard error, where the answer came from and what it took."`
	Period      time.Duration `placeholder:"DURATION" help:"Accept an answer up to this old, such as 30s."`
	Replacement string        `default:"lfurc" enum:"lfurc,lru,lfu" help:"How a full cache of statistics chooses what to give up."`
	Pin         bool          `xor:"pin" help:"Keep the answer until it is unpinned, also for --offline."`
	Unpin       bool          `xor:"pin" help:"Undo --pin, and print nothing."`
	Pinned      bool          `xor:"pin" help:"List the pinned queries."`
}

// Validate is called by the parser.
func (cmd *sqlCommand) Validate() error {
	if (cmd.Query == "") != cmd.Pinned {
		return errors.New("give either a query, in quotes, or --pinned")
	}
	return nil
}

func (cmd *sqlCommand) Run(e *env) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	options, ask := client.SQLOptions{Window: (*feature.Box)(cmd.BBox), Period: cmd.Period, Replacement: client.Replacement(cmd.Replacement)}, c.SQL
	switch {
	case cmd.Pinned:
		for _, text := range c.PinnedSQL() {
			e.printf("%s\n", plain(text))
		}
		return nil
	case cmd.Unpin:
		return c.UnpinSQL(cmd.Query, options)
	case cmd.Pin:
		ask = c.PinSQL
	}
	began := time.Now()
	t, err := ask(e.ctx, cmd.Query, options)
	if err != nil {
		return err
	}
	if cmd.Explain {
		tell(fmt.Sprintf("%s: %s (round trips: %d, time: %v)", t.Match, t.Source, c.Stats().RoundTrips, time.Since(began).Round(time.Microsecond)))
	}
	if t.Age > 0 {
		tell(fmt.Sprintf("this answer is as of %v ago", t.Age.Round(time.Second)))
	}
	return cmd.print(e, t)
}

func (cmd *sqlCommand) print(e *env, t client.Table) error {
	switch {
	case cmd.CSV:
		return t.WriteCSV(e.out)
	case cmd.JSON:
		return printJSON(e, tableReply(t))
	}
	table := tabwriter.NewWriter(e.out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, strings.Join(wire.Each(t.Columns, plain), "\t"))
	for _, row := range t.Rows {
		_, _ = fmt.Fprintln(table, strings.Join(wire.Each(row, func(v feature.Value) string { return plain(v.String()) }), "\t"))
	}
	return table.Flush()
}

func tableReply(t client.Table) reply {
	r := reply{OK: true, Columns: t.Columns, Rows: [][]jsontext.Value{}, Match: t.Match, Source: t.Source, AgeSeconds: t.Age.Seconds()}
	for _, row := range t.Rows {
		r.Rows = append(r.Rows, wire.Each(row, valueJSON))
	}
	return r
}

// valueJSON writes a value just as it is written in a feature.
func valueJSON(v feature.Value) jsontext.Value {
	object := geojson.AppendProperties(nil, []feature.Attribute{{Value: v}})
	return object[len(`{"":`) : len(object)-1]
}

// sql is not among the operations, as outside a transaction it can do without locks while the server works.
func (b *batch) sql(q request) (reply, error) {
	var options client.SQLOptions
	err := need(q.Query, "query")
	if q.BBox != nil {
		box, problem := boxOf(q.BBox)
		options.Window, err = &box, cmp.Or(err, problem)
	}
	if q.Period != "" && err == nil {
		options.Period, err = time.ParseDuration(q.Period)
	}
	if err != nil {
		return reply{}, invalid("%v", err)
	}
	var t client.Table
	if b.tx != nil {
		t, err = b.tx.SQL(q.Query, options)
	} else {
		t, err = b.client.SQL(b.ctx, q.Query, options)
	}
	return tableReply(t), err
}
