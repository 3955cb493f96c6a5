package rtreeq

import (
	"math/bits"
	"sync"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/query/predicate"
)

// A search is one query being answered.
type search struct {
	analyzer  *Analyzer
	source    Source
	layer     feature.LayerID
	parts     feature.Part
	predicate *predicate.Predicate
	// deepest is the level that the last walk got down to.
	deepest uint8
	// row and geometry are those of the feature that was tested last.
	row      record.Row
	geometry feature.Geometry

	// The memory of the rest serves one search after another.
	decoder    record.GeometryDecoder
	candidates candidates
	split      []feature.Cell // those that the walk went through
	answer     answer
}

var searches = sync.Pool{New: func() any { return new(search) }}

func newSearch() *search { return searches.Get().(*search) }

func (s *search) recycle() {
	s.answer.reset()
	*s = search{decoder: s.decoder, candidates: candidates{words: s.candidates.words}, split: s.split, answer: s.answer}
	searches.Put(s)
}

// mayHelp reports whether a page has any feature whose bounds touch those of the query, and leaves them in s.candidates.
func (s *search) mayHelp(geometry page.Exact) (bool, error) {
	c := &s.candidates
	if geometry.Len() == 0 {
		return false, nil
	}
	if c.serial == geometry.Serial() {
		return c.some, nil
	}
	c.reset(geometry)
	box := s.predicate.Bounds()
	if box == nil {
		c.addAll()
		return true, nil
	}
	ix, err := s.analyzer.indexes.of(geometry)
	if err == nil {
		ix.search(c, *box)
	}
	return c.some, err
}

// searchPage adds the matches in a cell to the answer.
func (s *search) searchPage(pages *cellPages) error {
	if some, err := s.mayHelp(pages.geometry); !some {
		return err
	}
	filtered, insideMatches := s.predicate.HasFilter(), s.predicate.Bounds() == nil || s.predicate.IsBox()
	for i, word := range s.candidates.words {
		for left := word.found; left != 0; left &= left - 1 {
			place, settled := 64*i+bits.TrailingZeros64(left), insideMatches && word.inside&left&-left != 0
			if filtered || !settled {
				if ok, err := s.test(pages, place, !settled); err != nil {
					return err
				} else if !ok {
					continue
				}
			}
			s.answer.add(pages, place)
		}
	}
	return s.answer.endPage(pages)
}

// test tests the ith feature of a cell.
func (s *search) test(pages *cellPages, i int, withGeometry bool) (ok bool, err error) {
	if ok = pages.row(&s.row, i); ok {
		ok, err = s.predicate.MatchesAttributes(s.row.Attributes)
	}
	if ok && withGeometry {
		s.geometry, err = s.decoder.Decode(s.row.Geometry)
		ok = err == nil && s.predicate.MatchesGeometry(&s.geometry)
	}
	return ok, err
}
