package rtreeq

import (
	"context"

	"cairn/feature"
	"cairn/internal/predicate"
	"cairn/internal/record"
)

// A search is one query being answered.
type search struct {
	analyzer  *Analyzer
	source    Source
	layer     feature.LayerID
	parts     feature.Part
	predicate *predicate.Predicate
	decoder   record.GeometryDecoder
	geometry  feature.Geometry
}

// matches calls found with each match, in no order.
func (s *search) matches(ctx context.Context, found func(record.Row) error) error {
	box := s.predicate.Bounds()
	places := make([]candidate, 0, 64)
	return s.walk(ctx, box, func(pages *cellPages) error {
		if places = places[:0]; box == nil {
			for i := range int32(pages.geometry.Len()) {
				places = append(places, candidate{i, true})
			}
		} else if pages.geometry.Len() > 0 {
			ix, err := s.analyzer.indexes.of(pages.geometry)
			if err != nil {
				return err
			}
			places = ix.candidates(places, *box)
		}
		for _, c := range places {
			settled := box == nil || c.inside && s.predicate.IsBox()
			row, _, ok, err := s.test(pages, int(c.place), !settled)
			if ok {
				err = found(row)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// test tests the ith feature of a cell. Its geometry, if asked for, is good until the next call.
func (s *search) test(pages *cellPages, i int, withGeometry bool) (row record.Row, g feature.Geometry, ok bool, err error) {
	if row, ok = pages.row(i); ok {
		ok, err = s.predicate.MatchesAttributes(row.Attributes)
	}
	if ok && withGeometry {
		s.geometry, err = s.decoder.Decode(row.Geometry)
		g, ok = s.geometry, err == nil && s.predicate.MatchesGeometry(&s.geometry)
	}
	return row, g, ok, err
}
