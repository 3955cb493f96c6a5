package postgis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/carto/styles"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Publication names a table to make a layer of. Only Table is required.
type Publication struct {
	// Table is written as in SQL, with or without its schema.
	Table                string
	Layer, Key, Geometry string
	Author               string
	// Refresh is how often a view is polled. A table that is given one is polled too, and gets no triggers.
	Refresh time.Duration
}

// Publish makes a layer of an existing table or view, which stays where and as it is but for two triggers.
// The warnings name the first few values that a feature cannot hold.
func (db *DB) Publish(ctx context.Context, p Publication) (layer feature.Layer, warnings []string, err error) {
	t := &table{Layer: feature.LayerID(rand.Uint64()), Source: rand.Int64(), binding: binding{Key: p.Key, Geometry: p.Geometry, Refresh: p.Refresh}}
	err = db.awaitTurn(ctx, func(tn *turn) error {
		var kind string
		var taken bool
		err := tn.tx.QueryRow(ctx, `SELECT nspname, relname, relkind::text, nspname = '_cairn' OR EXISTS (SELECT FROM _cairn.layers WHERE (table_schema, table_name) = (nspname, relname) AND state = 'listed')
			FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = to_regclass($1)`, p.Table).Scan(&t.Schema, &t.Name, &kind, &taken)
		switch p.Layer = cmp.Or(p.Layer, t.Name); {
		case errors.Is(err, pgx.ErrNoRows) || stateOf(err) != "":
			return fault.New(feature.ErrNotFound, `there is no table %s in %s; write its name as in SQL, such as public."Roads"`, p.Table, db.name)
		case err != nil:
			return err
		case !strings.ContainsAny(kind, "rpvm"):
			return fault.New(feature.ErrInvalid, "%v is neither a table nor a view of this database; publish a view of it", t)
		case taken:
			return fault.New(feature.ErrExists, "the table %v is a layer already", t)
		case feature.ValidateLayerName(p.Layer) != nil:
			return fault.New(feature.ErrInvalid, "%w", feature.ValidateLayerName(p.Layer))
		}
		if kind == materialized {
			t.View = kind
		}
		return store.NameIsFree(tn.catalog.Layers, p.Layer)
	})
	if err != nil {
		return layer, nil, err
	}
	c := &converter{table: t, log: db.log}
	layer, err = db.adopt(ctx, c, feature.Layer{Name: p.Layer}, feature.Note{Author: p.Author, Message: "Publish the table " + t.String()})
	if errors.Is(err, errBusy) {
		err = fault.New(feature.ErrUnavailable, "the table %v is being published already", t)
	}
	return layer, c.warnings, err
}

// claim returns a connection that keeps others from reading a table too, until it is closed.
func (db *DB) claim(ctx context.Context, t *table) (*pgx.Conn, error) {
	conn, err := db.connect(ctx)
	if err != nil {
		return nil, err
	}
	var alone bool
	if err := conn.QueryRow(ctx, `SELECT pg_try_advisory_lock(hashtext('cairn'), hashtext($1))`, t.SQL()).Scan(&alone); err != nil || !alone {
		_ = conn.Close(ctx) // it holds nothing
		return nil, cmp.Or(db.explain(err), errBusy)
	}
	return conn, nil
}

// adopt reads a table into a new layer, which replaces an earlier one if that has an id.
func (db *DB) adopt(ctx context.Context, c *converter, earlier feature.Layer, note feature.Note) (layer feature.Layer, err error) {
	t := c.table
	conn, err := db.claim(ctx, t)
	if err != nil {
		return layer, err
	}
	defer conn.Close(context.WithoutCancel(ctx))
	defer func() {
		if err != nil && !errors.Is(err, ErrInDoubt) {
			_ = db.Discard(context.WithoutCancel(ctx), t.Layer) // or else by Tidy
		}
	}()
	paced := t.Refresh > 0
	// Every write is noted from before the reading begins.
	if err = pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) (err error) {
		layer, err = t.beginReading(ctx, tx, earlier)
		return err
	}); err == nil {
		err = pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{IsoLevel: pgx.RepeatableRead}, func(tx pgx.Tx) error { return c.readAll(ctx, tx, &layer, earlier, paced) })
	}
	if stateOf(err) == lockNotAvailable {
		return layer, fault.New(feature.ErrUnavailable, "another program is in the middle of writing to the table %v; try again when its transaction has ended", t)
	} else if stateOf(err) != "" {
		return layer, fault.New(feature.ErrInvalid, "cannot read the table %v: %s", t, reason(err))
	}
	if err == nil {
		err = db.AwaitLoaded(ctx, uint64(t.Layer))
	}
	if err != nil {
		return layer, db.explain(err)
	}
	err = db.awaitTurn(ctx, func(tn *turn) (err error) {
		err = tn.list(t, layer, earlier, note)
		layer, _ = tn.catalog.Layer(t.Layer)
		return err
	})
	if err != nil {
		return layer, err
	}
	return layer, db.awaitLocked(ctx, layer.Revision)
}

func (db *DB) awaitLocked(ctx context.Context, revision uint64) error {
	return db.awaitServers(ctx, func(s server) bool { return uint64(s.Locked) >= revision })
}

func (t *table) beginReading(ctx context.Context, tx pgx.Tx, earlier feature.Layer) (feature.Layer, error) {
	if _, err := tx.Exec(ctx, `SET LOCAL lock_timeout = '3s'; `+t.lock("ACCESS SHARE MODE")); err != nil {
		return earlier, err
	}
	if earlier.ID != 0 {
		if _, err := tableOf(ctx, tx, earlier.ID); err != nil { // another server has read it meanwhile
			return earlier, err
		}
	}
	// Its triggers would take the place of those of a partition, whose layer would then miss every write.
	var watched *string
	err := tx.QueryRow(ctx, `SELECT min(table_schema || '.' || table_name) FROM _cairn.layers WHERE state = 'listed' AND id <> $2 AND
		to_regclass(format('%I.%I', table_schema, table_name)) IN (SELECT $1::text::regclass UNION SELECT relid FROM pg_partition_tree($1::text::regclass))`,
		t.SQL(), int64(earlier.ID)).Scan(&watched)
	if err != nil {
		return earlier, err
	} else if watched != nil {
		return earlier, fault.New(feature.ErrExists, "the table %s is a layer already; unpublish it before %v is published", *watched, t)
	}
	layer, err := t.inspect(ctx, tx, earlier)
	if err == nil {
		err = t.watch(ctx, tx)
	}
	if err != nil {
		return layer, err
	}
	t.State, t.Found = reading, &t.Shape
	return layer, t.saveReshaped(ctx, tx)
}

// readAll stages the rows. A table that is polled gets a pace, unless it has one.
func (c *converter) readAll(ctx context.Context, tx pgx.Tx, layer *feature.Layer, earlier feature.Layer, paced bool) error {
	t := c.table
	// The lock comes before the snapshot, which a table that is rewritten does not honour.
	if _, err := tx.Exec(ctx, fmt.Sprintf(`%s; DELETE FROM _cairn.changes WHERE source = %d`, t.lock("ACCESS SHARE MODE"), t.Source)); err != nil {
		return err
	}
	if err := t.readyAll(ctx, tx, false); err != nil {
		return err
	}
	if t.Refresh > 0 && !paced {
		if err := t.pace(ctx, tx); err != nil {
			return err
		}
		layer.Table.Refresh = t.Refresh
	}
	if _, err := tx.Exec(ctx, fmt.Sprintf(`DECLARE every_row CURSOR FOR SELECT %s FROM %s ORDER BY %s`, t.selection(), t.rows(), t.id())); err != nil {
		return err
	}
	base := baseWriter{ctx: ctx, tx: tx, layer: t.Layer}
	var decoder record.GeometryDecoder
	for more := true; more; {
		rows, _ := tx.Query(ctx, `FETCH 1000 FROM every_row`, pgx.QueryExecModeDescribeExec)
		found, err := pgx.CollectRows(rows, scanTableRow)
		if err == nil {
			err = c.shape(ctx, tx, found, nil)
		}
		for i := 0; i < len(found) && err == nil; i++ {
			if found[i].id < 1 {
				return errChangedOutside(t)
			}
			row := c.convert(found[i], nil)
			g, _ := decoder.Decode(row.Geometry) // it has just been encoded
			store.Describe(layer, g)
			row.Version = 1
			err = base.add(row)
		}
		if more = len(found) > 0; err != nil {
			return err
		}
	}
	catalog, err := readCatalog(ctx, tx)
	if layer.Style = styles.Default(len(catalog.Layers), layer.Dimension); earlier.ID != 0 {
		layer.Style = styles.Inherited(earlier, *layer)
	}
	t.State, t.description = staged, marshal(wire.FromLayer(*layer))
	return cmp.Or(err, base.flush(), t.save(ctx, tx))
}

func (tn *turn) list(t *table, layer, earlier feature.Layer, note feature.Note) error {
	writes := &cairnv1.Writes{Layers: []*cairnv1.LayerChange{{After: wire.FromLayer(layer)}}}
	if earlier.ID != 0 {
		writes.Layers = append([]*cairnv1.LayerChange{{Before: wire.FromLayer(earlier)}}, writes.Layers...)
	}
	step, err := store.Advance(tn.catalog, draftOf(note, writes))
	if err == nil && earlier.ID != 0 {
		err = (&table{Layer: earlier.ID, Source: t.Source}).purge(tn.ctx, tn.tx)
	}
	if err != nil {
		return err
	}
	t.State, t.description = listed, nil
	return cmp.Or(t.save(tn.ctx, tn.tx), tn.record(step))
}

// Unpublish drops the layer of a published table, and removes all that publishing added for it.
func (db *DB) Unpublish(ctx context.Context, layerName, author string) error {
	var revision uint64
	err := db.awaitTurn(ctx, func(tn *turn) error {
		layer, exists := tn.catalog.Named(layerName)
		if !exists {
			return fault.New(feature.ErrNotFound, "there is no layer named %q", layerName)
		}
		t, err := tableOf(ctx, tn.tx, layer.ID)
		if err != nil {
			return err
		}
		t.Owned, tn.tables[layer.ID] = false, t // one that Cairn made is left to the user too
		writes := &cairnv1.Writes{Layers: []*cairnv1.LayerChange{{Before: wire.FromLayer(layer)}}}
		refused, err := tn.commit(draftOf(feature.Note{Author: author, Message: "Unpublish the table " + t.String()}, writes), nil)
		revision = tn.catalog.Revision
		return cmp.Or(err, refused)
	})
	if err != nil {
		return err
	}
	return db.awaitLocked(ctx, revision)
}
