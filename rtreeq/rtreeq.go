// Package rtreeq is the analyzer. It works out which pages a query needs, tells
// from the cache alone whether they are all there, and finds the matching
// features in them with R-trees.
package rtreeq

import (
	"context"
	"errors"
	"iter"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/query/predicate"
)

// A Source supplies exact pages.
type Source interface {
	// Has reports whether a page is at hand.
	Has(key feature.PageKey) bool
	// Get returns a page that is at hand, or nil.
	Get(key feature.PageKey) feature.Block
	// Fetch gets pages that are not, in one round trip.
	Fetch(ctx context.Context, request feature.PageRequest, receive func(feature.PageKey, feature.Block) error) error
}

// An Analyzer answers queries, and keeps the R-trees of the pages that it has
// lately searched. The zero value is ready, and safe for concurrent use.
//
// A query makes no call to Fetch if its pages are at hand, and otherwise one; a
// nearest query widens its search in steps, each of which may make one. An answer
// is whole or an error: nothing is given out before every page has been seen.
type Analyzer struct {
	indexes indexCache
}

// IDs returns the ids of the features that a query picks, in ascending order or
// that of [feature.Query.Nearest]. It reads attributes only for a filter.
func (a *Analyzer) IDs(ctx context.Context, source Source, layer feature.Layer, q feature.Query) ([]feature.ID, error) {
	var ids []feature.ID
	err := a.run(ctx, source, layer, q, false, func(row *record.Row, _ int) error {
		ids = append(ids, row.ID)
		return nil
	})
	return ids, err
}

// Features is like IDs, but yields whole features. An answer too large for
// memory waits in a temporary file. An error is the last thing yielded.
func (a *Analyzer) Features(ctx context.Context, source Source, layer feature.Layer, q feature.Query) iter.Seq2[feature.Feature, error] {
	return func(yield func(feature.Feature, error) bool) {
		decoder := record.Decoder{Schema: record.NewSchema(layer.Fields)}
		err := a.run(ctx, source, layer, q, true, func(row *record.Row, toCome int) error {
			var f feature.Feature
			err := decoder.Next(&f, row, toCome)
			if err == nil && !yield(f, nil) {
				return errStopped
			}
			return err
		})
		if err != nil && !errors.Is(err, errStopped) {
			yield(feature.Feature{}, err)
		}
	}
}

var errStopped = errors.New("the caller has seen enough")

// An emitter is given each row of an answer, good only during the call, and how many will follow.
type emitter func(row *record.Row, toCome int) error

func (a *Analyzer) run(ctx context.Context, source Source, layer feature.Layer, q feature.Query, whole bool, emit emitter) error {
	p, err := predicate.Compile(q, layer.Fields)
	if err != nil {
		return err
	}
	s := newSearch()
	defer s.recycle()
	s.analyzer, s.source, s.layer, s.predicate, s.parts = a, source, layer.ID, p, feature.PartGeometry
	if whole || p.HasFilter() {
		s.parts = feature.PartsExact
	}
	if q.Nearest != nil {
		return s.nearest(ctx, *q.Nearest, emit)
	}
	s.answer.whole = whole
	if err := s.walk(ctx, p.Bounds(), s.searchPage); err != nil {
		return err
	}
	return s.answer.each(emit)
}
