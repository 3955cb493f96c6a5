package transaction

import (
	"context"
	"errors"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// A Tx is one transaction, for one goroutine.
type Tx struct {
	manager *Manager
	ctx     context.Context
	// txn is nil if the transaction reads the cache unverified, or has let go of its locks.
	txn        *txn.Txn
	unverified bool
	readOnly   bool
	// retried means that the manager counts its losses itself.
	retried bool
	// interrupted means that a connection failed under it, which another attempt may get past.
	interrupted bool
	// outrun means that its commit lost to another while it was being uploaded.
	outrun, ended bool

	// draft, if set, takes the writes in place of the database.
	draft Draft
	onEnd func()
	// beforeSend, if set, is told of each commit before it leaves.
	beforeSend func(*cairnv1.Doubt) error

	// merges means that the writes do not depend on the features that were read, and overwrites is what wins over others' changes.
	merges     bool
	overwrites struct {
		fields   []string
		geometry bool
	}

	message string
	rows    rowWrites
	layers  []*layerWrite
}

var errEnded = fault.New(feature.ErrInvalid, "the transaction has ended")

// Context returns the one that the transaction was begun with.
func (tx *Tx) Context() context.Context { return tx.ctx }

// Locks returns the protocol's transaction, to look at during a step. It is nil if this one reads the cache unverified.
func (tx *Tx) Locks() *txn.Txn { return tx.txn }

// NoteCall takes the result of a call over the bridge, and returns it. A lost connection earns the transaction another attempt.
func (tx *Tx) NoteCall(err error) error {
	tx.interrupted = errors.Is(err, feature.ErrUnavailable)
	return err
}

func (tx *Tx) attempt(run func(*Tx) error) (uint64, error) {
	defer tx.Rollback()
	if err := run(tx); err != nil {
		return 0, err
	}
	return tx.Commit()
}

func (tx *Tx) cache() datacache.View { return tx.manager.session.Cache.View(tx.unverified) }

// aborted returns why the protocol ended the transaction, or nil.
func (tx *Tx) aborted() error {
	if tx.txn == nil {
		return nil
	}
	return tx.manager.session.Aborted(tx.txn)
}

// Lock takes local read locks, waiting for a lease and for commits that are under way.
func (tx *Tx) Lock(reads *cairnv1.Reads) error {
	switch {
	case tx.ended:
		return errEnded
	case tx.txn == nil:
		return tx.ctx.Err()
	}
	// A transaction that is one call needs to be fresh only once, and one that has written is checked at its commit.
	fresh := !tx.retried && len(tx.rows.inOrder)+len(tx.layers) == 0
	if err := tx.manager.session.Lock(tx.ctx, tx.txn, reads, fresh); err != nil {
		tx.Rollback()
		return err
	}
	return tx.Check(tx.ctx.Err())
}

// Check returns the error of a read, which an abort meanwhile explains better, and voids if there is none.
func (tx *Tx) Check(err error) error {
	if aborted := tx.aborted(); aborted != nil {
		return aborted
	}
	return err
}

// SetMessage sets what the history will say of the commit.
func (tx *Tx) SetMessage(message string) { tx.message = message }

// Commit applies the writes and ends the transaction.
func (tx *Tx) Commit() (revision uint64, err error) {
	if tx.ended {
		return 0, errEnded
	}
	defer tx.Rollback()
	switch {
	case tx.readOnly:
		return 0, nil
	case tx.draft != nil && len(tx.layers) > 0:
		return 0, fault.New(feature.ErrInvalid, "a change to a layer cannot be left pending; make it while connected")
	case tx.draft != nil:
		return 0, tx.draft.Save(tx.rows.inOrder, tx.rows.layers)
	}
	writes, err := tx.Writes()
	if err != nil || writes == nil {
		return 0, err
	}
	if err := tx.ctx.Err(); err != nil {
		return 0, err
	}
	commit := &cairnv1.Commit{Writes: writes, Author: tx.manager.author, Message: tx.message, Merges: tx.merges}
	revision, err = tx.manager.session.Commit(tx.ctx, tx.txn, commit, tx.beforeSend)
	tx.outrun = errors.Is(err, feature.ErrConflict) && tx.aborted() == nil
	return revision, err
}

// Merge lets the server merge the rows with what others commit meanwhile. The commit then fails only where both have
// changed the same field or geometry, and not even in those that are given here.
func (tx *Tx) Merge(geometry bool, fields ...string) {
	tx.merges, tx.overwrites.geometry, tx.overwrites.fields = true, geometry, fields
}

// BeforeSend has a function called before each commit of the transaction leaves, with what [session.Session.Settle]
// can ask about it. A later call means that the earlier commit was not applied. After an error nothing leaves.
func (tx *Tx) BeforeSend(note func(*cairnv1.Doubt) error) { tx.beforeSend = note }

// Rollback ends the transaction and discards its writes. After Commit it does nothing.
func (tx *Tx) Rollback() {
	if tx.ended {
		return
	}
	if tx.onEnd != nil {
		defer tx.onEnd()
	}
	if tx.ended = true; tx.txn == nil {
		return
	}
	switch lost := tx.manager.session.End(tx.txn); {
	case tx.retried:
	case lost:
		tx.manager.losses.Add(1)
	default:
		tx.manager.losses.Store(0)
	}
}

// Release lets go of the locks of a transaction that will read no more.
func (tx *Tx) Release() {
	if t := tx.txn; t != nil {
		tx.manager.session.End(t)
		tx.txn = nil
	}
}
