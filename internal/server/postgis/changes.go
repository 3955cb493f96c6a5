package postgis

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// Beyond these a change is not taken in during a turn, but left to a [Rereader].
const (
	mostChanges     = 50_000
	mostChangeBytes = wire.MaxFeatureBytes
)

var errFlooded = errors.New("much or all of it has changed")

// changedOutside is the message of the commits that takeChanges makes.
const changedOutside = "Changed in PostgreSQL"

// isOfOneRow is the condition for a note that does not stand for all its table.
const isOfOneRow = `id IS NOT NULL OR key IS NOT NULL`

// hasChanges is the condition for the layers whose tables have been written to.
const hasChanges = `state = 'listed' AND shape <> '' AND EXISTS (SELECT FROM _cairn.changes WHERE source = l.source)`

// takeChanges makes one commit, and one for each cause, of all that the tables have and the layers lack: what other
// programs have written, and what defaults, triggers and types have made of Cairn's own writes.
func (tn *turn) takeChanges() error {
	if err := tn.flush(); err != nil {
		return err
	}
	changed, err := tables(tn.ctx, tn.tx, hasChanges, nil)
	if err != nil {
		return err
	}
	found := taking{writes: map[int64]*cairnv1.Writes{}}
	for _, t := range changed {
		var rows []*cairnv1.RowChange
		var noted notes
		failure, err := tn.attempt(func(tx pgx.Tx) (err error) {
			rows, noted, err = tn.changesOf(tx, t, mostChangeBytes-found.size)
			return err
		})
		switch {
		case stateOf(failure) == lockNotAvailable:
			tn.unread[t.Layer] = true
		case failure != nil:
			tn.db.log.Info("a table will be read again", "table", t.String(), "reason", reason(failure))
			if errors.Is(failure, errFlooded) {
				tn.writes.Queue(`UPDATE _cairn.layers SET flooded = $2 WHERE id = $1`, int64(t.Layer), t.Shape)
			}
			err = t.markStale(tn.ctx, tn.tx)
		case len(rows) > 0:
			found.add(rows, noted)
		}
		if err != nil {
			return err
		}
	}
	slices.Sort(found.authors)
	for _, cause := range slices.Sorted(maps.Keys(found.writes)) {
		draft := draftOf(feature.Note{Author: strings.Join(slices.Compact(slices.Clone(found.authors)), ", "), Message: changedOutside}, found.writes[cause])
		draft.Cause = uint64(cause)
		step, err := store.Advance(tn.catalog, draft)
		if err == nil {
			err = tn.record(step)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// notes are those taken of one table. Its ids ascend, and each has a cause or 0.
type notes struct {
	ids, causes []int64
	authors     []string
}

// A taking has the changes that have been found so far, by their cause.
type taking struct {
	writes  map[int64]*cairnv1.Writes
	authors []string
	size    int
}

func (k *taking) add(rows []*cairnv1.RowChange, noted notes) {
	k.authors = append(k.authors, noted.authors...)
	for _, row := range rows {
		i, _ := slices.BinarySearch(noted.ids, row.GetId())
		writes := cmp.Or(k.writes[noted.causes[i]], &cairnv1.Writes{})
		writes.Rows, k.writes[noted.causes[i]], k.size = append(writes.Rows, row), writes, k.size+proto.Size(row)
	}
}

func (tn *turn) changesOf(tx pgx.Tx, t *table, room int) (changes []*cairnv1.RowChange, noted notes, err error) {
	if !t.fresh() {
		return nil, noted, errors.New("it has been altered or rewritten")
	}
	if _, err := tx.Exec(tn.ctx, t.lock("ACCESS SHARE MODE NOWAIT")); err != nil {
		return nil, noted, err
	}
	var whole, unusable bool
	err = tx.QueryRow(tn.ctx, `SELECT count(*) > least(count(*) FILTER (WHERE `+isOfOneRow+`), $2), count(*) FILTER (WHERE id < 1) > 0
		FROM (SELECT id, key FROM _cairn.changes WHERE source = $1 LIMIT $2 + 1) noted`, t.Source, mostChanges+tn.written).Scan(&whole, &unusable)
	switch {
	case err != nil || whole:
		return nil, noted, cmp.Or(err, errFlooded)
	case unusable:
		return nil, noted, errors.New("it has a key that cannot be an id")
	case t.View != "": // one that is slow to work out must not keep every commit waiting
		if _, err := tx.Exec(tn.ctx, `SET LOCAL statement_timeout = '500ms'`); err != nil {
			return nil, noted, err
		}
		defer func() { _, _ = tx.Exec(tn.ctx, `SET LOCAL statement_timeout = 0`) }() // a failure takes it back too
	}
	if err := t.readyNoted(tn.ctx, tx); err != nil {
		return nil, noted, err
	}
	err = tx.QueryRow(tn.ctx, `WITH taken AS (DELETE FROM _cairn.changes WHERE source = $1 RETURNING id, author, cause)
		SELECT array_agg(id ORDER BY id), array_agg(cause ORDER BY id), (SELECT array_agg(DISTINCT author) FROM taken)
		FROM (SELECT id, coalesce(max(cause), 0) cause FROM taken WHERE id > 0 GROUP BY id) each`, t.Source).Scan(&noted.ids, &noted.causes, &noted.authors)
	c := converter{table: t, log: tn.db.log}
	for some := range slices.Chunk(noted.ids, idsPerQuery) {
		var more []*cairnv1.RowChange
		if err == nil {
			more, err = c.differences(tn.ctx, tx, some)
		}
		if changes, room = append(changes, more...), room-proto.Size(&cairnv1.Writes{Rows: more}); room < 0 {
			return nil, noted, errFlooded
		}
	}
	return changes, noted, err
}
