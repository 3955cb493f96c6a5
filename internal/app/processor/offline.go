package processor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/go-json-experiment/json"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/config"
)

// makeOffline gives the result to an existing layer as edits, if it can. Otherwise the order waits.
func (p Processor) makeOffline(ctx context.Context, order Order, existing feature.Layer, result feature.NewLayer) (Fate, error) {
	if existing.ID != 0 && takes(existing, result) {
		if err := p.replaceAsEdits(ctx, result); !errors.Is(err, feature.ErrUnavailable) && !errors.Is(err, errTooMany) {
			return Pending, err
		}
	}
	return Waiting, p.postpone(order)
}

// takes reports whether edits alone can give a layer a result, without making its recipe untrue.
func takes(l feature.Layer, result feature.NewLayer) bool {
	lacks := func(wanted feature.Field) bool {
		return !slices.ContainsFunc(l.Fields, func(f feature.Field) bool { return f.Name == wanted.Name && f.Type == wanted.Type })
	}
	return (l.Recipe == "" || l.Recipe == result.Recipe) && !slices.ContainsFunc(result.Fields, lacks) &&
		l.SourceCRS() == feature.Layer{CRS: result.CRS, Native: result.Native}.SourceCRS()
}

// mostPending keeps the edits within one commit.
const mostPending = 100_000

var errTooMany = errors.New("there are too many features for pending edits")

// replaceAsEdits is one step to undo.
func (p Processor) replaceAsEdits(ctx context.Context, result feature.NewLayer) error {
	made, err := collect(result.Features)
	if err != nil {
		return err
	}
	return p.Edits.Change(ctx, func(tx *client.Tx) error {
		old, err := collect(tx.Query(result.Name, feature.Query{}))
		for i := 0; i < len(old) && err == nil; i++ {
			err = cmp.Or(tx.Assume(result.Name, old[i]), tx.Delete(result.Name, old[i].ID)) // Assume spares Delete a search
		}
		for i := 0; i < len(made) && err == nil; i++ {
			_, err = tx.Insert(result.Name, made[i])
		}
		return err
	})
}

func collect(answer features) (all []feature.Feature, err error) {
	for f, err := range answer {
		if all = append(all, f); err != nil {
			return nil, err
		} else if len(all) > mostPending {
			return nil, errTooMany
		}
	}
	return all, nil
}

// The orders that wait are beside the pending edits, whose lock serves for both.
func (p Processor) waitingFile() string { return p.EditsFile + ".waiting" }

// waiting lists the orders that were given offline, and have not been carried out.
func (p Processor) waiting() (orders []Order, err error) {
	data, err := os.ReadFile(p.waitingFile())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err = cmp.Or(err, json.Unmarshal(data, &orders)); err != nil {
		return nil, fmt.Errorf("the list of layers to be made cannot be read (%w); remove %s", err, p.waitingFile())
	}
	return orders, nil
}

// replaceWaiting takes out the order for an output, and adds any others.
func (p Processor) replaceWaiting(output string, with ...Order) error {
	orders, err := p.waiting()
	if err != nil {
		return err
	}
	if orders = append(slices.DeleteFunc(orders, func(o Order) bool { return o.Output == output }), with...); len(orders) == 0 {
		return os.Remove(p.waitingFile())
	}
	data, err := json.Marshal(orders)
	if err != nil {
		return err
	}
	return config.ReplaceFile(p.waitingFile(), data, 0o600)
}

func (p Processor) postpone(order Order) error {
	if err := feature.ValidateLayerName(order.Output); err != nil {
		return err
	}
	if slices.ContainsFunc(slices.Concat(order.Recipe.Input.Selected, order.Recipe.Other.Selected), func(id feature.ID) bool { return id < 0 }) {
		return invalid("a new layer is made only when you are back online, so not from selected features that are uncommitted; use a filter, or write to a file")
	}
	return p.replaceWaiting(order.Output, order)
}

// MakeWaiting carries out the orders that were given offline. One that is at fault is reported once, and given up.
func (p Processor) MakeWaiting(ctx context.Context) (made []Outcome, problems error) {
	orders, err := p.waiting()
	for i := 0; i < len(orders) && err == nil && !p.Offline; i++ {
		order := orders[i]
		outcome, problem := p.Make(ctx, order)
		switch {
		case problem == nil:
			made = append(made, outcome)
		case errors.Is(problem, feature.ErrExists) && p.isMade(order):
		case errors.Is(problem, feature.ErrInvalid), errors.Is(problem, feature.ErrExists), errors.Is(problem, feature.ErrNotFound):
			problems = errors.Join(problems, fmt.Errorf("%q was not made (%v): %w", order.Output, order.Recipe, problem))
		default:
			return made, errors.Join(problems, fmt.Errorf("%q is still to be made: %w", order.Output, problem))
		}
		err = p.replaceWaiting(order.Output)
	}
	return made, errors.Join(problems, err)
}

// isMade tells an order that was carried out just before a crash.
func (p Processor) isMade(order Order) bool {
	l, _ := feature.Catalog{Layers: p.Client.Status().Layers}.Named(order.Output)
	return l.Recipe == order.Recipe.Encode()
}
