package postgis

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
)

// Rows are those of a layer that is to get a table.
type Rows interface {
	ByID(visit func(record.Row) error) error
	LastID() feature.ID
}

// renewed rows have the version that imported ones do, in place of revisions of another history.
type renewed struct{ Rows }

func (r renewed) ByID(visit func(record.Row) error) error {
	return r.Rows.ByID(func(row record.Row) error {
		row.Version = 1
		return visit(row)
	})
}

// Stage makes the table of a layer that nobody sees until a commit creates it.
func (db *DB) Stage(ctx context.Context, layer feature.Layer, rows Rows) error {
	return db.explain(pgx.BeginFunc(ctx, db.pool, func(tx pgx.Tx) error {
		_, err := stage(ctx, tx, layer, rows)
		return err
	}))
}

func stage(ctx context.Context, tx pgx.Tx, layer feature.Layer, rows Rows) (*table, error) {
	t, err := createTable(ctx, tx, layer)
	if err != nil {
		return nil, err
	}
	base := baseWriter{ctx: ctx, tx: tx, layer: layer.ID}
	err = rows.ByID(base.add)
	for _, step := range []func() error{
		base.flush,
		func() error { return t.copyIn(ctx, tx, rows.ByID) },
		func() error { return t.index(ctx, tx, rows.LastID()) },
		func() error { t.description = marshal(wire.FromLayer(layer)); return t.save(ctx, tx) },
	} {
		if err == nil {
			err = step()
		}
	}
	return t, refusal(t, err)
}

var copyEscapes = strings.NewReplacer(`\`, `\\`, "\n", `\n`, "\r", `\r`, "\t", `\t`)

// copyIn inserts rows. The rows belong to this goroutine, so it is the sending that gets another.
func (t *table) copyIn(ctx context.Context, tx pgx.Tx, each func(visit func(record.Row) error) error) error {
	names := append([]string{quote(t.Key), quote(t.Geometry)}, wire.Each(t.Columns, func(c column) string { return quote(c.Name) })...)
	in, out := io.Pipe()
	sent := make(chan error, 1)
	go func() {
		_, err := tx.Conn().PgConn().CopyFrom(ctx, in, `COPY `+t.SQL()+` (`+strings.Join(names, ", ")+`) FROM STDIN`)
		in.CloseWithError(err)
		sent <- err
	}()
	var lines []byte
	add := func(text *string) {
		if text == nil {
			lines = append(lines, "\t\\N"...)
		} else {
			lines = append(append(lines, '\t'), copyEscapes.Replace(*text)...)
		}
	}
	var decoder record.GeometryDecoder
	err := each(func(row record.Row) error {
		g, err := decoder.Decode(row.Geometry)
		lines = strconv.AppendInt(lines, int64(row.ID), 10)
		add(formatGeometry(g))
		values := valuesOf(row)
		for _, c := range t.Columns {
			add(formatValue(values[c.Field], c.Type))
		}
		if lines = append(lines, '\n'); err == nil && len(lines) >= runBytes {
			_, err = out.Write(lines)
			lines = lines[:0]
		}
		return err
	})
	if err == nil {
		_, err = out.Write(lines)
	}
	out.CloseWithError(err)
	return cmp.Or(<-sent, err)
}

// AwaitLoaded waits until every server has a staged layer or batch ready, so that its commit holds nobody up.
func (db *DB) AwaitLoaded(ctx context.Context, id uint64) error {
	return db.awaitServers(ctx, func(s server) bool { return slices.Contains(s.Loaded, int64(id)) })
}

// Load puts a layer into a store as it was when it was created, and returns its
// description if it is still to be. It does nothing if the layer is no longer kept.
func (db *DB) Load(ctx context.Context, id feature.LayerID, to *store.Store) (layer feature.Layer, err error) {
	err = db.inSnapshot(ctx, func(tx pgx.Tx) error {
		t, err := tableOf(ctx, tx, id)
		if err == nil && t.State == staged {
			layer, err = t.described()
		}
		if err != nil {
			return err
		}
		return to.FillLayer(ctx, feature.Layer{ID: id}, 0, oneByOne(ctx, tx, id, false))
	})
	if errors.Is(err, errNoLayer) {
		err = nil
	}
	return layer, err
}

// Discard removes a layer that was staged and has not been created.
func (db *DB) Discard(ctx context.Context, id feature.LayerID) error {
	return db.awaitTurn(ctx, func(tn *turn) error {
		t, err := tableOf(ctx, tn.tx, id)
		if err != nil || t.State != staged && t.State != reading {
			return err
		}
		return t.purge(ctx, tn.tx)
	})
}
