package postgis

import (
	"bytes"
	"cmp"
	"context"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
)

// geometries returns what is written for some features, once the column can take it.
func (t *table) geometries(ctx context.Context, tx pgx.Tx, features []feature.Feature) ([]*string, error) {
	stored, err := t.stored(ctx, tx, features)
	texts := make([]*string, len(stored))
	for i := 0; i < len(stored) && err == nil; i++ {
		if stored[i].Err != nil {
			return nil, fault.New(feature.ErrInvalid, "the table %v, feature %d: %w, so nothing was applied", t, features[i].ID, stored[i].Err)
		}
		texts[i], err = t.formatGeometry(stored[i].Geometry), t.makeRoom(ctx, tx, stored[i].Geometry)
	}
	return texts, err
}

var copyEscapes = strings.NewReplacer(`\`, `\\`, "\n", `\n`, "\r", `\r`, "\t", `\t`)

func appendCell(line []byte, text *string) []byte {
	if text == nil {
		return append(line, "\t\\N"...)
	}
	return append(append(line, '\t'), copyEscapes.Replace(*text)...)
}

// copyIn inserts rows, some at a time. It reads the next while PostgreSQL takes in the last.
func (t *table) copyIn(ctx context.Context, tx pgx.Tx, each func(visit func(record.Row) error) error) error {
	const chunkBytes = 1 << 20
	names := append([]string{quote(t.Key), quote(t.Geometry)}, wire.Each(t.Columns, func(c column) string { return quote(c.Name) })...)
	statement, sent := `COPY `+t.SQL()+` (`+strings.Join(names, ", ")+`) FROM STDIN`, make(chan error, 1)
	sent <- nil
	var features []feature.Feature
	var cells [][]byte
	size := 0
	flush := func() error {
		var geometries []*string
		err := <-sent
		if err == nil {
			geometries, err = t.geometries(ctx, tx, features)
		}
		if err != nil || len(features) == 0 {
			sent <- err
			return err
		}
		var lines []byte
		for i, f := range features {
			lines = append(append(appendCell(strconv.AppendInt(lines, int64(f.ID), 10), geometries[i]), cells[i]...), '\n')
		}
		features, cells, size = features[:0], cells[:0], 0
		go func() {
			_, err := tx.Conn().PgConn().CopyFrom(ctx, bytes.NewReader(lines), statement)
			sent <- err
		}()
		return nil
	}
	err := each(func(row record.Row) error {
		f, err := record.Shape(row)
		var line []byte
		values := valuesOf(row)
		for _, c := range t.Columns {
			line = appendCell(line, c.format(values[c.Field]))
		}
		if features, cells, size = append(features, f), append(cells, line), size+row.Size()+len(t.Columns)+1; err != nil || size < chunkBytes {
			return err
		}
		return flush()
	})
	if err == nil {
		err = flush()
	}
	return cmp.Or(<-sent, err)
}
