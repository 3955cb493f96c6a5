// Package rtreeq is the analyzer. It works out which pages a query needs, tells
// from the cache alone whether they are all there, and finds the matching
// features in them with R-trees.
package rtreeq

import (
	"context"
	"encoding/binary"
	"errors"
	"iter"

	"cairn/feature"
	"cairn/internal/binio"
	"cairn/internal/extsort"
	"cairn/internal/predicate"
	"cairn/internal/record"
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
	err := a.run(ctx, source, layer, q, false, func(row record.Row) error {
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
		err := a.run(ctx, source, layer, q, true, func(row record.Row) error {
			f, err := decoder.Next(row)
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

const answerBudget = 32 << 20

func (a *Analyzer) run(ctx context.Context, source Source, layer feature.Layer, q feature.Query, whole bool, emit func(record.Row) error) error {
	p, err := predicate.Compile(q, layer.Fields)
	if err != nil {
		return err
	}
	s := &search{analyzer: a, source: source, layer: layer.ID, predicate: p, parts: feature.PartGeometry}
	if whole || p.HasFilter() {
		s.parts = feature.PartsExact
	}
	if q.Nearest != nil {
		return s.nearest(ctx, *q.Nearest, emit)
	}
	answer := extsort.New("", answerBudget)
	defer answer.Close()
	buffer := make([]byte, 0, 256)
	err = s.matches(ctx, func(row record.Row) error {
		if whole {
			buffer = append(binio.AppendField(binary.AppendUvarint(buffer[:0], row.Version), row.Geometry), row.Attributes...)
		}
		return answer.Add(extsort.Key{Major: uint64(row.ID)}, buffer)
	})
	if err != nil {
		return err
	}
	return answer.Each(func(key extsort.Key, data []byte) error {
		r := binio.NewReader(data)
		return emit(record.Row{ID: feature.ID(key.Major), Version: r.Uvarint(), Geometry: r.Field(), Attributes: r.Rest()})
	})
}
