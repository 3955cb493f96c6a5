package calculator

import (
	"iter"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/query/expr"
)

// Query is like [client.Tx.Query], but its filter may depend on more than attributes. The server could not test such
// a filter as a lock. So the query is asked and locked without it, and its answer is then filtered here.
func Query(tx *client.Tx, systems *crs.Library, layer string, q feature.Query) iter.Seq2[feature.Feature, error] {
	filter, err := localFilter(tx, systems, layer, q)
	if filter != nil {
		q.Where = ""
	}
	return func(yield func(feature.Feature, error) bool) {
		if err != nil {
			yield(feature.Feature{}, err)
			return
		}
		for f, err := range tx.Query(layer, q) {
			if err == nil && filter != nil {
				var v expr.Value
				if v, err = filter.next(f); err == nil && !v.IsTrue() {
					continue
				}
			}
			if !yield(f, err) || err != nil {
				return
			}
		}
	}
}

// localFilter returns nil if the query can take its filter along.
func localFilter(tx *client.Tx, systems *crs.Library, name string, q feature.Query) (*evaluator, error) {
	layer, err := tx.Layer(name)
	if err != nil || strings.TrimSpace(q.Where) == "" || q.Nearest != nil { // the nearest are counted among those that pass
		return nil, err
	}
	filter, err := bind(expr.ParseCondition, "filter", q.Where, layer, systems)
	if err != nil || filter.NeedsOnlyAttributes() {
		return nil, err
	}
	return filter, nil
}
