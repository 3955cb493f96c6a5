package calculator

import (
	"context"
	"iter"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/crs"
)

type answer = iter.Seq2[feature.Feature, error]

// Query is like [client.Tx.Query], but its filter may depend on more than attributes. The server could not test such
// a filter as a lock. So the query is asked and locked without it, and its answer is then filtered here.
func Query(tx *client.Tx, systems *crs.Library, layer string, q feature.Query) iter.Seq2[feature.Feature, error] {
	l, err := tx.Layer(layer)
	if err != nil {
		return failed(err)
	}
	return filtered(systems, l, q, func(q feature.Query) answer { return tx.Query(layer, q) })
}

// QueryAlone is to [client.Client.Query] as Query is to that of a transaction.
func QueryAlone(ctx context.Context, c *client.Client, systems *crs.Library, layer feature.Layer, q feature.Query) iter.Seq2[feature.Feature, error] {
	return filtered(systems, layer, q, func(q feature.Query) answer { return c.Query(ctx, layer.Name, q) })
}

func failed(err error) answer {
	return func(yield func(feature.Feature, error) bool) { yield(feature.Feature{}, err) }
}

func filtered(systems *crs.Library, layer feature.Layer, q feature.Query, ask func(feature.Query) answer) answer {
	if strings.TrimSpace(q.Where) == "" {
		return ask(q)
	}
	filter, err := NewFilter(q.Where, layer, systems)
	if err != nil {
		return failed(err)
	} else if filter.NeedsOnlyAttributes() {
		return ask(q)
	}
	if q.Where = ""; q.Nearest != nil {
		return filter.nearest(q, ask)
	}
	return func(yield func(feature.Feature, error) bool) {
		for f, err := range ask(q) {
			passes := false
			if err == nil {
				passes, err = filter.Passes(f)
			}
			if (passes || err != nil) && !yield(f, err) || err != nil {
				return
			}
		}
	}
}

// nearest asks for ever more features until enough of them pass.
func (filter *Formula) nearest(q feature.Query, ask func(feature.Query) answer) answer {
	for wanted := q.Nearest.Count; ; q.Nearest = (&feature.Nearest{To: q.Nearest.To, Count: 8 * q.Nearest.Count}) {
		var found []feature.Feature
		seen := 0
		for f, err := range ask(q) {
			passes := false
			if seen++; err == nil && len(found) < wanted {
				passes, err = filter.Passes(f)
			}
			if err != nil {
				return failed(err)
			} else if passes {
				found = append(found, f)
			}
		}
		if len(found) == wanted || seen < q.Nearest.Count {
			return func(yield func(feature.Feature, error) bool) {
				for i := 0; i < len(found) && yield(found[i], nil); {
					i++
				}
			}
		}
	}
}

// WithIDs is [client.Tx.GetAll] in the form of a query.
func WithIDs(tx *client.Tx, layer string, ids []feature.ID) iter.Seq2[feature.Feature, error] {
	return func(yield func(feature.Feature, error) bool) {
		found, err := tx.GetAll(layer, ids)
		for i := 0; i < len(found) && err == nil && yield(found[i], nil); {
			i++
		}
		if err != nil {
			yield(feature.Feature{}, err)
		}
	}
}
