package ctl

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/data/wire"
)

// openEdits opens the pending edits of the open database, which Main closes.
func (e *env) openEdits() (edits *client.Edits, err error) {
	e.edits, err = e.client.OpenEdits(e.flags.EditsFile(e.client.Database()))
	return e.edits, err
}

type pinCommand struct {
	Name   string   `arg:"" optional:"" help:"What to call the area. Without it, the kept areas are listed, with how fresh they are."`
	BBox   *boxFlag `name:"bbox" placeholder:"W,S,E,N" help:"The area. Without it, all of the layers."`
	Layers []string `placeholder:"A,B" help:"The layers to keep. Without it, all."`
	DryRun bool     `help:"Only say how much there is to download."`
	JSON   bool     `name:"json" help:"List the areas as one JSON object on each line."`
}

func (cmd *pinCommand) Run(e *env) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	if cmd.Name == "" {
		return cmd.list(e, c)
	}
	area := client.Area{Name: cmd.Name, Box: *cmp.Or((*feature.Box)(cmd.BBox), new(feature.World())), Layers: cmd.Layers}
	if len(area.Layers) == 0 {
		area.Layers = wire.Each(c.Status().Layers, func(l feature.Layer) string { return l.Name })
	}
	size, err := c.Measure(e.ctx, area)
	if err != nil {
		return err
	}
	if cmd.DryRun {
		e.printf("%s to download.\n", humanize.IBytes(uint64(size)))
		return nil
	}
	tell(fmt.Sprintf("downloading %s", humanize.IBytes(uint64(size))))
	if err = c.Keep(e.ctx, area); err == nil {
		e.printf("Kept %q, of %s, for offline use.\n", area.Name, describe.Count(int64(len(area.Layers)), "layer"))
	}
	return err
}

type areaJSON struct {
	Name     string     `json:"name"`
	BBox     [4]float64 `json:"bbox"`
	Layers   []string   `json:"layers"`
	Revision uint64     `json:"revision"`
	Checked  time.Time  `json:"checked,omitzero"`
	Behind   bool       `json:"behind"`
}

// list keeps the three columns that scripts rely on, so a person is told of the freshness beside them.
func (cmd *pinCommand) list(e *env, c *client.Client) error {
	for _, a := range c.Areas() {
		fresh, b := c.Freshness(a.Name), a.Box
		if !cmd.JSON {
			e.printf("%s\t%v,%v,%v,%v\t%s\n", plain(a.Name), b.West, b.South, b.East, b.North, strings.Join(a.Layers, ","))
			tell(fmt.Sprintf("%q: %s", a.Name, describe.Freshness(fresh)))
			continue
		}
		area := areaJSON{a.Name, [4]float64{b.West, b.South, b.East, b.North}, a.Layers, fresh.Revision, fresh.Checked.UTC().Truncate(time.Second), fresh.Behind}
		text, err := json.Marshal(area, jsontext.AllowInvalidUTF8(true))
		if err != nil {
			return err
		}
		e.printf("%s\n", text)
	}
	return nil
}

type unpinCommand struct {
	Name string `arg:""`
}

func (cmd *unpinCommand) Run(e *env) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	return c.Release(cmd.Name)
}

type syncCommand struct {
	Message string `short:"m" help:"What the history is to say of the commit."`
	Resolve string `enum:",mine,theirs" default:"" placeholder:"mine|theirs" help:"Settle every conflict for one side. The rest of each edit is merged either way."`
}

func (cmd *syncCommand) Run(e *env) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	edits, err := e.openEdits()
	if err != nil {
		return err
	}
	outcome, err := cmd.sync(e, edits)
	// Resolving one edit of a feature can bring out the conflict of another.
	const rounds = 4
	for round := 0; round < rounds && err == nil && len(outcome.Clashes) > 0 && cmd.Resolve != ""; round++ {
		for _, clash := range outcome.Clashes {
			err = cmp.Or(err, edits.Resolve(clash, cmd.side(clash)))
		}
		var unsynced error
		outcome, unsynced = cmd.sync(e, edits)
		err = cmp.Or(unsynced, err)
	}
	for _, clash := range outcome.Clashes {
		e.printf("clash: %s %d: %s\n", clash.Layer.Name, clash.Ref.ID, plain(describeClash(clash)))
	}
	if err = cmp.Or(err, c.Refill(e.ctx)); err == nil && len(outcome.Clashes) > 0 {
		if !slices.ContainsFunc(outcome.Clashes, func(c client.Clash) bool { return !c.Refused }) && cmd.Resolve != "theirs" {
			return errors.New("the edits that are listed are still pending; mend them with --offline batch or in the desktop app, or give them up with sync --resolve theirs")
		}
		return errors.New("the edits with a conflict are still pending; settle them with sync --resolve mine or theirs, or one by one in the desktop app")
	} else if err == nil {
		return e.makeWaiting()
	}
	return err
}

func (cmd *syncCommand) sync(e *env, edits *client.Edits) (client.Outcome, error) {
	outcome, err := edits.Sync(e.ctx, cmp.Or(cmd.Message, "Offline edits"))
	switch {
	case err != nil:
	case outcome.Revision != 0:
		e.printf("Committed %s as revision %d; %d merged with others' edits.\n", describe.Count(int64(outcome.Committed), "edit"), outcome.Revision, outcome.Merged)
	case len(outcome.Clashes) == 0:
		e.printf("Nothing to commit.\n")
	}
	if outcome.Revision == 0 && outcome.Committed > 0 {
		tell("the database already had " + describe.Count(int64(outcome.Committed), "pending edit"))
	}
	return outcome, err
}

func (cmd *syncCommand) side(clash client.Clash) *feature.Feature {
	if cmd.Resolve == "mine" {
		return clash.Merged
	}
	if clash.Reason != "" {
		return clash.Theirs
	}
	return clash.WithTheirs(clash.Geometry, clash.Fields...)
}

func describeClash(clash client.Clash) string {
	var parts []string
	if clash.Reason != "" {
		parts = append(parts, clash.Reason)
	}
	if clash.Geometry {
		parts = append(parts, "both changed the geometry")
	}
	for _, name := range clash.Fields {
		parts = append(parts, fmt.Sprintf("%s was %s, is %s here and %s on the server",
			name, describe.Value(clash.Base.Get(name)), describe.Value(clash.Mine.Get(name)), describe.Value(clash.Theirs.Get(name))))
	}
	return strings.Join(parts, "; ")
}
