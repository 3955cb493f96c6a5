package rtreeq

import (
	"encoding/binary"
	"slices"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/extsort"
	"cairn/internal/data/record"
)

// answerBudget bounds both the pages that an answer keeps alive, and the rows that it copies from further ones.
const answerBudget = 8 << 20

// A match is a feature, by its place in one of an answer's pages.
type match struct {
	id          feature.ID
	page, place int32
}

// An answer gathers matches page by page, and gives them back in the order of their ids.
type answer struct {
	// whole means that more than ids is wanted.
	whole     bool
	pages     []cellPages
	pageBytes int
	// matches has a sorted run for each page, and ends tells where each ends.
	matches, spare []match
	ends           []int
	// copies has the rows from pages that were let go, and copied counts them.
	copies *extsort.Sorter
	copied int
	row    record.Row
}

func (a *answer) reset() {
	if a.copies != nil {
		a.copies.Close()
	}
	a.dropPages()
	a.copies, a.copied, a.row = nil, 0, record.Row{}
}

func (a *answer) dropPages() {
	clear(a.pages)
	a.pages, a.pageBytes, a.matches, a.ends = a.pages[:0], 0, a.matches[:0], a.ends[:0]
}

// add adds a match. Those of a page must come in order, and then endPage.
func (a *answer) add(pages *cellPages, place int) {
	a.matches = append(a.matches, match{pages.geometry.ID(place), int32(len(a.pages)), int32(place)})
}

func (a *answer) endPage(pages *cellPages) error {
	if n := len(a.matches); n == 0 || int(a.matches[n-1].page) != len(a.pages) {
		return nil
	}
	a.pages, a.ends = append(a.pages, *pages), append(a.ends, len(a.matches))
	if a.pageBytes += len(pages.geometry) + len(pages.attributes); a.pageBytes < answerBudget {
		return nil
	}
	return a.copyRows()
}

func (a *answer) copyRows() error {
	if a.copies == nil {
		a.copies = extsort.New("", answerBudget)
	}
	defer a.dropPages()
	var buffer []byte
	return a.eachHeld(func(row *record.Row, _ int) error {
		if a.copied++; a.whole {
			buffer = append(binio.AppendField(binary.AppendUvarint(buffer[:0], row.Version), row.Geometry), row.Attributes...)
		}
		return a.copies.Add(extsort.Key{Major: uint64(row.ID)}, buffer)
	})
}

func (a *answer) eachHeld(emit emitter) error {
	for i, m := range a.matches {
		if a.pages[m.page].row(&a.row, int(m.place)) {
			if err := emit(&a.row, len(a.matches)-1-i); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *answer) each(emit emitter) error {
	if a.copies == nil {
		a.mergeRuns()
		return a.eachHeld(emit)
	}
	if err := a.copyRows(); err != nil {
		return err
	}
	return a.copies.Each(func(key extsort.Key, data []byte) error {
		r := binio.NewReader(data)
		a.row = record.Row{ID: feature.ID(key.Major), Version: r.Uvarint(), Geometry: r.Field(), Attributes: r.Rest()}
		a.copied--
		return emit(&a.row, a.copied)
	})
}

// mergeRuns sorts the matches, faster than a sort that knows nothing of the runs.
func (a *answer) mergeRuns() {
	for len(a.ends) > 1 {
		merged, ends, start := slices.Grow(a.spare[:0], len(a.matches)), a.ends[:0], 0
		for pair := range slices.Chunk(a.ends, 2) {
			middle, end := pair[0], pair[len(pair)-1]
			merged = merge(merged, a.matches[start:middle], a.matches[middle:end])
			ends, start = append(ends, end), end
		}
		a.matches, a.spare, a.ends = merged, a.matches, ends
	}
}

func merge(dst, a, b []match) []match {
	for len(a) > 0 && len(b) > 0 {
		if a[0].id < b[0].id {
			dst, a = append(dst, a[0]), a[1:]
		} else {
			dst, b = append(dst, b[0]), b[1:]
		}
	}
	return append(append(dst, a...), b...)
}
