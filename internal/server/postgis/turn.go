package postgis

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// A turn is a transaction that has the log to itself, and sees the tables as they were when it began.
type turn struct {
	ctx     context.Context
	db      *DB
	tx      pgx.Tx
	catalog feature.Catalog
	// made has the entries appended so far, and writes what is still to be sent of them.
	made   []*cairnv1.LogEntry
	writes pgx.Batch
	tables map[feature.LayerID]*table
	// unread has the layers whose changes could not be looked at.
	unread map[feature.LayerID]bool
	// written counts the rows that the turn itself has written, which the triggers note too.
	written int
	// cause is the id of the commit whose rows are being written.
	cause uint64
	// heldUp means that a commit has been passed over, as a large one has its layer.
	heldUp bool
}

// Nothing waits long for a lock, as every commit would wait behind it; nor for a server that freezes during its turn.
const turnLimits = `SET LOCAL lock_timeout = '200ms'; SET LOCAL idle_in_transaction_session_timeout = '5s'`

const beginTurn = `BEGIN ISOLATION LEVEL REPEATABLE READ; ` + turnLimits + `;
	SET LOCAL synchronous_commit = on; SET CONSTRAINTS ALL DEFERRED; LOCK _cairn.turn IN EXCLUSIVE MODE`

var (
	errBusy = errors.New("another server has the turn")
	// ErrInDoubt means that a transaction may or may not have been committed.
	ErrInDoubt = errors.New("in doubt")
)

func (db *DB) takeTurn(ctx context.Context, conn *pgx.Conn, work func(*turn) error) error {
	tx, err := conn.BeginTx(ctx, pgx.TxOptions{BeginQuery: beginTurn})
	if stateOf(err) == lockNotAvailable {
		if _, err = conn.Exec(ctx, `ROLLBACK`); err == nil {
			return errBusy
		}
	}
	if err != nil {
		return err
	}
	return db.inTurn(ctx, tx, func(tn *turn) error {
		if err := tn.readCatalog(); err != nil {
			return err
		}
		return work(tn)
	})
}

func (tn *turn) readCatalog() (err error) {
	if tn.catalog, err = readCatalog(tn.ctx, tn.tx); err == nil && tn.catalog.Database != tn.db.ID {
		return tn.db.errDiverged()
	}
	return err
}

// inTurn does some work in a transaction, and ends that.
func (db *DB) inTurn(ctx context.Context, tx pgx.Tx, work func(*turn) error) error {
	defer func() { _ = tx.Rollback(ctx) }() // which closes the connection if it fails
	tn := &turn{ctx: ctx, db: db, tx: tx, tables: map[feature.LayerID]*table{}, unread: map[feature.LayerID]bool{}}
	if err := work(tn); err != nil {
		return err
	}
	if len(tn.made) > 0 {
		tn.writes.Queue(`UPDATE _cairn.head SET catalog = $1`, packCatalog(tn.catalog))
		tn.writes.Queue(`NOTIFY cairn`)
	}
	if err := tn.flush(); err != nil {
		return err
	}
	if err := tx.Commit(ctx); err != nil {
		return fault.New(ErrInDoubt, "%w", db.explain(err))
	}
	return nil
}

// awaitTurn is takeTurn for those who have no server to run meanwhile.
func (db *DB) awaitTurn(ctx context.Context, work func(*turn) error) error {
	conn, err := db.pool.Acquire(ctx)
	if err != nil {
		return db.explain(err)
	}
	defer conn.Release()
	for {
		if err := db.takeTurn(ctx, conn.Conn(), work); !errors.Is(err, errBusy) {
			return db.explain(err)
		}
	}
}

func (tn *turn) flush() error {
	batch := tn.writes
	if tn.writes = (pgx.Batch{}); batch.Len() == 0 {
		return nil
	}
	return tn.tx.SendBatch(tn.ctx, &batch).Close()
}

// attempt runs some work that leaves no trace if it fails. It returns that failure, or else one that ends the turn.
func (tn *turn) attempt(work func(pgx.Tx) error) (failure, err error) {
	savepoint, err := tn.tx.Begin(tn.ctx)
	if err != nil {
		return nil, err
	}
	if failure = work(savepoint); failure == nil {
		return nil, savepoint.Commit(tn.ctx)
	}
	clear(tn.tables)
	if err := savepoint.Rollback(tn.ctx); err != nil {
		return nil, errors.Join(failure, err)
	}
	return failure, nil
}

// record appends a step that the tables have already.
func (tn *turn) record(step store.Step) error {
	for _, layer := range step.Entry.GetLayers() {
		if changes := step.Rows[feature.LayerID(layer.GetId())]; changes != nil {
			tn.queueEdits(layer.GetId(), changes, step.Catalog.Revision, nil)
		}
	}
	for _, batch := range step.Entry.GetWrites().GetBatches() {
		tn.nameBatch(batch, step.Catalog.Revision)
	}
	tn.catalog, tn.made = step.Catalog, append(tn.made, step.Entry)
	return tn.queueEntry(step.Entry.GetMark(), step.Entry)
}

// queueEntry adds a row to the log. The entry is nil if it is not kept.
func (tn *turn) queueEntry(mark *cairnv1.Mark, entry *cairnv1.LogEntry) (err error) {
	var packed []byte
	var made *time.Time
	if entry != nil {
		packed, err = store.PackEntry(entry)
		made = new(time.UnixMicro(entry.GetUnixMicros()))
	}
	tn.writes.Queue(`INSERT INTO _cairn.log VALUES ($1, $2, $3, $4)`, int64(mark.GetRevision()), int64(mark.GetCommit()), made, packed)
	return err
}

// commit appends a draft and writes it to the tables. It returns why it was refused, or else an error that ends the turn.
func (tn *turn) commit(draft *cairnv1.LogEntry, reads *cairnv1.Reads) (refused, err error) {
	step, refused := store.Advance(tn.catalog, draft)
	if refused != nil {
		return refused, nil
	}
	if len(draft.GetWrites().GetLayers()) > 0 { // which may read or remove what is waiting to be sent
		if err := tn.flush(); err != nil {
			return nil, err
		}
	}
	if refused, err = tn.attempt(func(tx pgx.Tx) error {
		if err := tn.checkReads(tx, reads); err != nil {
			return err
		}
		return tn.writeTables(tx, step)
	}); refused != nil || err != nil {
		return tn.db.explain(refused), err
	}
	return nil, tn.record(step)
}

func draftOf(note feature.Note, writes *cairnv1.Writes) *cairnv1.LogEntry {
	return store.Draft(&cairnv1.Commit{Id: max(rand.Uint64(), 1), Author: note.Author, Message: note.Message, Writes: writes}, time.Now())
}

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
