package store

import (
	"cairn/internal/base/boltfile"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
)

// Scan calls visit with the rows whose homes have codes from one number and
// below another. With a rectangle, it passes over those whose bounds miss it.
func (l Layer) Scan(from, to uint64, within *mercator.Rect, visit func(record.Row) error) error {
	for it := range l.rows.from(boltfile.Key(from)) {
		if boltfile.Number(it.key) >= to {
			break
		}
		if within != nil && !within.Meets(rowBounds(it.value)) {
			continue
		}
		row, err := it.row()
		if err == nil {
			err = visit(row)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Cuts returns codes, in order, that part the layer's rows into runs of some dozens of pages.
func (l Layer) Cuts() (codes []uint64) {
	const splitsPerRun = 16
	cursor, passed := l.splits.Cursor(), 0
	for key, _ := cursor.First(); key != nil; key, _ = cursor.Next() {
		if passed++; passed%splitsPerRun == 0 {
			codes = append(codes, boltfile.Number(key))
		}
	}
	return codes
}

// ByID calls visit with every row, in the order of their ids.
func (l Layer) ByID(visit func(record.Row) error) error {
	for home := range l.homes.from(nil) {
		row, err := l.rows.get(boltfile.Key(boltfile.Number(home.value), boltfile.Number(home.key))).row()
		if err == nil {
			err = visit(row)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
