package postgis

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// writeRows makes the rows of the tables follow a step, in an order that their foreign keys allow.
func (tn *turn) writeRows(tx pgx.Tx, step store.Step) error {
	var written []*table
	for _, layer := range step.Entry.GetLayers() {
		if err := tn.onTable(tx, feature.LayerID(layer.GetId()), func(t *table) error { written = append(written, t); return tn.current(t) }); err != nil {
			return err
		}
	}
	if len(written) == 0 {
		return nil
	}
	related, err := tn.sortParentsFirst(tx, written)
	if err != nil {
		return err
	}
	var last *table
	inOrder := func(tx pgx.Tx, deleting ...bool) error {
		for _, deletes := range deleting {
			for i := range written {
				if last = written[i]; deletes {
					last = written[len(written)-1-i]
				}
				if err := tn.writeChanges(tx, last, only(deletes, step.Rows[last.Layer])); err != nil {
					return err
				}
				if err := tn.writeBatch(tx, last, store.BatchOf(step.Entry.GetWrites(), last.Layer), deletes); err != nil {
					return err
				}
			}
		}
		// A deferred constraint must fail this commit, and not all those that share the transaction.
		_, err := tx.Exec(tn.ctx, `SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED`)
		return err
	}
	// Deleting first frees unique values. But a row may have to be pointed elsewhere before its parent goes, or go with it.
	if !related {
		err = inOrder(tx, true, false)
	} else if err = pgx.BeginFunc(tn.ctx, tx, func(tx pgx.Tx) error { return inOrder(tx, false, true) }); stateOf(err) == uniqueViolation {
		err = inOrder(tx, true, false)
	}
	return refusal(last, err)
}

// sortParentsFirst puts each table after those that it refers to, and reports whether any does.
func (tn *turn) sortParentsFirst(tx pgx.Tx, written []*table) (related bool, err error) {
	if len(written) < 2 {
		return false, nil
	}
	rows, _ := tx.Query(tn.ctx, `WITH named AS (SELECT name, to_regclass(name) id FROM unnest($1::text[]) name)
		SELECT child.name, parent.name FROM pg_constraint JOIN named child ON child.id = conrelid JOIN named parent ON parent.id = confrelid WHERE conrelid <> confrelid`,
		wire.Each(written, (*table).SQL))
	references, err := pgx.CollectRows(rows, pgx.RowToStructByPos[struct{ Child, Parent string }])
	depth := map[string]int{}
	for range written {
		for _, r := range references {
			depth[r.Child] = max(depth[r.Child], depth[r.Parent]+1)
		}
	}
	slices.SortStableFunc(written, func(a, b *table) int { return cmp.Compare(depth[a.SQL()], depth[b.SQL()]) })
	return len(references) > 0, err
}

func (tn *turn) writeChanges(tx pgx.Tx, t *table, changes []*cairnv1.RowChange) error {
	returning, err := tn.checkInserts(tx, t, changes)
	var geometries map[int64]*string
	if err == nil {
		geometries, err = tn.changedGeometries(tx, t, changes)
	}
	var batch pgx.Batch
	var missed []int64
	for i := 0; i < len(changes) && err == nil; i++ {
		change := changes[i]
		_, returns := returning[feature.ID(change.GetId())]
		text, args := t.statementFor(change, geometries, returns)
		if text == "" {
			continue
		}
		batch.Queue(t.statement(text), args...).Exec(func(tag pgconn.CommandTag) error {
			if tag.RowsAffected() == 0 {
				missed = append(missed, change.GetId())
			}
			return nil
		})
	}
	if err != nil || batch.Len() == 0 {
		return err
	}
	tn.written += batch.Len()
	if err := tx.SendBatch(tn.ctx, &batch).Close(); err != nil || len(missed) == 0 {
		return err
	}
	if changes[0].GetAfter() == nil { // a cascade may rightly have deleted them first
		err = tx.QueryRow(tn.ctx, t.statement(fmt.Sprintf(`SELECT ARRAY (SELECT %[1]s::bigint FROM %[2]s WHERE %[1]s = ANY ($1::bigint[]))`, quote(t.Key), t.SQL())), missed).Scan(&missed)
	}
	if err != nil || len(missed) == 0 {
		return err
	}
	return fault.New(feature.ErrInvalid, "the table %v did not take the change to feature %d, so nothing was applied; see its triggers and constraints", t, missed[0])
}

// changedGeometries returns by id those that some changes write.
func (tn *turn) changedGeometries(tx pgx.Tx, t *table, changes []*cairnv1.RowChange) (map[int64]*string, error) {
	var features []feature.Feature
	for _, change := range changes {
		before, after := wire.ToRow(change.GetId(), change.GetBefore()), wire.ToRow(change.GetId(), change.GetAfter())
		was, _ := record.CutSource(before.Attributes)
		is, _ := record.CutSource(after.Attributes)
		// Coordinates that have only been forgotten are no change to the table, which has them.
		if change.GetAfter() == nil || bytes.Equal(before.Geometry, after.Geometry) && (bytes.Equal(was, is) || is == nil && t.CRS != "") {
			continue
		}
		f, err := record.Shape(after)
		if features = append(features, f); err != nil {
			return nil, err
		}
	}
	texts, err := t.geometries(tn.ctx, tx, features)
	geometries := make(map[int64]*string, len(texts))
	for i, text := range texts {
		geometries[int64(features[i].ID)] = text
	}
	return geometries, err
}

// checkInserts refuses an id that was not reserved, and returns those that a feature has had before.
func (tn *turn) checkInserts(tx pgx.Tx, t *table, changes []*cairnv1.RowChange) (map[feature.ID]*record.Row, error) {
	var ids []int64
	for _, change := range changes {
		if change.GetBefore() == nil {
			ids = append(ids, change.GetId())
		}
	}
	if len(ids) == 0 {
		return nil, nil
	}
	if highest, err := t.highestID(tn.ctx, tx); err != nil || slices.Max(ids) > int64(highest) {
		return nil, cmp.Or(err, fault.New(feature.ErrInvalid, "the table %v, feature %d: its id was not reserved", t, slices.Max(ids)))
	}
	return editsOf(tn.ctx, tx, t.Layer, ids)
}

// statementFor returns a statement that writes only the columns that a change alters, or "" if there are none.
// A new row's nulls thus take the columns' defaults, but not those of one that is returning after a delete.
func (t *table) statementFor(change *cairnv1.RowChange, geometries map[int64]*string, returning bool) (text string, args []any) {
	where := " WHERE " + quote(t.Key) + " = $1::bigint"
	if args = append(args, change.GetId()); change.GetAfter() == nil {
		return "DELETE FROM " + t.SQL() + where, args
	}
	before, after := wire.ToRow(change.GetId(), change.GetBefore()), wire.ToRow(change.GetId(), change.GetAfter())
	var names, expressions []string
	parameter := func(value *string) string {
		args = append(args, value)
		return fmt.Sprint("$", len(args))
	}
	if geometry, changed := geometries[change.GetId()]; changed {
		names, expressions = append(names, quote(t.Geometry)), append(expressions, t.geometryFrom(parameter(geometry)))
	}
	was, now := valuesOf(before), valuesOf(after)
	for _, c := range t.Columns {
		old, text := formatValue(was[c.Field], c.Type), formatValue(now[c.Field], c.Type)
		if c.Generated && change.GetBefore() == nil {
			continue
		}
		if returning || (old == nil) != (text == nil) || text != nil && *old != *text {
			names, expressions = append(names, quote(c.Name)), append(expressions, parameter(text))
		}
	}
	if change.GetBefore() == nil {
		return fmt.Sprintf("INSERT INTO %s (%s) OVERRIDING SYSTEM VALUE VALUES (%s)",
			t.SQL(), strings.Join(append(names, quote(t.Key)), ", "), strings.Join(append(expressions, "$1::bigint"), ", ")), args
	}
	if len(names) == 0 {
		return "", nil
	}
	return fmt.Sprintf("UPDATE %s SET (%s) = ROW (%s)%s", t.SQL(), strings.Join(names, ", "), strings.Join(expressions, ", "), where), args
}
