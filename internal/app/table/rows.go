// Package table sorts, filters and searches the attributes of a layer of any size. It keeps them
// in their packed pages, and unpacks only those that are being looked at. It does no I/O.
package table

import (
	"cmp"
	"context"
	"slices"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
)

// A Row is one feature's attributes.
type Row struct {
	ID         feature.ID
	Attributes []byte
}

// RowOf returns that of a feature.
func RowOf(schema record.Schema, f feature.Feature) Row {
	var row record.Row
	_ = schema.Encode(&row, feature.Feature{Attributes: f.Attributes}) // if its fields have changed, the table is being read again
	return Row{f.ID, row.Attributes}
}

// Value returns that of a field.
func (r Row) Value(field feature.Field) feature.Value {
	value := record.ValueOf(r.Attributes, field.ID)
	if field.Type == feature.TypeFloat && value.Type() == feature.TypeInt {
		return feature.Float(value.Float()) // an import stores whole numbers before it learns that their field also has fractions
	}
	return value
}

// A place counts rows through all the pages of a set.
type place = uint32

// Rows is a set of rows that never changes.
type Rows struct {
	pages [][]byte
	// starts has the place of each page's first row.
	starts []place
	ids    []feature.ID
	// byID has the places in the order of their ids.
	byID []place
}

// FromPages returns the rows in the attribute pages among some.
func FromPages(pages []feature.Page) (*Rows, error) {
	r, total := &Rows{}, 0
	for _, p := range pages {
		if n := page.Count(p.Data); n > 0 && p.Key.Part == feature.PartAttributes {
			r.pages, r.starts, total = append(r.pages, p.Data), append(r.starts, place(total)), total+n
		}
	}
	r.ids, r.byID = make([]feature.ID, 0, total), make([]place, total)
	for _, packed := range r.pages {
		ids, err := page.IDs(packed)
		if r.ids = append(r.ids, ids...); err != nil {
			return nil, err
		}
	}
	for i := range r.byID {
		r.byID[i] = place(i)
	}
	radixSort(r.byID, make([]place, total), r.ids)
	return r, nil
}

// FromRows returns a set of rows whose ids differ.
func FromRows(rows []Row) *Rows {
	const perPage = 256
	slices.SortFunc(rows, func(a, b Row) int { return cmp.Compare(a.ID, b.ID) })
	r := &Rows{}
	for chunk := range slices.Chunk(rows, perPage) {
		entries := make([]page.Entry, len(chunk))
		r.starts = append(r.starts, place(len(r.ids)))
		for i, row := range chunk {
			entries[i] = page.Entry{ID: row.ID, Record: row.Attributes}
			r.byID, r.ids = append(r.byID, place(len(r.ids))), append(r.ids, row.ID)
		}
		r.pages = append(r.pages, page.PackExact(entries, false))
	}
	return r
}

// Len counts the rows.
func (r *Rows) Len() int { return len(r.ids) }

func (r *Rows) find(id feature.ID) (place, bool) {
	i, found := slices.BinarySearchFunc(r.byID, id, func(p place, id feature.ID) int { return cmp.Compare(r.ids[p], id) })
	if !found {
		return 0, false
	}
	return r.byID[i], true
}

// each goes through the rows by their places. Their attributes are good only during a call.
func (r *Rows) each(ctx context.Context, visit func(place, Row) error) error {
	for i, packed := range r.pages {
		err := page.EachEntry(packed, func(n int, e page.Entry) error { return visit(r.starts[i]+place(n), Row{e.ID, e.Record}) })
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// A reader has the last few pages that it needed unpacked. It is for one goroutine.
type reader struct {
	*Rows
	unpacked map[int]page.Exact
}

func (r *reader) entry(p place) page.Entry {
	const mostUnpacked = 128
	i, first := slices.BinarySearch(r.starts, p)
	if !first {
		i--
	}
	if r.unpacked[i] == nil {
		block, err := page.Unpack(feature.Page{Key: feature.PageKey{Part: feature.PartAttributes}, Data: r.pages[i]})
		if err != nil { // it was unpacked once already, on its way into the cache
			return page.Entry{ID: r.ids[p]}
		}
		if r.unpacked == nil || len(r.unpacked) == mostUnpacked {
			r.unpacked = map[int]page.Exact{}
		}
		r.unpacked[i] = page.Exact(block)
	}
	return r.unpacked[i].At(int(p - r.starts[i]))
}
