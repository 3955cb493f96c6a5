package table

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"cairn/feature"
)

// A Sorting names a field to sort by, or with the zero value the id.
type Sorting struct {
	Field      feature.Field
	Descending bool
}

// An Order is those of some rows that pass a filter, sorted. It never changes.
type Order struct {
	rows    *Rows
	sorting Sorting
	places  []place
	// keys, which are nil for ids, let edited rows be put in their places without sorting again.
	keys *keys
}

// Order filters and sorts. Equal values are in the order of their ids. A nil filter passes all.
func (r *Rows) Order(ctx context.Context, passes func(Row) (bool, error), by Sorting) (*Order, error) {
	o := &Order{rows: r, sorting: by, places: r.byID}
	if by.Field.Name != "" {
		o.keys = &keys{ends: make([]uint32, r.Len())}
	}
	if passes == nil && o.keys == nil && !by.Descending {
		return o, nil
	}
	if o.places = slices.Clone(o.places); passes != nil || o.keys != nil {
		passed := make([]bool, r.Len())
		var key []byte
		err := r.each(ctx, func(p place, row Row) (err error) {
			if passed[p], key = true, key[:0]; passes != nil {
				passed[p], err = passes(row)
			}
			if o.keys == nil || err != nil {
				return err
			} else if passed[p] {
				key = appendKey(key, row.Value(by.Field), by.Descending)
			}
			return o.keys.add(p, key)
		})
		if err != nil {
			return nil, err
		}
		o.places = slices.DeleteFunc(o.places, func(p place) bool { return !passed[p] })
	}
	if o.keys != nil {
		o.keys.sort(o.places, make([]place, len(o.places)), make([]uint64, r.Len()), 0)
	} else if by.Descending {
		slices.Reverse(o.places)
	}
	return o, nil
}

// compare compares one of its rows with one of another order of the same sorting.
func (o *Order) compare(p place, other *Order, q place) int {
	byID := cmp.Compare(o.rows.ids[p], other.rows.ids[q])
	if o.keys != nil {
		return cmp.Or(bytes.Compare(o.keys.of(p), other.keys.of(q)), byID)
	} else if o.sorting.Descending {
		return -byID
	}
	return byID
}

// With lists the rows, without those that have some ids, and with others that were ordered in the same way. If set, keep picks among them all.
func (o *Order) With(gone []feature.ID, edited *Order, keep func(feature.ID) bool) List {
	l := List{stored: &reader{Rows: o.rows}, edited: &reader{Rows: edited.rows}, places: o.places, Total: o.rows.Len() + edited.rows.Len()}
	if len(gone)+edited.rows.Len() == 0 && keep == nil {
		return l
	}
	hidden := make([]bool, o.rows.Len())
	for _, id := range gone {
		if p, found := o.rows.find(id); found {
			hidden[p], l.Total = true, l.Total-1
		}
	}
	l.places = make([]place, 0, len(o.places)+len(edited.places))
	add := func(places []place) {
		for _, p := range places {
			if !hidden[p] && (keep == nil || keep(o.rows.ids[p])) {
				l.places = append(l.places, p)
			}
		}
	}
	rest := o.places
	for _, q := range edited.places {
		before, _ := slices.BinarySearchFunc(rest, q, func(p, q place) int { return o.compare(p, edited, q) })
		add(rest[:before])
		if rest = rest[before:]; keep == nil || keep(edited.rows.ids[q]) {
			l.places = append(l.places, place(o.rows.Len())+q)
		}
	}
	add(rest)
	return l
}
