package transaction

import (
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// Scan visits features in no order, as their pages come. They count only if it ends without an error.
func (tx *Tx) Scan(layer string, window *feature.Box, parts feature.Part, visit func(feature.Feature) error) error {
	l, err := tx.Layer(layer)
	if err != nil {
		return err
	}
	q := feature.Query{Window: window}
	if window != nil {
		if err := window.Validate(); err != nil {
			return fault.New(feature.ErrInvalid, "%w", err)
		}
		window = new(window.Unwrapped())
	}
	own, written, err := tx.ownMatches(l, q)
	if err == nil {
		err = tx.Lock(&cairnv1.Reads{Searches: []*cairnv1.Search{wire.FromSearch(l, q)}})
	}
	for i := 0; i < len(own) && err == nil; i++ {
		err = visit(own[i])
	}
	if err != nil || tx.Created(l.ID) {
		return err
	}
	return tx.Check(tx.manager.analyzer.Scan(tx.ctx, source{tx: tx}, l, window, parts, func(f feature.Feature) error {
		if written[f.ID] {
			return nil
		}
		return visit(f)
	}))
}
