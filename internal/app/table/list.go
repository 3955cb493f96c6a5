package table

import (
	"cmp"
	"slices"

	"cairn/feature"
)

// A List is the rows that a table shows. The zero value is empty. At is for one goroutine, and the other methods for any.
type List struct {
	// Total also counts the rows that are not listed.
	Total          int
	stored, edited *reader
	// places go on from the stored rows into the edited ones.
	places []place
}

// Len counts the rows that are listed.
func (l List) Len() int { return len(l.places) }

func (l List) locate(p place) (*reader, place) {
	if n := place(l.stored.Len()); p >= n {
		return l.edited, p - n
	}
	return l.stored, p
}

func (l List) idAt(p place) feature.ID {
	r, p := l.locate(p)
	return r.ids[p]
}

func (l List) rowAt(p place) Row {
	r, p := l.locate(p)
	e := r.entry(p)
	return Row{e.ID, e.Record}
}

// ID returns that of the ith row.
func (l List) ID(i int) feature.ID { return l.idAt(l.places[i]) }

// At returns the ith row.
func (l List) At(i int) Row { return l.rowAt(l.places[i]) }

// Index returns the number of a feature's row, or -1.
func (l List) Index(id feature.ID) int {
	if l.Len() == 0 {
		return -1
	}
	if p, found := l.edited.find(id); found {
		return slices.Index(l.places, place(l.stored.Len())+p)
	} else if p, found := l.stored.find(id); found {
		return slices.Index(l.places, p)
	}
	return -1
}

// Part returns the rows from one number up to another.
func (l List) Part(from, to int) List {
	l.places = l.places[from:to]
	return l
}

// Only returns the rows of the features that keep picks.
func (l List) Only(keep func(feature.ID) bool) List {
	l.places = slices.DeleteFunc(slices.Clone(l.places), func(p place) bool { return !keep(l.idAt(p)) })
	return l
}

// IDs returns those of all the rows.
func (l List) IDs() []feature.ID {
	ids := make([]feature.ID, l.Len())
	for i := range ids {
		ids[i] = l.ID(i)
	}
	return ids
}

// Rows returns them all. It unpacks each page once, however they are sorted.
func (l List) Rows() []Row {
	if l.Len() == 0 {
		return nil
	}
	l.stored, l.edited = &reader{Rows: l.stored.Rows}, &reader{Rows: l.edited.Rows}
	rows, numbers := make([]Row, l.Len()), make([]int, l.Len())
	for i := range numbers {
		numbers[i] = i
	}
	slices.SortFunc(numbers, func(a, b int) int { return cmp.Compare(l.places[a], l.places[b]) })
	for _, i := range numbers {
		rows[i] = l.At(i)
		rows[i].Attributes = slices.Clone(rows[i].Attributes) // or each would keep its page
	}
	return rows
}
