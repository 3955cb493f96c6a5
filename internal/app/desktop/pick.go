package desktop

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/calculator"
	"cairn/internal/app/table"
	"cairn/internal/data/record"
	"cairn/internal/geo/crs"
	"cairn/internal/query/expr"
	"cairn/internal/query/predicate"
)

// These functions find the ids that a query picks, in ascending order. They go through packed
// pages on all cores, as a query of the client would decode, sort and keep a million features.

func among(sorted []feature.ID, id feature.ID) bool {
	_, found := slices.BinarySearch(sorted, id)
	return found
}

// rowFilter returns the test of a filter, or nil for none, if the attributes are all that it needs.
func rowFilter(filter string, l feature.Layer) (passes func(Row) (bool, error), possible bool) {
	if strings.TrimSpace(filter) == "" {
		return nil, true
	}
	test, err := expr.Parse(filter, l.Fields)
	return func(row Row) (bool, error) {
		matches, err := test.Matches(row.Attributes)
		if err != nil {
			err = fmt.Errorf("feature %d: filter, %w", row.ID, err)
		}
		return matches, err
	}, err == nil
}

func (s *session) pages(ctx context.Context, l feature.Layer, parts feature.Part, box *feature.Box) (pages []feature.Page, err error) {
	err = s.client.View(ctx, func(tx *client.Tx) (err error) {
		pages, err = tx.Pages(l.Name, parts, box, nil)
		return err
	})
	return pages, err
}

// A sieve tests rows against a query. It is for one goroutine.
type sieve struct {
	place *predicate.Predicate
	// A filter is tested by byRow if that is enough, and otherwise by formula.
	byRow   func(Row) (bool, error)
	formula *calculator.Formula

	features record.Decoder
	shapes   record.GeometryDecoder
}

func newSieve(l feature.Layer, q feature.Query, systems *crs.Library) (s *sieve, err error) {
	s = &sieve{features: record.Decoder{Schema: record.NewSchema(l.Fields)}}
	if passes, possible := rowFilter(q.Where, l); possible {
		s.byRow = passes
	} else if s.formula, err = calculator.NewFilter(q.Where, l, systems); err != nil {
		return nil, err
	}
	q.Where = ""
	s.place, err = predicate.Compile(q, nil)
	return s, err
}

func (s *sieve) passes(row *record.Row) (bool, error) {
	if s.place.Bounds() != nil {
		if g, err := s.shapes.Decode(row.Geometry); err != nil || !s.place.MatchesGeometry(&g) {
			return false, err
		}
	}
	if s.formula == nil {
		if s.byRow == nil {
			return true, nil
		}
		return s.byRow(Row{ID: row.ID, Attributes: row.Attributes})
	}
	const batch = 64
	var f feature.Feature
	if err := s.features.Next(&f, row, batch); err != nil {
		return false, err
	}
	return s.formula.Passes(f)
}

// pick picks among the committed features.
func (s *session) pick(ctx context.Context, l feature.Layer, q feature.Query) (ids []feature.ID, err error) {
	var systems crs.Library
	defer systems.Close()
	first, err := newSieve(l, q, &systems)
	if err != nil {
		return nil, err
	}
	parts := feature.PartAttributes
	switch {
	case q.Nearest != nil || first.formula != nil && first.formula.Uses("@row_number"): // which depend on the order
		for f, problem := range calculator.QueryAlone(ctx, s.client, &systems, l, q) {
			ids, err = append(ids, f.ID), problem
		}
		return slices.Sorted(slices.Values(ids)), err
	case first.place.Bounds() != nil || first.formula != nil && first.formula.NeedsGeometry():
		parts = feature.PartsExact
	}
	pages, err := s.pages(ctx, l, parts, first.place.Bounds())
	if err != nil {
		return nil, err
	}
	ids, err = table.Join(ctx, pages, func(scan table.Scan) (ids []feature.ID, err error) {
		var systems crs.Library
		defer systems.Close()
		own, err := newSieve(l, q, &systems)
		if err != nil {
			return nil, err
		}
		err = scan(func(row *record.Row) error {
			passes, err := own.passes(row)
			if passes {
				ids = append(ids, row.ID)
			}
			return err
		})
		return ids, err
	})
	slices.Sort(ids)
	return ids, err
}

// pickEdited is like pick, for the features as some pending edits leave them.
func (s *session) pickEdited(ctx context.Context, l feature.Layer, q feature.Query, edits []feature.Change) ([]feature.ID, error) {
	ids, err := s.pick(ctx, l, q)
	if err != nil || len(edits) == 0 {
		return ids, err
	}
	changed, edited := editedIn(edits)
	passing, err := sift(l, q, edited)
	ids = append(slices.DeleteFunc(ids, func(id feature.ID) bool { return among(changed, id) }), passing...)
	slices.Sort(ids)
	return ids, err
}

// pickAmong picks among some features, as they are with the pending edits.
func (s *session) pickAmong(ctx context.Context, l feature.Layer, filter string, ids []feature.ID) ([]feature.ID, error) {
	features, err := s.getAll(ctx, l, ids)
	if err != nil {
		return nil, err
	}
	return sift(l, feature.Query{Where: filter}, features)
}

func sift(l feature.Layer, q feature.Query, features []feature.Feature) (ids []feature.ID, err error) {
	var systems crs.Library
	defer systems.Close()
	test, err := newSieve(l, q, &systems)
	var row record.Row
	for i := 0; i < len(features) && err == nil; i++ {
		passes := false
		if err = test.features.Encode(&row, features[i]); err == nil {
			passes, err = test.passes(&row)
		}
		if passes {
			ids = append(ids, row.ID)
		}
	}
	return ids, err
}

// editedIn returns the ids of some changes, and the features that they leave, both in ascending order.
func editedIn(changes []feature.Change) (ids []feature.ID, features []feature.Feature) {
	for _, change := range changes {
		ids, features = append(ids, change.ID), append(features, present(change.After)...)
	}
	slices.Sort(ids)
	slices.SortFunc(features, byID)
	return ids, features
}

func byID(a, b feature.Feature) int { return cmp.Compare(a.ID, b.ID) }

func (s *session) getAll(ctx context.Context, l feature.Layer, ids []feature.ID) (features []feature.Feature, err error) {
	if len(ids) == 0 {
		return nil, nil
	}
	err = s.view(ctx, func(tx *client.Tx) (err error) {
		features, err = tx.GetAll(l.Name, ids)
		return err
	})
	return features, err
}
