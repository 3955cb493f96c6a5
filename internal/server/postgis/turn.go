package postgis

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/jackc/pgx/v5"

	"cairn/feature"
	"cairn/internal/base/fault"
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
