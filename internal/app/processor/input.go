package processor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/calculator"
	"cairn/internal/base/fault"
	"cairn/internal/geo/crs"
	"cairn/internal/query/process"
)

type features = iter.Seq2[feature.Feature, error]

// mostFetched is the largest selection that is read by its ids, and so all at once.
const mostFetched = 50_000

func (p Processor) input(catalog feature.Catalog, pick *process.Pick) (process.Input, error) {
	layer, found := catalog.Layer(pick.ID)
	if !found && (pick.ID == 0 || pick.Selected == nil) { // ids mean nothing in another layer
		layer, found = catalog.Named(pick.Layer)
	}
	if !found {
		return process.Input{}, fault.New(feature.ErrNotFound, "there is no layer named %q", pick.Layer)
	}
	if pick.Layer, pick.ID = layer.Name, layer.ID; pick.Where != "" {
		var systems crs.Library
		defer systems.Close()
		if _, err := calculator.NewFilter(pick.Where, layer, &systems); err != nil {
			return process.Input{}, err
		}
	}
	if pick.Selected = slices.Compact(slices.Sorted(slices.Values(pick.Selected))); pick.Selected != nil {
		layer.Features = int64(len(pick.Selected))
	}
	return process.Input{
		Layer: layer, Few: pick.Box != nil || pick.Selected != nil && len(pick.Selected) <= mostFetched,
		Read: func(ctx context.Context, need process.Need) features { return p.read(ctx, *pick, need) },
	}, nil
}

// errRead ends a transaction without a commit, which could lose to a writer and have it run again. A query's answer is whole before it begins.
var errRead = errors.New("all has been read")

func (p Processor) read(ctx context.Context, pick process.Pick, need process.Need) features {
	view := p.Client.View
	if p.Edits != nil {
		view = p.Edits.View
	}
	return func(yield func(feature.Feature, error) bool) {
		var systems crs.Library
		defer systems.Close()
		begun := false
		err := view(ctx, func(tx *client.Tx) error {
			if begun {
				return process.ErrOvertaken
			} else if need.Quick && pick.Where == "" && pick.Box == nil && pick.Selected == nil {
				return cmp.Or(scan(tx, pick.Layer, need.Window, func(f feature.Feature) bool { begun = true; return yield(f, nil) }), errRead)
			}
			for f, err := range picked(tx, &systems, pick, need) {
				if err != nil {
					return err
				}
				if _, selected := slices.BinarySearch(pick.Selected, f.ID); (selected || pick.Selected == nil) && !yield(f, nil) {
					break
				}
			}
			return errRead
		})
		if !errors.Is(err, errRead) {
			yield(feature.Feature{}, fmt.Errorf("layer %q: %w", pick.Layer, err))
		}
	}
}

func scan(tx *client.Tx, name string, window *feature.Box, yield func(feature.Feature) bool) error {
	parts, stopped := feature.PartGeometry, false
	if layer, _ := tx.Layer(name); layer.Native { // its own coordinates are among the attributes
		parts = feature.PartsExact
	}
	err := tx.Scan(name, window, parts, func(f feature.Feature) error {
		if stopped = !yield(f); stopped {
			return errRead
		}
		return nil
	})
	if stopped {
		return nil
	}
	return err
}

func picked(tx *client.Tx, systems *crs.Library, pick process.Pick, need process.Need) features {
	q := feature.Query{Window: cmp.Or(pick.Box, need.Window), Where: pick.Where}
	if pick.Selected == nil || len(pick.Selected) > mostFetched || pick.Where != "" || pick.Box != nil {
		return calculator.Query(tx, systems, pick.Layer, q)
	}
	return calculator.WithIDs(tx, pick.Layer, pick.Selected)
}
