package store

import (
	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
)

// Scan calls visit with the rows whose homes have codes from one number and
// below another. With a rectangle, it passes over those whose bounds miss it.
func (l Layer) Scan(from, to uint64, within *mercator.Rect, visit func(record.Row) error) error {
	cursor := l.rows.Cursor()
	for key, value := cursor.Seek(boltfile.Key(from)); key != nil && boltfile.Number(key) < to; key, value = cursor.Next() {
		if within != nil && !within.Meets(rowBounds(value)) {
			continue
		}
		row, err := parseRow(feature.ID(boltfile.Number(key[8:])), value)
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
	return l.homes.ForEach(func(key, home []byte) error {
		row, err := parseRow(feature.ID(boltfile.Number(key)), l.rows.Get(boltfile.Key(boltfile.Number(home), boltfile.Number(key))))
		if err != nil {
			return err
		}
		return visit(row)
	})
}
