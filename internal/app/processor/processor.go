// Package processor runs the tools of package process on a client's layers, and keeps what they make, also offline.
package processor

import (
	"context"
	"iter"
	"path/filepath"
	"slices"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/format"
	"cairn/internal/query/process"
)

// A Processor is one person's way to run tools.
type Processor struct {
	Client *client.Client
	// Edits, if set, are part of what the tools read. Offline they must be set.
	Edits *client.Edits
	// EditsFile is where those are kept.
	EditsFile string
	Offline   bool
	// Progress, if set, is called often, on any goroutine.
	Progress func(done, total int64)
}

// An Order is a recipe, and where its result is to go.
type Order struct {
	Recipe process.Recipe `json:"recipe"`
	// Output names a layer, or a file by its extension.
	Output  string `json:"output"`
	Replace bool   `json:"replace,omitzero"`
}

// IsFile reports whether the output is one.
func (o Order) IsFile() bool {
	return slices.Contains(format.ExportExtensions(), strings.ToLower(filepath.Ext(o.Output)))
}

// A Fate is what became of a result.
type Fate int

// The fates. A result is Pending as edits of a layer that exists. A Waiting one will be made when there is a server.
const (
	Committed Fate = iota
	Written
	Pending
	Waiting
)

// An Outcome is what came of an order.
type Outcome struct {
	Order
	Fate     Fate
	Features int64
	Warnings []string
}

// Again returns the order that makes a layer's features anew.
func Again(l feature.Layer) (Order, error) {
	recipe, err := process.RecipeOf(l)
	if err == nil {
		err = recipe.Repeatable()
	}
	return Order{recipe, l.Name, true}, err
}

// Make carries out an order, whole or not at all.
func (p Processor) Make(ctx context.Context, order Order) (o Outcome, err error) {
	layers, err := p.Client.Layers(ctx)
	if err != nil {
		return o, err
	}
	catalog := feature.Catalog{Layers: layers}
	result, err := p.plan(ctx, catalog, &order.Recipe)
	if err != nil {
		return o, err
	}
	o.Order, result.Name, result.Recipe = order, order.Output, order.Recipe.Encode()
	result.Features = numbered(result.Features, &o.Features)
	existing, exists := catalog.Named(order.Output)
	switch {
	case order.IsFile() && !exists:
		o.Fate = Written
		o.Warnings, err = write(ctx, result)
	case exists && (existing.ID == order.Recipe.Input.ID || existing.ID == order.Recipe.Other.ID):
		err = invalid("the result cannot take the place of %q, which it is made from; choose another name", existing.Name)
	case exists && !order.Replace:
		err = fault.New(feature.ErrExists, "a layer named %q exists already; choose another name, or use --replace", existing.Name)
	case p.Offline:
		o.Fate, err = p.makeOffline(ctx, order, existing, result)
	default:
		err = p.commit(ctx, order, result)
	}
	return o, err
}

// commit begins the import only once there is a feature. That may take long, and a server has room for few imports.
func (p Processor) commit(ctx context.Context, order Order, result feature.NewLayer) error {
	next, stop := iter.Pull2(result.Features)
	defer stop()
	f, err, more := next()
	if err != nil {
		return err
	}
	result.Features = func(yield func(feature.Feature, error) bool) {
		for more && yield(f, err) {
			f, err, more = next()
		}
	}
	if order.Replace {
		result.IfExists = feature.Replace
	}
	_, problem := p.Client.Import(ctx, order.Recipe.String(), result)
	return problem
}

// Select returns the ids of the features that a tool picks.
func (p Processor) Select(ctx context.Context, recipe process.Recipe) (ids []feature.ID, err error) {
	layers, err := p.Client.Layers(ctx)
	if err != nil {
		return nil, err
	}
	result, err := p.plan(ctx, feature.Catalog{Layers: layers}, &recipe)
	if err != nil {
		return nil, err
	}
	for f, err := range result.Features {
		if err != nil {
			return nil, err
		}
		ids = append(ids, f.ID)
	}
	return ids, nil
}

// Check reports what is wrong with a recipe, without reading any feature.
func Check(layers []feature.Layer, recipe process.Recipe) error {
	_, err := Processor{}.plan(context.Background(), feature.Catalog{Layers: layers}, &recipe)
	return err
}

// plan also brings the recipe's names and ids up to date.
func (p Processor) plan(ctx context.Context, catalog feature.Catalog, recipe *process.Recipe) (result feature.NewLayer, err error) {
	job := process.Job{Values: recipe.Values, Progress: p.Progress}
	if job.Tool, err = process.Find(recipe.Tool); err == nil {
		recipe.Tool = job.Tool.Name
		job.Input, err = p.input(catalog, &recipe.Input)
	}
	if err == nil && recipe.Other.Layer != "" {
		job.Other, err = p.input(catalog, &recipe.Other)
	}
	if err != nil {
		return result, err
	}
	return job.Plan(ctx)
}

func numbered(all features, count *int64) features {
	return func(yield func(feature.Feature, error) bool) {
		for f, err := range all {
			*count++
			if f.ID = feature.ID(*count); !yield(f, err) {
				return
			}
		}
	}
}

// write keeps the layer's own coordinates, unless the format is meant for WGS 84.
func write(ctx context.Context, result feature.NewLayer) (warnings []string, err error) {
	options := format.ExportOptions{CRS: format.SourceCRS}
	if strings.Contains(strings.ToLower(filepath.Ext(result.Name)), "json") {
		options.CRS = ""
	}
	layer := feature.Layer{Name: strings.TrimSuffix(filepath.Base(result.Name), filepath.Ext(result.Name)), Fields: result.Fields, CRS: result.CRS, Native: result.Native}
	report, err := format.Export(ctx, result.Name, layer, result.Features, options)
	return report.Warnings, err
}

func invalid(format string, args ...any) error { return fault.New(feature.ErrInvalid, format, args...) }
