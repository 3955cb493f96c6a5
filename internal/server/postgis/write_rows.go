package postgis

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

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
	tn.cause = step.Entry.GetMark().GetCommit()
	for _, layer := range step.Entry.GetLayers() {
		if err := tn.onTable(tx, feature.LayerID(layer.GetId()), func(t *table) error {
			if written = append(written, t); layer.GetTable().GetReadOnly() {
				return fault.New(feature.ErrInvalid, "the layer %q is read-only, as %v cannot be updated in PostgreSQL", layer.GetName(), t)
			}
			if err := tn.current(t); err != nil {
				return err
			}
			return tn.checkPolled(tx, t, step.Rows[t.Layer])
		}); err != nil {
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
	var statements []rowStatement
	for i := 0; i < len(changes) && err == nil; i++ {
		_, returns := returning[feature.ID(changes[i].GetId())]
		if text, args := t.statementFor(changes[i], geometries, returns); text != "" {
			statements = append(statements, rowStatement{changes[i], t.statement(text), args})
		}
	}
	if err != nil || len(statements) == 0 {
		return err
	}
	tn.written += len(statements)
	missed, err := tn.runInAnyOrder(tx, t, statements)
	if err != nil || len(missed) == 0 {
		return err
	}
	if changes[0].GetAfter() == nil { // a cascade may rightly have deleted them first
		err = tx.QueryRow(tn.ctx, t.statement(fmt.Sprintf(`SELECT ARRAY (SELECT %[1]s::bigint FROM %[2]s WHERE %[1]s = ANY ($1::bigint[]))`, t.id(), t.rows())), missed).Scan(&missed)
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
		switch {
		case t.Geometry == "":
			return nil, fault.New(feature.ErrInvalid, "the table %v has no geometry column, so nothing was applied", t)
		case t.Computed && change.GetBefore() == nil:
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
	where := " WHERE " + t.hasID("$1::bigint")
	if args = append(args, change.GetId()); change.GetAfter() == nil {
		return "DELETE FROM " + t.relation() + where, args
	}
	before, after, inserts := wire.ToRow(change.GetId(), change.GetBefore()), wire.ToRow(change.GetId(), change.GetAfter()), change.GetBefore() == nil
	var names, expressions []string
	set := func(name, expression string) {
		names, expressions = append(names, quote(name)), append(expressions, expression)
	}
	parameter := func(value *string) string {
		args = append(args, value)
		return fmt.Sprint("$", len(args))
	}
	was, now := valuesOf(before), valuesOf(after)
	geometry, reshaped := geometries[change.GetId()]
	if foreign := now[record.ForeignField]; len(after.Geometry) == 0 && !foreign.IsNull() && !t.Computed && (reshaped || inserts) {
		set(t.Geometry, parameter(new(foreign.String()))+"::text::geometry")
	} else if reshaped {
		set(t.Geometry, t.geometryFrom(parameter(geometry)))
	}
	rekeys := inserts
	for _, c := range t.Columns {
		old, text := c.format(was[c.Field]), c.format(now[c.Field])
		isKey := t.mapped() && slices.Contains(t.keyNames(), c.Name)
		switch {
		case inserts && c.Generated && (!c.Identity || !returning || text == nil):
		case inserts && isKey && text == nil && t.Keys[0].Counted:
			set(c.Name, fmt.Sprintf("(SELECT greatest(max(%s), 0) + 1 FROM %s)", quote(c.Name), t.SQL()))
		case returning && !isKey || (old == nil) != (text == nil) || text != nil && *old != *text:
			set(c.Name, parameter(text))
			rekeys = rekeys || isKey
		}
	}
	if inserts && !t.mapped() {
		set(t.Key, "$1::bigint")
	}
	switch list, values := strings.Join(names, ", "), strings.Join(expressions, ", "); {
	case len(names) == 0 && !inserts:
		return "", nil
	case len(names) == 0:
		text = fmt.Sprintf("INSERT INTO %s AS t DEFAULT VALUES", t.SQL())
	case inserts:
		text = fmt.Sprintf("INSERT INTO %s AS t (%s) OVERRIDING SYSTEM VALUE VALUES (%s)", t.SQL(), list, values)
	default:
		text = fmt.Sprintf("UPDATE %s SET (%s) = ROW (%s)%s", t.relation(), list, values, where)
	}
	if rekeys && t.mapped() {
		text = t.keepingKey(text)
	}
	return text, args
}
