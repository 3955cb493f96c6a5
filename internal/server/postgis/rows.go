package postgis

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
)

// A table cannot hold all that a feature has, such as its version, or its
// geometry in a second system. So the features are kept beside it, in runs as they were
// first read, and one by one as they have changed since.

const runBytes = 128 << 10

func appendRow(dst []byte, row record.Row) []byte {
	dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(row.ID)), row.Version)
	return binio.AppendField(binio.AppendField(dst, row.Geometry), row.Attributes)
}

func parseRows(data []byte) (rows []record.Row, err error) {
	r := binio.NewReader(data)
	for r.Len() > 0 && r.Err() == nil {
		rows = append(rows, record.Row{ID: feature.ID(r.Uvarint()), Version: r.Uvarint(), Geometry: r.Field(), Attributes: r.Field()})
	}
	return rows, r.Err()
}

func valuesOf(row record.Row) map[uint32]feature.Value {
	values := map[uint32]feature.Value{}
	_, attributes := record.CutSource(row.Attributes)
	_ = record.EachValue(attributes, func(field uint32, v feature.Value) { values[field] = v }) // rows are checked before they are kept
	return values
}

// A baseWriter stores the rows of a new layer, given in the order of their ids.
type baseWriter struct {
	ctx    context.Context
	tx     pgx.Tx
	layer  feature.LayerID
	run    []byte
	lastID feature.ID
}

func (w *baseWriter) add(row record.Row) error {
	if w.run, w.lastID = appendRow(w.run, row), row.ID; len(w.run) < runBytes {
		return nil
	}
	return w.flush()
}

func (w *baseWriter) flush() (err error) {
	if len(w.run) > 0 {
		_, err = w.tx.Exec(w.ctx, `INSERT INTO _cairn.base VALUES ($1, $2, $3)`, int64(w.layer), int64(w.lastID), binio.Compress(nil, w.run))
	}
	w.run = w.run[:0]
	return err
}

// runFrom returns the first run that reaches an id, or none.
func runFrom(ctx context.Context, tx pgx.Tx, layer feature.LayerID, id feature.ID) ([]record.Row, error) {
	var packed []byte
	err := tx.QueryRow(ctx, `SELECT rows FROM _cairn.base WHERE layer = $1 AND last_id >= $2 ORDER BY last_id LIMIT 1`, int64(layer), int64(id)).Scan(&packed)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, nil
	}
	data, problem := binio.Decompress(packed)
	if err = cmp.Or(err, problem); err != nil {
		return nil, err
	}
	return parseRows(data)
}

const selectEdits = `SELECT id, row, (SELECT revision FROM _cairn.batches b WHERE b.id = batch) FROM _cairn.edits`

// collectEdits returns the rows that a query of _cairn.edits finds, which are nil where deleted.
func collectEdits(rows pgx.Rows) (map[feature.ID]*record.Row, error) {
	edits := map[feature.ID]*record.Row{}
	defer rows.Close()
	for rows.Next() {
		var id int64
		var data []byte
		var version *int64
		if err := rows.Scan(&id, &data, &version); err != nil {
			return nil, err
		}
		parsed, err := parseRows(data)
		if err != nil {
			return nil, err
		}
		if edits[feature.ID(id)] = nil; len(parsed) > 0 {
			if edits[feature.ID(id)] = &parsed[0]; version != nil {
				parsed[0].Version = uint64(*version)
			}
		}
	}
	return edits, rows.Err()
}

func editsOf(ctx context.Context, tx pgx.Tx, layer feature.LayerID, ids []int64) (map[feature.ID]*record.Row, error) {
	// Left to its statistics, which lag behind a bulk write, the planner would go through all the layer's edits.
	rows, _ := tx.Query(ctx, `SELECT e.* FROM unnest($2::bigint[]) wanted, LATERAL (`+selectEdits+` WHERE layer = $1 AND id = wanted LIMIT 1) e`,
		planAfresh, int64(layer), ids)
	return collectEdits(rows)
}

// eachBatch calls visit with all the rows of a layer in the order of their ids, as they are now or as they were first.
func eachBatch(ctx context.Context, tx pgx.Tx, layer feature.LayerID, edited bool, visit func([]record.Row) error) error {
	const mostEdits = 2000
	for from := feature.ID(1); ; {
		run, err := runFrom(ctx, tx, layer, from)
		last := feature.ID(math.MaxInt64)
		if len(run) > 0 {
			last = run[len(run)-1].ID
		}
		edits := map[feature.ID]*record.Row{}
		if edited && err == nil {
			rows, _ := tx.Query(ctx, selectEdits+` WHERE layer = $1 AND id BETWEEN $2 AND $3 ORDER BY id LIMIT $4`, int64(layer), int64(from), int64(last), mostEdits)
			edits, err = collectEdits(rows)
		}
		if err != nil {
			return err
		}
		if len(edits) == mostEdits {
			last = slices.Max(slices.Collect(maps.Keys(edits)))
		}
		run = slices.DeleteFunc(run, func(row record.Row) bool {
			_, changed := edits[row.ID]
			return changed || row.ID < from || row.ID > last
		})
		for _, row := range edits {
			if row != nil {
				run = append(run, *row)
			}
		}
		slices.SortFunc(run, func(a, b record.Row) int { return cmp.Compare(a.ID, b.ID) })
		if err := visit(run); err != nil || last == math.MaxInt64 {
			return err
		}
		from = last + 1
	}
}

// oneByOne returns a function that yields what eachBatch does, a row at a time.
func oneByOne(ctx context.Context, tx pgx.Tx, layer feature.LayerID, edited bool) func(func(record.Row) error) error {
	return func(visit func(record.Row) error) error {
		return eachBatch(ctx, tx, layer, edited, func(rows []record.Row) (err error) {
			for i := 0; i < len(rows) && err == nil; i++ {
				err = visit(rows[i])
			}
			return err
		})
	}
}

// keptRows returns the features with some sorted ids as they are now. Those that do not exist are nil.
func keptRows(ctx context.Context, tx pgx.Tx, layer feature.LayerID, ids []int64) (map[feature.ID]*record.Row, error) {
	found, err := editsOf(ctx, tx, layer, ids)
	var run []record.Row
	for i := 0; i < len(ids) && err == nil; i++ {
		id := feature.ID(ids[i])
		if _, edited := found[id]; edited {
			continue
		}
		if len(run) == 0 || run[len(run)-1].ID < id {
			if run, err = runFrom(ctx, tx, layer, id); len(run) == 0 {
				break
			}
		}
		if at, ok := slices.BinarySearchFunc(run, id, func(row record.Row, id feature.ID) int { return cmp.Compare(row.ID, id) }); ok {
			found[id] = &run[at]
		}
	}
	return found, err
}
