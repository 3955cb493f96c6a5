package ctl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/format/geojson"
)

type scopeArgs struct {
	Layer string     `arg:"" optional:"" help:"Only this layer."`
	ID    feature.ID `arg:"" optional:"" help:"Only this feature of it."`
	After uint64     `placeholder:"REVISION" help:"Only the commits after this one."`
}

func (s scopeArgs) scope() client.Scope {
	return client.Scope{Layer: s.Layer, Feature: s.ID, After: s.After}
}

type commitJSON struct {
	Revision uint64            `json:"revision"`
	Time     time.Time         `json:"time"`
	Author   string            `json:"author"`
	Message  string            `json:"message"`
	Layers   []layerChangeJSON `json:"layers"`
	Changes  []changeJSON      `json:"changes"`
	Omitted  []tallyJSON       `json:"omitted,omitempty"`
}

type tallyJSON struct {
	Layer    string `json:"layer"`
	Inserted int64  `json:"inserted"`
	Updated  int64  `json:"updated"`
	Deleted  int64  `json:"deleted"`
}

type layerChangeJSON struct {
	Before *layerJSON `json:"before"`
	After  *layerJSON `json:"after"`
}

type changeJSON struct {
	Layer  string         `json:"layer"`
	ID     feature.ID     `json:"id"`
	Before jsontext.Value `json:"before"`
	After  jsontext.Value `json:"after"`
}

func featureJSON(f *feature.Feature) jsontext.Value {
	if f == nil {
		return jsontext.Value("null")
	}
	return geojson.AppendFeature(nil, *f)
}

func describeCommit(c feature.Commit) commitJSON {
	description := commitJSON{Revision: c.Revision, Time: c.Time, Author: c.Author, Message: c.Message}
	optional := func(l *feature.Layer) *layerJSON {
		if l == nil {
			return nil
		}
		return new(describeLayer(*l))
	}
	for _, change := range c.LayerChanges {
		description.Layers = append(description.Layers, layerChangeJSON{optional(change.Before), optional(change.After)})
	}
	for _, change := range c.Changes {
		layer, _ := feature.Catalog{Layers: c.Layers}.Layer(change.Layer)
		description.Changes = append(description.Changes, changeJSON{layer.Name, change.ID, featureJSON(change.Before), featureJSON(change.After)})
	}
	for _, t := range c.Omitted {
		layer, _ := feature.Catalog{Layers: c.Layers}.Layer(t.Layer)
		description.Omitted = append(description.Omitted, tallyJSON{layer.Name, t.Inserted, t.Updated, t.Deleted})
	}
	return description
}

type watchCommand struct {
	scopeArgs
	Count int `placeholder:"N" help:"Stop after this many commits."`
}

func (cmd *watchCommand) Run(e *env) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	commits, err := c.Watch(e.ctx, cmd.scope())
	if err != nil {
		return err
	}
	tell("watching for commits")
	seen := 0
	for commit, err := range commits {
		if errors.Is(err, context.Canceled) {
			return nil
		}
		if err == nil {
			err = printJSON(e, describeCommit(commit))
		}
		if seen++; err != nil || seen == cmd.Count {
			return err
		}
	}
	return nil
}

type logCommand struct {
	scopeArgs
	Count int  `short:"n" placeholder:"N" help:"Only this many of the latest."`
	JSON  bool `help:"Print one JSON object a line, with every change in full; those of a very large commit are only counted."`
}

func (cmd *logCommand) Run(e *env) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	seen, scope := 0, cmd.scope()
	scope.Brief = !cmd.JSON
	for commit, err := range c.Log(e.ctx, scope) {
		if err == nil && cmd.JSON {
			err = printJSON(e, describeCommit(commit))
		} else if err == nil {
			printCommit(e, commit)
		}
		if seen++; err != nil || seen == cmd.Count {
			return err
		}
	}
	return nil
}

func printCommit(e *env, c feature.Commit) {
	e.printf("revision %d  %s  %s  %s\n", c.Revision, c.Time.Local().Format(time.DateTime), plain(c.Author), plain(cmp.Or(c.Message, "(no message)")))
	const mostLines = 20
	for _, line := range describe.Commit(c, mostLines) {
		e.printf("    %s\n", plain(line))
	}
}

type revertCommand struct {
	Revision uint64 `arg:"" help:"The revision that the commit made, as the log shows it."`
	Message  string `short:"m" help:"What the history is to say of the new commit."`
}

func (cmd *revertCommand) Run(e *env) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	revision, err := c.Revert(e.ctx, cmd.Revision, cmd.Message)
	if err == nil && revision == 0 {
		return fmt.Errorf("nothing is left of revision %d to revert", cmd.Revision)
	}
	if err == nil {
		e.printf("Reverted revision %d as revision %d.\n", cmd.Revision, revision)
	}
	return err
}
