package postgis

import (
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"cairn/feature"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// A rowStatement writes one change.
type rowStatement struct {
	change *cairnv1.RowChange
	text   string
	args   []any
}

func outOfOrder(err error) bool {
	return stateOf(err) == uniqueViolation || stateOf(err) == foreignKeyViolation
}

// runInAnyOrder is run for rows that may refer to each other, or take over each other's unique values.
// If their own order fails, it tries each alone, and goes over those that fail for as long as that helps.
func (tn *turn) runInAnyOrder(tx pgx.Tx, t *table, statements []rowStatement) (missed []int64, err error) {
	const mostAlone = 4000 // as every commit waits meanwhile
	if missed, err = tn.run(tx, t, statements); !outOfOrder(err) || len(statements) == 1 {
		return missed, err
	}
	missed = nil
	for tried := len(statements); len(statements) > 0; tried += len(statements) {
		if tried > mostAlone {
			return nil, err
		}
		var left []rowStatement
		for _, s := range statements {
			more, failure := tn.run(tx, t, []rowStatement{s})
			if outOfOrder(failure) {
				left, err = append(left, s), failure
			} else if missed = append(missed, more...); failure != nil {
				return nil, failure
			}
		}
		if len(left) == len(statements) {
			return nil, err
		}
		slices.Reverse(left)
		statements = left
	}
	return missed, nil
}

// run returns the ids of the rows that were not found. If it fails as outOfOrder, the transaction is as it was.
func (tn *turn) run(tx pgx.Tx, t *table, statements []rowStatement) (missed []int64, err error) {
	var batch pgx.Batch
	batch.Queue(`SAVEPOINT some_rows`)
	cause, done := "", 0
	setCause := func(wanted string) {
		if cause != wanted {
			cause = wanted
			batch.Queue(`SELECT set_config('cairn.cause', $1, true)`, cause)
		}
	}
	for _, s := range statements {
		// A revert undoes by itself what follows from an update. A view's write would be noted for its table's layer too.
		if s.change.GetBefore() != nil && s.change.GetAfter() != nil || t.View != "" {
			setCause("")
		} else {
			setCause(fmt.Sprint(int64(tn.cause)))
		}
		batch.Queue(s.text, s.args...).Exec(func(tag pgconn.CommandTag) error {
			if done++; tag.RowsAffected() == 0 {
				missed = append(missed, s.change.GetId())
			}
			return nil
		})
	}
	if setCause(""); t.Refresh > 0 { // in place of its triggers
		batch.Queue(`INSERT INTO _cairn.changes (source, id, cause) SELECT $1, id, CASE WHEN inserted THEN $4::bigint END FROM unnest($2::bigint[], $3::boolean[]) u (id, inserted)`, t.Source,
			wire.Each(statements, func(s rowStatement) int64 { return s.change.GetId() }), wire.Each(statements, func(s rowStatement) bool { return s.change.GetBefore() == nil }), int64(tn.cause))
	}
	batch.Queue(`RELEASE some_rows`)
	err = tx.SendBatch(tn.ctx, &batch).Close()
	if _, unprepared := errors.AsType[pgx.ErrPreprocessingBatch](err); stateOf(err) == "" || unprepared || done == len(statements) {
		return missed, err
	}
	if outOfOrder(err) {
		if _, err := tx.Exec(tn.ctx, `ROLLBACK TO some_rows; RELEASE some_rows`); err != nil {
			return nil, err
		}
	}
	return nil, wire.RowError{Ref: feature.Ref{Layer: t.Layer, ID: feature.ID(statements[done].change.GetId())}, Err: err}
}
