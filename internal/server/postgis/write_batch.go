package postgis

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// only returns the deletes among some changes, or all the others.
func only(deletes bool, changes []*cairnv1.RowChange) []*cairnv1.RowChange {
	return slices.DeleteFunc(slices.Clone(changes), func(c *cairnv1.RowChange) bool { return (c.GetAfter() == nil) != deletes })
}

// writeBatch is writeChanges for the deletes of a batch, which may be nil, or for all its other changes.
func (tn *turn) writeBatch(tx pgx.Tx, t *table, batch *cairnv1.Batch, deletes bool) error {
	if tally := batch.GetTally(); deletes && tally.GetDeleted() == 0 || !deletes && tally.GetInserted()+tally.GetUpdated() == 0 {
		return nil
	}
	plain, err := tn.isPlain(tx, t)
	if err != nil {
		return err
	}
	write := func(each func(pgx.Tx, *table, []*cairnv1.RowChange) error) error {
		return runsOf(tn.ctx, tx, batch.GetId()).Each(batch.GetExcept(), func(changes []*cairnv1.RowChange) error { return each(tx, t, only(deletes, changes)) })
	}
	if !plain {
		return write(tn.writeChanges)
	}
	return t.quietly(tn.ctx, tx, func() error { return write(tn.writePlainly) })
}

// isPlain reports whether a table keeps just what it is given, so that Cairn's own writes need not be compared with it afterwards.
func (tn *turn) isPlain(tx pgx.Tx, t *table) (plain bool, err error) {
	if !t.Owned || t.mapped() || t.Kind != "" && !t.isDeclared() || t.Globe {
		return false, nil
	}
	err = tx.QueryRow(tn.ctx, `SELECT relkind = 'r' AND NOT relhasrules AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgfoid <> '_cairn.note_change'::regproc)
			AND NOT EXISTS (SELECT FROM unnest($2::text[], $3::text[]) wanted (name, type) JOIN pg_attribute ON (attrelid, attname) = (c.oid, name)
				WHERE atthasdef OR attidentity <> '' OR atttypmod >= 0 OR atttypid <> type::regtype)
		FROM pg_class c WHERE oid = $1::text::regclass`, t.SQL(),
		wire.Each(t.Columns, func(c column) string { return c.Name }), wire.Each(t.Columns, column.sqlType)).Scan(&plain)
	return plain, err
}

// writePlainly is a quicker writeChanges, for a plain table.
func (tn *turn) writePlainly(tx pgx.Tx, t *table, changes []*cairnv1.RowChange) error {
	if len(changes) > 0 && changes[0].GetAfter() == nil {
		_, err := tx.Exec(tn.ctx, t.statement(fmt.Sprintf(`DELETE FROM %s WHERE %s = ANY ($1::bigint[])`, t.SQL(), quote(t.Key))), planAfresh, wire.Each(changes, (*cairnv1.RowChange).GetId))
		return err
	}
	updates := slices.DeleteFunc(slices.Clone(changes), func(c *cairnv1.RowChange) bool { return c.GetBefore() == nil })
	if err := tn.writeChanges(tx, t, updates); err != nil || len(updates) == len(changes) {
		return err
	}
	return t.copyIn(tn.ctx, tx, func(visit func(record.Row) error) (err error) {
		for _, change := range changes {
			if change.GetBefore() == nil {
				err = cmp.Or(err, visit(wire.ToRow(change.GetId(), change.GetAfter())))
			}
		}
		return err
	})
}
