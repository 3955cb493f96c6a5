package postgis

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/truth"
	"cairn/internal/geo/wkb"
	cairnv1 "cairn/proto/cairn/v1"
)

// A tableRow is a row of a table, as its selection gives it.
type tableRow struct {
	id       feature.ID
	geometry []byte
	texts    []*string
	// shape is the feature without its values, once a converter has made it.
	shape record.Row
	// foreign means that no feature can hold its geometry.
	foreign bool
}

func scanTableRow(row pgx.CollectableRow) (tableRow, error) {
	raw := row.RawValues()
	r := tableRow{texts: make([]*string, len(raw)-2)}
	for i, text := range raw[2:] { // text is the same in either format
		if text != nil {
			r.texts[i] = new(string(text))
		}
	}
	targets := make([]any, len(raw)) // as Scan takes them
	targets[0], targets[1] = (*int64)(&r.id), &r.geometry
	return r, row.Scan(targets...)
}

// A converter makes features of a table's rows. What a feature cannot hold is
// left out with a warning, as one bad row must not keep the others from being seen.
type converter struct {
	*table
	log *slog.Logger
	// adopting means that the layer lacks the table's own coordinates, as it has been in another system.
	adopting bool
	// warnings has the first few.
	warnings []string
}

func (c *converter) warn(id feature.ID, column string, problem error) {
	const most = 10
	if len(c.warnings) < most {
		c.warnings = append(c.warnings, fmt.Sprintf("the column %q of row %d is left out of the layer: %v", column, id, problem))
		c.log.Warn("a value is left out of its layer", "table", c.String(), "key", id, "column", column, "reason", problem)
	}
}

// shape makes the geometries of some rows. A feature keeps its own if the table has what writing that would give.
func (c *converter) shape(ctx context.Context, tx pgx.Tx, rows []tableRow, kept map[feature.ID]*record.Row) error {
	features := make([]feature.Feature, len(rows))
	for i, r := range rows {
		if old := kept[r.id]; old != nil {
			features[i], _ = record.Shape(*old) // rows are checked before they are kept
		}
	}
	written, err := c.stored(ctx, tx, features)
	if err != nil {
		return err
	}
	// A column that declares no system may hold geometries in several.
	places, sources := map[int][]int{}, map[int][]feature.Geometry{}
	for i, r := range rows {
		g, srid, err := wkb.Parse(r.geometry)
		switch {
		case r.geometry == nil:
			features[i] = feature.Feature{}
		case err == nil && srid == noSystem && c.SRID != noSystem:
			err = errors.New("it has no coordinate system")
			fallthrough
		case err != nil:
			c.warn(r.id, c.Geometry, err)
			features[i], rows[i].foreign = feature.Feature{}, true
		case srid != c.SRID, c.adopting && c.CRS != "" && features[i].Source == nil,
			!near(written[i].Geometry, g, 0) && !near(promoted(written[i].Geometry, c.Declared), g, 0):
			places[srid], sources[srid] = append(places[srid], i), append(sources[srid], g)
		}
	}
	for srid := range sources {
		derived, err := truth.Derive(sources[srid], transformer(ctx, tx, srid, wgs84))
		if err != nil {
			return err
		}
		for n, i := range places[srid] {
			if cmp.Or(derived[n].Err, derived[n].Geometry.Validate()) != nil {
				c.warn(rows[i].id, c.Geometry, errors.New("it cannot be converted to WGS 84"))
				derived[n], rows[i].foreign = truth.Result{}, true
				sources[srid][n] = feature.Geometry{}
			}
			c.reshape(&features[i], srid, sources[srid][n], derived[n])
		}
	}
	if err := truth.Bend(c.CRS, transformer(ctx, tx, c.SRID, wgs84), wire.Each(places[c.SRID], func(i int) *feature.Feature { return &features[i] })...); err != nil {
		return err
	}
	for i, f := range features {
		f.ID, f.Version = rows[i].id, 0
		rows[i].shape = record.ShapeRow(f, record.Row{})
	}
	return nil
}

func (c *converter) reshape(f *feature.Feature, srid int, source feature.Geometry, derived truth.Result) {
	const centimetre = 1e-7 // in degrees
	old := *f
	if c.adopting && near(old.Geometry, derived.Geometry, centimetre) { // so that no pending edit clashes with this
		derived.Geometry = old.Geometry
	}
	if srid == c.SRID && c.holdsSources() {
		f.SetSource(c.CRS, source, derived.Geometry, derived.Added)
		return
	}
	f.Geometry = derived.Geometry
	truth.Carry(f, c.CRS, old)
}

// convert returns the feature of a row that has its shape. The old one's values stay as they were where the table has them so.
func (c *converter) convert(r tableRow, old *record.Row) record.Row {
	row, was := r.shape, map[uint32]feature.Value{}
	if old != nil {
		was = valuesOf(*old)
	}
	var foreign feature.Value
	if r.foreign {
		foreign = feature.Bytes(r.geometry)
		row.Attributes = record.AppendValue(row.Attributes, record.ForeignField, foreign)
	}
	// A table that Cairn has made from a backup lacks such geometries.
	changed := old == nil || foreign != was[record.ForeignField] && (r.geometry != nil || !c.Owned)
	for i, col := range c.Columns {
		v, err := col.parse(r.texts[i])
		if err != nil {
			c.warn(r.id, col.Name, err)
		}
		if old != nil && col.stores(was[col.Field], v) {
			v = was[col.Field]
		} else {
			changed = true
		}
		row.Attributes = record.AppendValue(row.Attributes, col.Field, v)
	}
	if !changed {
		_, values := record.CutSource(old.Attributes)
		row.Attributes = slices.Concat(r.shape.Attributes, values)
	}
	if row.Size() > wire.MaxFeatureBytes {
		c.warn(r.id, "all", wire.ErrTooLarge)
		return record.Row{ID: r.id}
	}
	return row
}

// differences returns the changes that would make the features with some sorted ids what the table says.
func (c *converter) differences(ctx context.Context, tx pgx.Tx, ids []int64) (changes []*cairnv1.RowChange, err error) {
	kept, err := keptRows(ctx, tx, c.Layer, ids)
	if err != nil {
		return nil, err
	}
	rows, _ := tx.Query(ctx, c.statement(fmt.Sprintf(`SELECT %s FROM %s WHERE %s = ANY ($1::bigint[])`, c.selection(), c.rows(), c.id())), planAfresh, ids)
	found, err := pgx.CollectRows(rows, scanTableRow)
	if err = cmp.Or(err, c.shape(ctx, tx, found, kept)); err != nil {
		return nil, err
	}
	slices.SortFunc(found, func(a, b tableRow) int { return cmp.Compare(a.id, b.id) })
	for i, r := range found {
		if i > 0 && found[i-1].id == r.id {
			return nil, fault.New(feature.ErrInvalid, "the table %v has several rows for feature %d; make its key %q unique again", c.table, r.id, strings.Join(c.keyNames(), ", "))
		}
		old := kept[r.id]
		if row := c.convert(r, old); old == nil || !bytes.Equal(row.Geometry, old.Geometry) || !bytes.Equal(row.Attributes, old.Attributes) {
			changes = append(changes, wire.FromRowChange(feature.Ref{Layer: c.Layer, ID: r.id}, old, &row))
		}
		delete(kept, r.id)
	}
	for id, old := range kept {
		if old != nil {
			changes = append(changes, wire.FromRowChange(feature.Ref{Layer: c.Layer, ID: id}, old, nil))
		}
	}
	slices.SortFunc(changes, func(a, b *cairnv1.RowChange) int { return cmp.Compare(a.GetId(), b.GetId()) })
	return changes, nil
}

const idsPerQuery = 1000

// compareNoted is compareAll for the rows that the triggers have noted.
func (c *converter) compareNoted(ctx context.Context, tx pgx.Tx, visit func([]*cairnv1.RowChange) error) error {
	_, err := tx.Exec(ctx, fmt.Sprintf(`DECLARE noted CURSOR FOR SELECT DISTINCT id FROM _cairn.changes WHERE source = %d AND id > 0 ORDER BY id`, c.Source))
	for err == nil {
		rows, _ := tx.Query(ctx, fmt.Sprintf(`FETCH %d FROM noted`, idsPerQuery), pgx.QueryExecModeDescribeExec)
		ids, problem := pgx.CollectRows(rows, pgx.RowTo[int64])
		if problem != nil || len(ids) == 0 {
			return problem
		}
		var changes []*cairnv1.RowChange
		if changes, err = c.differences(ctx, tx, ids); err == nil {
			err = visit(changes)
		}
	}
	return err
}

// compareAll calls visit with all the differences between the table and its layer, some at a time.
func (c *converter) compareAll(ctx context.Context, tx pgx.Tx, visit func([]*cairnv1.RowChange) error) error {
	keysAfter := c.statement(fmt.Sprintf(`SELECT ARRAY (SELECT %[1]s::bigint FROM %[2]s WHERE %[1]s > $1::bigint AND %[1]s <= $2::bigint ORDER BY %[1]s LIMIT %[3]d)`, c.id(), c.rows(), idsPerQuery))
	var done int64
	// upTo compares the ids to the last of those that the layer has there, and those of the table among them.
	upTo := func(last int64, kept []int64) error {
		for done < last {
			var ids []int64
			if err := tx.QueryRow(ctx, keysAfter, done, last).Scan(&ids); err != nil {
				return err
			}
			if done = last; len(ids) == idsPerQuery {
				done = ids[len(ids)-1]
			}
			for ; len(kept) > 0 && kept[0] <= done; kept = kept[1:] {
				ids = append(ids, kept[0])
			}
			slices.Sort(ids)
			changes, err := c.differences(ctx, tx, slices.Compact(ids))
			if err == nil {
				err = visit(changes)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	err := eachBatch(ctx, tx, c.Layer, true, func(rows []record.Row) error {
		if len(rows) == 0 {
			return nil
		}
		return upTo(int64(rows[len(rows)-1].ID), wire.Each(rows, func(row record.Row) int64 { return int64(row.ID) }))
	})
	if err != nil {
		return err
	}
	return upTo(math.MaxInt64, nil)
}
