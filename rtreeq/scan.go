package rtreeq

import (
	"context"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/query/predicate"
)

// Scan visits, page by page, the features in a box and some others near it, with the parts that are asked for.
// Unlike a query it sorts nothing, and may fail after it has begun.
func (a *Analyzer) Scan(ctx context.Context, source Source, layer feature.Layer, box *feature.Box, parts feature.Part, visit func(feature.Feature) error) error {
	decoder := record.Decoder{Schema: record.NewSchema(layer.Fields)}
	s := newSearch()
	defer s.recycle()
	s.analyzer, s.source, s.layer, s.predicate, s.parts = a, source, layer.ID, everything, parts|feature.PartGeometry
	return s.walk(ctx, box, func(pages *cellPages) (err error) {
		var f feature.Feature
		for i, n := 0, pages.geometry.Len(); i < n && err == nil; i++ {
			if !pages.row(&s.row, i) {
				continue
			}
			if err = decoder.Next(&f, &s.row, n-1-i); err == nil {
				err = visit(f)
			}
		}
		return err
	})
}

var everything, _ = predicate.Compile(feature.Query{}, nil) // which has nothing to be wrong
